"""`testbed plan`."""

import math
from itertools import product
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from testbed._base.output_kinds import PLOT
from testbed._formats.configs import DEFAULT_RIG, load_rig_config, parse_assignments
from testbed._jobs.planning import Duration, Resolution, durations, resolution, telling_ranges_m
from testbed._rigs.hardware import probe_seconds
from testbed._rigs.opening import array_of, is_address
from testbed._ui.cli import shared
from testbed.algorithms._checks import check_places, positive_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._theory.pattern import modified_rayleigh_m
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
    probe_s = probe_seconds(config) if config and config.driver == "hardware" else None
    if probe_ms is not None:
        probe_s = positive_number("--probe-ms", probe_ms) / 1000
    probe_s = probe_s or _ASSUMED_PROBE_S
    sines = check_places(sine or _SINES, 1.0)[0].tolist()
    ranges_m = [positive_number("--range-m", each) for each in range_m or telling_ranges_m(array)]

    places = [resolution(array, source, Place(*place)) for place in product(sines, ranges_m)]
    times = durations(array, source, ("focus", "adaptive"), probe_s)
    if as_json:
        shared.print_json({**_limits_m(array), "probe_s": probe_s, "places": places, "trainings": times})
    else:
        _print_plan(array, source, places, times, probe_s)
    if figure:
        from testbed._ui.figures.plan import plot_plan

        plot_plan(figure, array, source)


def _limits_m(array: Aperture) -> dict[str, float]:
    return {
        "aperture_m": array.aperture_m,
        "fresnel_m": array.fresnel_m,
        "modified_rayleigh_m": float(modified_rayleigh_m(array)),
        "rayleigh_m": array.rayleigh_m,
    }


def _print_plan(
    array: Aperture, source: Source, places: list[Resolution], times: list[Duration], probe_s: float
) -> None:
    output = shared.console()
    output.print(
        f"{array.elements} elements at {array.frequency / 1e9:.4g} GHz, {array.aperture_m:.3g} m long.\n"
        f"The near field ends at {modified_rayleigh_m(array):.3g} m at broadside, and at "
        f"{modified_rayleigh_m(array, math.sqrt(0.5)):.3g} m at 45°.\n"
        "Beyond it range cannot be seen, and a source is reported as far.\n"
        f"The Fresnel limit is {array.fresnel_m:.3g} m, "
        f"and the Rayleigh distance {array.rayleigh_m:.3g} m.\n\n"
        "The least errors (1σ) with focus's probes, and the gain over the best DFT beam:"
    )
    headings = ("Angle", "Range", "SNR", "Angle error", "Range error", "Gain")
    shared.print_table(headings, map(_cells, places), left=0)
    output.print(f"\nA training of a source at {source.range_m:g} m, at {probe_s * 1000:.3g} ms a probe:")
    for each in times:
        output.print(f"  {each.scheme:9} {each.probes:.0f} probes, {each.seconds:.3g} s")


def _cells(place: Resolution) -> tuple[str, ...]:
    return (
        f"{math.degrees(math.asin(place.sine)):.0f}°",
        f"{place.range_m:g} m",
        f"{place.snr_db:.0f} dB",
        f"{_two_figures(place.angle_error_deg)}°",
        "far" if math.isinf(place.range_error_m) else f"{_two_figures(place.range_error_m)} m",
        f"{place.gain_db:+.1f} dB",
    )


def _two_figures(value: float) -> str:
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")
