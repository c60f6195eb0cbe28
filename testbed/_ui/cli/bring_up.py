"""`testbed doctor` and `testbed calibrate`."""

import math
import tempfile
from collections import Counter
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.table import Table
from rich.text import Text

from testbed._base.output_kinds import CALIBRATION
from testbed._base.outputs import Output
from testbed._formats.calibrations import as_calibration, calibration_record, save_calibration
from testbed._formats.configs import DEFAULT_RIG, RigConfig, load_rig_config, parse_assignments
from testbed._formats.records import to_json
from testbed._jobs import bring_up as _bring_up
from testbed._rigs.opening import is_address
from testbed._ui.cli import shared
from testbed.algorithms._calibration.checks import Check
from testbed.algorithms._calibration.correction import UNSETTLED, Calibration
from testbed.algorithms._calibration.elements import CALIBRATE, SAY_PLACE, TWO_PLACES
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
from testbed.drivers._abilities import abilities_of
from testbed.drivers._contracts import Rig, RigError

commands = typer.Typer()

_STYLES = {"pass": "green", "warn": "yellow", "fail": "bold red", "unknown": "dim"}
_PLACE = "The source's known place (simulated rigs know their own)"
_GIVE_PLACE = "Say where the source is: give --sine or --angle-deg, and --range-m (inf for far)."
_FLAGS = {
    SAY_PLACE: "Give --sine or --angle-deg, and --range-m; on a plane, --elevation-deg too.",
    CALIBRATE: "Run testbed calibrate, and pass its file as --calibration.",
    TWO_PLACES: "Calibrate, move the source to another angle, and check again with --calibration.",
}

SineOption = Annotated[
    float | None,
    typer.Option(
        help="Of its angle from broadside, positive toward the last element.", rich_help_panel=_PLACE
    ),
]
AngleOption = Annotated[
    float | None, typer.Option(help="That angle, or its azimuth, instead of --sine.", rich_help_panel=_PLACE)
]
ElevationSineOption = Annotated[
    float | None, typer.Option(help="On a plane: its height over its range.", rich_help_panel=_PLACE)
]
ElevationOption = Annotated[
    float | None,
    typer.Option(help="Its elevation in degrees, instead of --elevation-sine.", rich_help_panel=_PLACE),
]
RangeOption = Annotated[
    float | None,
    typer.Option(help="From the array's centre, in metres; inf for far.", rich_help_panel=_PLACE),
]
MoveOption = Annotated[
    bool, typer.Option("--move", help="Have the rig's stage take it there first.", rich_help_panel=_PLACE)
]


@commands.command()
def doctor(
    rig: shared.RigArgument = DEFAULT_RIG,
    sine: SineOption = None,
    angle_deg: AngleOption = None,
    elevation_sine: ElevationSineOption = None,
    elevation_deg: ElevationOption = None,
    range_m: RangeOption = None,
    move: MoveOption = False,
    calibration: shared.CalibrationOption = None,
    seed: shared.SeedOption = None,
    assignments: shared.SetOption = None,
    emulate: shared.EmulateOption = False,
    as_json: shared.JsonOption = False,
) -> None:
    """Check a rig's instruments, noise, clipping, drift and wiring, and say what to change."""
    config, known = _config(rig, assignments), as_calibration(calibration)
    place = _given_place(sine, angle_deg, elevation_sine, elevation_deg, range_m) or _simulated_place(
        config, emulate
    )
    checks, probes = _check_instruments(config, emulate), 0
    if _bring_up.Diagnosis(checks).ok:
        try:
            with shared.opened(rig, assignments, emulate) as opened, shared.probing_bar() as watch:
                settled = _settle(opened, place, move=move)
                at = {} if settled is None else asdict(settled)
                found = _bring_up.doctor(opened, **at, calibration=known, seed=seed, on_event=watch)
                checks, probes = checks + tuple(map(_with_flags, found.checks)), found.probes
        except RigError as error:
            checks += (Check("instruments", "fail", str(error)),)

    diagnosis = _bring_up.Diagnosis(checks, probes)
    if as_json:
        shared.print_json(diagnosis)
    else:
        _print_diagnosis(diagnosis)
    if not diagnosis.ok:
        raise typer.Exit(shared.Status.FAILED)


