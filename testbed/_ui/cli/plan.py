"""`testbed plan`."""

import math
from itertools import product
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from testbed._base.output_kinds import PLOT
from testbed._formats.calibrations import as_calibration
from testbed._formats.configs import DEFAULT_RIG, RigConfig, load_rig_config, parse_assignments
from testbed._jobs.planning import Design, Duration, Resolution, telling_ranges_m
from testbed._rigs.opening import array_of, is_address, open_rig
from testbed._ui.cli import shared
from testbed._ui.wording import array_words
from testbed.algorithms._calibration.correction import check_calibration
from testbed.algorithms._checks import check_places_3d, positive_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, is_line, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._theory.pattern import USUAL_ELEMENT_ERROR_DEG, modified_rayleigh_m
from testbed.drivers._abilities import abilities_of
from testbed.sim._scene import Source

commands = typer.Typer()

_SINES = (0.0, 0.5, 0.8)
_ASSUMED_PROBE_S = 1e-3
_MOST_SNR_DB = 150


@commands.command()
def plan(
    context: typer.Context,
    rig: shared.RigArgument = DEFAULT_RIG,
    sine: Annotated[
        list[float] | None, typer.Option(help="A direction for the table; repeat it for more.")
    ] = None,
    range_m: Annotated[
        list[float] | None, typer.Option(help="A range for the table; repeat it for more.")
    ] = None,
    elevation_sine: Annotated[
        list[float] | None, typer.Option(help="On a plane, an elevation for the table; repeat it for more.")
    ] = None,
    calibration: shared.CalibrationOption = None,
    probe_ms: Annotated[
        float | None, typer.Option(help="The time of one probe. By default, the instruments' own, or 1 ms.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw a map of the errors to this file.")] = None,
    force: shared.ForceOption = False,
    assignments: shared.SetOption = None,
    # No instrument is touched anyway.
    emulate: Annotated[bool, typer.Option("--emulate", hidden=True)] = False,
    as_json: shared.JsonOption = False,
) -> None:
    """Say where this array's near field is, what it can resolve there, and how long a training takes."""
    figure = plot and shared.output(context, plot, PLOT, force)
    overrides = parse_assignments(assignments or [])
    array, config = array_of(rig, overrides), None if is_address(rig) else load_rig_config(rig, overrides)
    source = config.source if config else Source()
    if source.snr_db > _MOST_SNR_DB:
        raise InputError(f"With no noise there is no bound. Set source.snr_db to {_MOST_SNR_DB} or less.")
    probe_s = None
    if config and config.driver == "hardware":
        from testbed._rigs.hardware import probe_seconds

        probe_s = probe_seconds(config)
    if probe_ms is not None:
        probe_s = positive_number("--probe-ms", probe_ms) / 1000
    probe_s = probe_s or _ASSUMED_PROBE_S
    ranges_m = [positive_number("--range-m", each) for each in range_m or telling_ranges_m(array)]
    grid = [Place(*each) for each in _grid(array, sine, ranges_m, elevation_sine)]
    background_db = config.impairments.background_db if config else None
    design = Design(array, source, _element_error_deg(array, config, calibration), background_db)

    rows, limit_m = [design.resolution(place) for place in (*grid, source.place)], design.range_limit_m()
    times = design.durations(probe_s)
    if as_json:
        places = rows[:-1] if sine or range_m or elevation_sine else rows
        found = {"range_limit_m": limit_m, "places": places, "source": rows[-1], "trainings": times}
        shared.print_json({**_limits_m(array), "probe_s": probe_s, **found})
    else:
        _print_plan(design, limit_m, rows, times, probe_s)
    if figure:
        from testbed._ui.figures.plan import plot_plan

        plot_plan(figure, design, limit_m)


def _grid(
    array: Aperture, sines: list[float] | None, ranges_m: list[float], elevations: list[float] | None
) -> list[tuple[float, float, float]]:
    if any(elevations or ()) and not sees_elevation(array):
        raise InputError("--elevation-sine needs a plane: a line cannot see elevation.")
    directions = list(product(sines or _SINES, elevations or [0.0]))
    if not sines:  # of the usual ones, those that exist at that elevation
        directions = [(sine, up) for sine, up in directions if not sine or math.hypot(sine, up) < 1]
    for sine, up in directions:
        check_places_3d(sine, 1.0, up)
    return [(sine, range_m, up) for sine, up in directions for range_m in ranges_m]


def _element_error_deg(array: Aperture, config: RigConfig | None, path: Path | None) -> float | None:
    if calibration := as_calibration(path):
        check_calibration(calibration, array)
        return calibration.error_deg
    if config is None or config.driver != "sim":
        return None
    with open_rig(config) as simulator:
        return abilities_of(simulator).element_error_deg()


def _limits_m(array: Aperture) -> dict[str, float]:
    return {
        "aperture_m": array.aperture_m,
        "fresnel_m": array.fresnel_m,
        "modified_rayleigh_m": float(modified_rayleigh_m(array)),
        "rayleigh_m": array.rayleigh_m,
    }


def _print_plan(
    design: Design, limit_m: float, rows: list[Resolution], times: list[Duration], probe_s: float
) -> None:
    array, output, error_deg = design.array, shared.console(), design.element_error_deg
    slanted = f", and at {modified_rayleigh_m(array, math.sqrt(0.5)):.3g} m at 45°" if is_line(array) else ""
    told = f"out to about {_two_figures(limit_m)} m" if limit_m else "nowhere"
    elements = "with ideal elements"
    if error_deg != 0:
        elements = f"with element errors of {error_deg or USUAL_ELEMENT_ERROR_DEG:.2g}° rms"
    output.print(
        f"{array_words(array)} at {array.frequency / 1e9:.4g} GHz, {array.aperture_m:.3g} m long.\n"
        f"The near field ends at {modified_rayleigh_m(array):.3g} m at broadside{slanted}.\n"
        f"Range can be told {told} at broadside, {elements}.\n"
        + ("Those errors are assumed. A calibrated array sees farther.\n" if error_deg is None else "")
        + f"The Fresnel limit is {array.fresnel_m:.3g} m, "
        f"and the Rayleigh distance {array.rayleigh_m:.3g} m.\n\n"
        "The least errors (1σ) that noise leaves focus, and its gain over a DFT beam:",
        soft_wrap=True,
    )
    cells = [_cells(row) | {"": "source" if row is rows[-1] else ""} for row in rows]
    shared.print_table(list(cells[0]), (list(row.values()) for row in cells), left=0)
    output.print(f"\nA training of the source, at {probe_s * 1000:.3g} ms a probe:")
    for each in times:
        output.print(f"  {each.scheme:9} {each.probes:.0f} probes, {each.seconds:.3g} s")


def _cells(row: Resolution) -> dict[str, str]:
    up = row.elevation_error_deg
    cells = {
        "\nAngle": f"{row.place.angle_deg:.0f}°",
        "\nElevation": "" if up is None else f"{row.place.elevation_deg:.0f}°",
        "\nRange": f"{row.range_m:.4g} m",
        "\nSNR": f"{row.snr_db:.0f} dB",
        "Angle\nerror": f"{_two_figures(row.angle_error_deg)}°",
        "Elevation\nerror": "" if up is None else f"{_two_figures(up)}°",
        "Range\nerror": "far" if math.isinf(row.range_error_m) else f"{_two_figures(row.range_error_m)} m",
        "\nGain": f"{row.gain_db:+.1f} dB",
    }
    return {heading: cell for heading, cell in cells.items() if cell}


def _two_figures(value: float) -> str:
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")
