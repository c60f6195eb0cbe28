"""`testbed estimate`."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from rich.table import Table
from rich.text import Text

from testbed._base.output_kinds import PLOT
from testbed._core.estimation import estimate_from
from testbed._formats.calibrations import as_calibration
from testbed._formats.configs import DEFAULT_RIG, parse_assignments
from testbed._formats.sweep_files.sweeps import SavedSweep, read_sweeps
from testbed._rigs.opening import array_of
from testbed._ui.cli import shared
from testbed._ui.cli.estimates import estimate_document, print_estimate
from testbed._ui.wording import angle_words, array_words, elevation_words, range_words
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import sweep_of_length
from testbed.algorithms._geometry.contracts import Aperture, grating_periods, sees_elevation
from testbed.algorithms._geometry.rounding import rounded
from testbed.algorithms._results import Caveat, Estimate, Reading, warned

commands = typer.Typer()

_MOST_NOTES = 12


def _hint(metavar: str, words: str) -> Any:
    return typer.Option(metavar=metavar, help=words, rich_help_panel="Where the file leaves doubt")


@commands.command()
def estimate(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, text, .xlsx, .npy, .npz or .mat.")],
    rig: Annotated[
        str, typer.Option("--rig", metavar="RIG", help="The rig whose array measured it.")
    ] = DEFAULT_RIG,
    assignments: shared.SetOption = None,
    scheme: Annotated[
        str, typer.Option(help="mle; or, for a whole DFT sweep, coarse, refined or joint.")
    ] = "mle",
    option: shared.OptionOption = None,
    range_m: shared.RangeOption = None,
    calibration: shared.CalibrationOption = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the sweep and the room to this file.")] = None,
    force: shared.ForceOption = False,
    _: Annotated[bool, typer.Option("--emulate", hidden=True)] = False,  # no instrument is needed
    as_json: shared.JsonOption = False,
    unit: Annotated[str | None, _hint("LEVEL", "amplitude, power, dB (dBm too), or loss in dB.")] = None,
    angles: Annotated[
        str | None, _hint("WHERE", "The beams' directions: a column, a file, or FIRST:LAST.")
    ] = None,
    elevations: Annotated[str | None, _hint("NAME", "On a plane, the column of their elevations.")] = None,
    patterns: Annotated[
        str | None, _hint("WHERE", "A surface's patterns, or weights: a variable or a file.")
    ] = None,
    angle_unit: Annotated[str | None, _hint("UNIT", "index, sine, deg or rad.")] = None,
    broadside_deg: Annotated[float, _hint("DEG", "90 if the angles count from the array's axis.")] = 0,
    beams: Annotated[int | None, _hint("N", "The size of the whole DFT sweep.")] = None,
    first_beam: Annotated[int | None, _hint("N", "The number of its first beam.")] = None,
    skip_beams: Annotated[str | None, _hint("LIST", "Beams to leave out, as 0,60-63.")] = None,
    sweep: Annotated[list[str] | None, _hint("NAME", "Read only this sweep. It may be repeated.")] = None,
    leave_out: Annotated[
        list[str] | None, _hint("NAME", "A column or variable to pass over. It may be repeated.")
    ] = None,
    layout: Annotated[str | None, _hint("WAY", "Whether sweeps are columns or rows.")] = None,
    sheet: Annotated[str | None, _hint("NAME", "The sheet of a workbook.")] = None,
    variable: Annotated[str | None, _hint("NAME", "The array of a .npz or .mat file.")] = None,
    decimal: Annotated[str | None, _hint("MARK", "point or comma.")] = None,
) -> None:
    """Find the source from a saved sweep, or from a surface's patterns and their readings."""
    figure = None if plot is None else shared.output(context, plot, PLOT, force)
    overrides = parse_assignments(assignments or [])
    array = array_of(rig, overrides)
    knows_frequency = _is_given(context, "rig") or any(
        key in overrides for key in ("array", "array.frequency")
    )
    options, calibrated = shared.scheme_arguments(option), as_calibration(calibration)
    sweeps = read_sweeps(
        file,
        array,
        unit=unit,
        angles=angles,
        elevations=elevations,
        patterns=patterns,
        angle_unit=angle_unit,
        broadside_deg=broadside_deg if _is_given(context, "broadside_deg") else None,
        beams=options.pop("beams", beams),
        first_beam=first_beam,
        skip_beams=skip_beams or (),
        sweep=sweep or (),
        leave_out=leave_out or (),
        layout=layout,
        sheet=sheet,
        variable=variable,
        decimal=decimal,
    )
    if plot is not None and len(sweeps) > 1:
        raise InputError(f"--plot draws one sweep, and {file} holds {len(sweeps)}. Choose one with --sweep.")
    _print_reading(rig, array, sweeps, stderr=as_json)

    estimates = {}
    with shared.progress_bar() as progress:
        for each in progress.track(sweeps, description="Fitting"):
            readings = [_reading(array, each)]
            found = estimate_from(readings, scheme, range_m=range_m, calibration=calibrated, options=options)
            estimates[each.name] = warned(found, *each.warnings)
            if found.detected and not (knows_frequency or each.frequency):
                estimates[each.name] = warned(estimates[each.name], _assumed_frequency(array))
    _print_estimates(array, estimates, as_json=as_json)
    if figure is not None:
        from testbed._ui.figures.training import plot_training

        plot_training(figure, array, readings, found)
    if not any(found.detected for found in estimates.values()):
        raise typer.Exit(shared.Status.NO_SOURCE)