@commands.command()
def calibrate(
    context: typer.Context,
    rig: shared.RigArgument = DEFAULT_RIG,
    sine: SineOption = None,
    angle_deg: AngleOption = None,
    elevation_sine: ElevationSineOption = None,
    elevation_deg: ElevationOption = None,
    range_m: RangeOption = None,
    move: MoveOption = False,
    out: Annotated[
        Path | None, typer.Option(help="The file to write. By default, calibration-DATE-TIME.json.")
    ] = None,
    force: shared.ForceOption = False,
    calibration: Annotated[
        Path | None,
        typer.Option(help="One made with the source elsewhere, to settle a one-bit mirror image."),
    ] = None,
    probes: Annotated[
        int | None,
        typer.Option(help="How many to spend. By default 8 an element, and more for a faint source."),
    ] = None,
    seed: shared.SeedOption = None,
    assignments: shared.SetOption = None,
    emulate: shared.EmulateOption = False,
    as_json: shared.JsonOption = False,
) -> None:
    """Find every element's phase and gain from a source at a known place, and save them."""
    config, earlier = _config(rig, assignments), as_calibration(calibration)
    place = _given_place(sine, angle_deg, elevation_sine, elevation_deg, range_m) or _simulated_place(
        config, emulate
    )
    if config is not None and config.driver == "hardware" and place is None:
        raise InputError(_GIVE_PLACE)  # before any instrument is touched
    out = out or Path(f"calibration-{datetime.now():%Y%m%d-%H%M%S}.json")
    output = shared.output(context, out, CALIBRATION, force)

    with shared.opened(rig, assignments, emulate) as opened:
        if (place := _settle(opened, place, move=move)) is None:
            raise InputError(_GIVE_PLACE)
        try:
            with shared.probing_bar() as watch:
                made = _bring_up.calibrate(
                    opened, **asdict(place), calibration=earlier, probes=probes, seed=seed, on_event=watch
                )
        except _bring_up.NoSource as error:
            shared.say(f"Error: {error}")
            raise typer.Exit(shared.Status.NO_SOURCE) from None
        saved = _save_somewhere(made, output)  # before closing, which may fail

    if as_json:
        shared.print_json({"file": saved, **calibration_record(made)})
    else:
        _print_calibration(made, saved)
    if saved != out:
        raise typer.Exit(shared.Status.FAILED)


def _with_flags(check: Check) -> Check:
    return replace(check, cure=_FLAGS.get(check.cure, check.cure))


def _config(rig: str, assignments: list[str] | None) -> RigConfig | None:
    return None if is_address(rig) else load_rig_config(rig, parse_assignments(assignments or []))


def _given_place(
    sine: float | None,
    angle_deg: float | None,
    elevation_sine: float | None,
    elevation_deg: float | None,
    range_m: float | None,
) -> Place | None:
    if all(each is None for each in (sine, angle_deg, elevation_sine, elevation_deg, range_m)):
        return None
    up = _either("--elevation-sine", elevation_sine, "--elevation-deg", elevation_deg) or 0.0
    across = _either("--sine", sine, "--angle-deg", angle_deg)
    if across is None or range_m is None:
        raise InputError(_GIVE_PLACE)
    # An azimuth's sine is that of the direction's shadow on the floor.
    return _bring_up.one_place(
        across if angle_deg is None else across * math.sqrt(max(0, 1 - up**2)), range_m, up
    )


def _either(sine_flag: str, sine: float | None, degrees_flag: str, degrees: float | None) -> float | None:
    if degrees is None:
        return sine
    if sine is not None:
        raise InputError(f"Give {sine_flag} or {degrees_flag}, not both.")
    if not abs(degrees) <= 90:
        raise InputError(f"{degrees_flag} counts from broadside, from -90 to 90, not {degrees:g}.")
    return math.sin(math.radians(degrees))


def _simulated_place(config: RigConfig | None, emulate: bool) -> Place | None:
    """A real rig's [source] describes only its emulators, so it must never stand in for the real one."""
    if config is not None and (config.driver == "sim" or (config.driver == "hardware" and emulate)):
        return config.source.place
    return None


def _settle(rig: Rig, place: Place | None, *, move: bool) -> Place | None:
    """Move the source if asked, and say where it is: at `place`, or else where the rig knows it to be."""
    abilities = abilities_of(rig)
    if move:
        if place is None:
            raise InputError(_GIVE_PLACE)
        if abilities.move is None:
            raise InputError("This rig has no positioner. Leave out --move, and place the source by hand.")
        abilities.move(place)
    if (truth := abilities.truth()) is None:
        return place
    actual = truth.place
    if place is not None and not np.allclose(place.coordinates, actual.coordinates, 0.01, 1e-3):
        shared.say(f"Note: the rig has its source at {actual}. Add --move to move it.")
    return place or actual


def _check_instruments(config: RigConfig | None, emulate: bool) -> tuple[Check, ...]:
    """Each on its own, so that one fault does not hide the next."""
    if config is None or config.driver != "hardware":
        return ()
    from testbed._rigs.hardware import check_instruments

    return tuple(
        Check(each.role, "fail", each.error)
        if each.error
        else Check(
            each.role,
            "pass",
            f"{each.identity or each.driver}{f' at {each.address}' if each.address else ''}.",
        )
        for each in check_instruments(config, emulate=emulate)
    )


def _save_somewhere(calibration: Calibration, output: Output) -> Path | None:
    """Save to `output`; failing that, among temporary files; failing that, to standard error."""
    try:
        if kept := save_calibration(calibration, output):
            shared.say(f"The calibration that was in {output.path} is kept as {kept}.")
        return output.path
    except (OSError, InputError) as error:
        shared.say(f"Error: cannot write {output.path}: {getattr(error, 'strerror', None) or error}")
    try:
        refuge = Path(tempfile.mkdtemp(prefix="testbed-")) / "calibration.json"
        save_calibration(calibration, refuge)
        return refuge
    except OSError:
        shared.say(f"Save this line as a file:\n{to_json(calibration_record(calibration))}")
        return None


def _print_diagnosis(diagnosis: _bring_up.Diagnosis) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for check in diagnosis.checks:
        words = Text.assemble(check.finding, (f"\n{check.cure}" if check.cure else "", "bold"))
        table.add_row(Text(check.status, style=_STYLES[check.status]), check.name.replace("_", " "), words)
    counts = Counter[str](check.status for check in diagnosis.checks)
    tally = ", ".join(f"{counts[status]} {status}" for status in _STYLES if counts[status])
    shared.console().print(table, f"\n{tally}; {diagnosis.probes} probes.")


def _print_calibration(calibration: Calibration, saved: Path | None) -> None:
    gains_db = 20 * np.log10(np.maximum(np.abs(calibration.response), 1e-3))
    phases_deg = np.angle(calibration.response, deg=True)
    table = Table.grid(padding=(0, 2))
    if calibration.place is not None:
        table.add_row("Source", str(calibration.place))
    table.add_row("Probes", str(calibration.probes))
    table.add_row("Phases", f"{phases_deg.std():.1f}° rms, each found to {calibration.error_deg:.1f}°")
    table.add_row("Gains", f"{gains_db.min():+.1f} to {gains_db.max():+.1f} dB")
    output = shared.console()
    output.print(table)
    for caveat in calibration.warnings:
        output.print(Text(f"Warning ({caveat.code}): {caveat.message}", style="yellow"), soft_wrap=True)
    if saved is not None and UNSETTLED in calibration.warnings:
        output.print(f"To settle it, add to that second run: --calibration {saved}", soft_wrap=True)
    if saved is not None:
        output.print(f"Saved. Use it with: --calibration {saved}", soft_wrap=True)