def _is_given(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def _assumed_frequency(array: Aperture) -> Caveat:
    message = (
        f"Neither the file nor the command gives a frequency, so the {array.frequency / 1e9:g} GHz of "
        f"{DEFAULT_RIG} is assumed, and with it the range. Give --rig, or --set array.frequency=28GHz."
    )
    return Caveat("assumed_frequency", message)


def _reading(array: Aperture, sweep: SavedSweep) -> Reading:
    beams = sweep_of_length(array, len(sweep.amplitudes)) if sweep.weights is None else sweep.weights
    assert beams is not None
    return Reading(sweep.amplitudes, np.zeros(len(beams), dtype=bool), rounded(beams))


def _print_reading(rig: str, array: Aperture, sweeps: list[SavedSweep], *, stderr: bool) -> None:
    """How the file was read: each note once, with the sweeps that it holds for unless it holds for all."""
    output = shared.console(stderr=stderr)
    counts = Counter(note for each in sweeps for note in each.notes)
    pitches = " by ".join(f"{1 / period:.3g}" for period in grating_periods(array))
    layout = f"{array_words(array)} {pitches} λ apart" if pitches else array_words(array)
    lines = [f"Array: {layout} at {array.frequency / 1e9:g} GHz, from {rig}"]
    for note, count in list(counts.items())[:_MOST_NOTES]:
        first = next(each.name for each in sweeps if note in each.notes)
        others = f" and {count - 1} more" if count > 1 else ""
        lines.append(note if count == len(sweeps) else f"{note} (for {first}{others})")
    if len(counts) > _MOST_NOTES:
        lines.append(f"… and {len(counts) - _MOST_NOTES} more notes. --sweep shows those of one sweep.")
    for line in lines:
        output.print(Text(line, style="yellow" if "ASSUMED" in line else "dim"), soft_wrap=True)
    output.print()


def _print_estimates(array: Aperture, estimates: dict[str, Estimate], *, as_json: bool) -> None:
    first, *others = estimates.values()
    if as_json:
        named = [{"name": name, **estimate_document(array, found)} for name, found in estimates.items()]
        shared.print_json(named if others else estimate_document(array, first))
    elif others:
        _print_table(array, estimates)
    else:
        print_estimate(array, first)


def _print_table(array: Aperture, estimates: dict[str, Estimate]) -> None:
    output = shared.console()
    columns: dict[str, Callable[[Estimate], tuple[str, str]]] = {
        "Angle": angle_words,
        "Elevation": elevation_words,
        "Range": partial(range_words, array),
    }
    if not sees_elevation(array):
        del columns["Elevation"]
    table = Table("Sweep", *columns, "Warnings", box=None, pad_edge=False)
    for name, found in estimates.items():
        nothing = ["no source", *[""] * (len(columns) - 1)]
        place = [words(found)[0] for words in columns.values()] if found.detected else nothing
        table.add_row(Text(name), *place, ", ".join(caveat.code for caveat in found.warnings))
    output.print(table)
    examples = {
        each.code: (name, each) for name, found in reversed(estimates.items()) for each in found.warnings
    }
    for name, caveat in examples.values():
        output.print(
            Text(f"Warning ({caveat.code}), as for {name}: {caveat.message}", style="yellow"), soft_wrap=True
        )
