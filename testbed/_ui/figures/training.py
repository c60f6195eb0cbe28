"""The picture of one training: what the probes heard beside the fit, and the source in the room."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from testbed._base.outputs import Output
from testbed._ui.figures.style import save_figure, styled_figure
from testbed._ui.palette import COLOURS
from testbed._ui.units import decibels, degrees, near_field_edge
from testbed._ui.wording import angle_words, elevation_words, range_words
from testbed.algorithms._geometry.beams import aims_of, is_dft_sweep, steered_sines, sweep_of_length
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation, wavefronts
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._inference.views import fitted_amplitudes
from testbed.algorithms._results import Estimate, Reading, join_readings
from testbed.algorithms._theory.pattern import is_far, modified_rayleigh_m
from testbed.algorithms._types import Floats
from testbed.drivers._contracts import Truth

_DEPTH_DB, _CLOSE_UP_DB = 60, 35
_FEWEST_MAPPED = 100  # far-field beams; fewer are clearer one by one
_X, _Y, _Z = range(3)
_AXIS_NAMES = ("Across (m)", "Ahead (m)", "Up (m)")


def plot_training(
    output: Output, array: Aperture, readings: Sequence[Reading], found: Estimate, truth: Truth | None = None
) -> None:
    """`readings` has one entry for each batch."""
    with styled_figure() as figure:
        (_lay_out_a_plane if sees_elevation(array) else _lay_out_a_line)(
            figure, array, readings, found, truth
        )
        place = "No source detected"
        if found.detected:
            range_text, bound = range_words(array, found)
            up = f"{elevation_words(found)[0]} up, " if sees_elevation(array) else ""
            place = f"{angle_words(found)[0]}, {up}{range_text}" + (
                f" ({bound})" if is_far(array, found) else ""
            )
        figure.suptitle(f"{place}, from {found.probes} probes")
        save_figure(figure, output)


def _lay_out_a_line(
    figure: Figure, array: Aperture, readings: Sequence[Reading], found: Estimate, truth: Truth | None
) -> None:
    close_up = found.detected and array.elements > 64 and steered_sines(readings[0].beams) is not None
    figure.set_size_inches(13 if close_up else 10, 4)
    *panels, room = figure.subplots(1, 3 if close_up else 2)
    for panel in panels:
        _draw_probes(panel, readings, found)
    if close_up:
        half = array.aperture_m * (1 - found.sine**2) / found.range_m + 8 * array.beamwidth
        panels[1].set(
            xlim=degrees([found.sine - half, found.sine + half]), ylim=(-_CLOSE_UP_DB, 2), ylabel=""
        )
    room.fill(*near_field_edge(array), color=COLOURS["sky"], alpha=0.2, label="Near field")
    _draw_room(room, array, found, truth, _X, _Y)
    room.legend(loc="upper right" if found.sine < 0 else "upper left")


def _lay_out_a_plane(
    figure: Figure, array: Aperture, readings: Sequence[Reading], found: Estimate, truth: Truth | None
) -> None:
    figure.set_size_inches(11, 8)
    (probes, board), (above, side) = figure.subplots(2, 2)
    first = readings[0].beams
    aims = aims_of(sweep_of_length(array, len(first)) or first if is_dft_sweep(first) else first)
    if aims is not None and len(aims) >= _FEWEST_MAPPED and aims.elevation_sines is not None:
        _draw_sweep_map(probes, aims.sines, aims.elevation_sines, readings[0].amplitudes, found)
    else:
        _draw_probes(probes, readings, found)
    _draw_board(board, array, found)
    for axes, title, shown in ((above, "From above", (_X, _Y)), (side, "From the side", (_Y, _Z))):
        _draw_room(axes, array, found, truth, *shown)
        axes.set_title(title)
    above.legend(loc="upper right" if found.sine < 0 else "upper left")


def _draw_probes(axes: Axes, readings: Sequence[Reading], found: Estimate) -> None:
    sines = steered_sines(readings[0].beams)
    shown = join_readings(readings) if sines is None else readings[0]
    across = np.arange(len(shown.amplitudes)) + 1 if sines is None else degrees(sines)
    order, peak = np.argsort(across), shown.amplitudes.max() or 1.0

    def levels_db(amplitudes: Floats) -> Floats:
        return np.maximum(decibels(amplitudes[order] / peak), -_DEPTH_DB)

    axes.plot(
        across[order], levels_db(shown.amplitudes), ".", ms=3 if len(across) > 100 else 8, label="Heard"
    )
    if found.detected and (found.gain is not None or sines is not None):
        fitted = fitted_amplitudes(found, shown.beams, heard=shown.amplitudes)
        axes.plot(
            across[order], levels_db(fitted), "_" if sines is None else "-", lw=1.2, ms=10, label="Fitted"
        )
    axes.set(
        xlabel="Probe" if sines is None else "Beam angle (°)", ylabel="Amplitude (dB below the strongest)"
    )
    axes.legend()


def _draw_sweep_map(
    axes: Axes, sines: Floats, elevation_sines: Floats, amplitudes: Floats, found: Estimate
) -> None:
    places = [Place(sine, 1, elevation) for sine, elevation in zip(sines, elevation_sines, strict=True)]
    levels_db = decibels(amplitudes / (amplitudes.max() or 1.0))
    azimuths_deg, elevations_deg = [place.angle_deg for place in places], degrees(elevation_sines)
    if np.ptp(azimuths_deg) and np.ptp(elevations_deg):
        mesh = axes.tripcolor(
            azimuths_deg, elevations_deg, levels_db, shading="gouraud", vmin=-_CLOSE_UP_DB, vmax=0
        )
        axes.figure.colorbar(mesh, ax=axes, label="dB below the strongest")
    for path in found.paths:
        axes.plot(
            path.place.angle_deg, path.place.elevation_deg, "o", mfc="none", mec=COLOURS["vermilion"], ms=16
        )
    axes.set(xlabel="Azimuth (°)", ylabel="Elevation (°)", title="The sweep", aspect="equal")
    axes.grid(visible=False)


def _draw_board(axes: Axes, array: Aperture, found: Estimate) -> None:
    """Each cell as a patch of its share of the aperture."""
    flat_mm = 1e3 * array.positions_m[:, ::2]
    half_mm = (1e3 * np.array(wavefronts(array).extents_m) - np.ptp(flat_mm, axis=0)) / 2
    cells = PolyCollection(
        list(flat_mm[:, None] + half_mm * [[-1, -1], [1, -1], [1, 1], [-1, 1]]),
        color=None if found.detected else "0.85",
    )
    cells.set_edgecolor("face")
    axes.add_collection(cells)
    if found.detected and isinstance(array, ReflectingSurface):
        count = len(array.states)
        cells.set(
            array=array.states_of(found.weights),
            cmap=colormaps["cividis"].resampled(count),
            clim=(-0.5, count - 0.5),
        )
        axes.figure.colorbar(cells, ax=axes, label="State", ticks=MaxNLocator(integer=True))
    elif found.detected:
        cells.set(array=np.angle(found.weights, deg=True), cmap="twilight", clim=(-180, 180))
        axes.figure.colorbar(cells, ax=axes, label="Phase (°)", ticks=range(-180, 181, 90))
    axes.autoscale(tight=True)
    axes.invert_xaxis()
    axes.set(xlabel="Across (mm)", ylabel="Up (mm)", title="The beam, seen from the front", aspect="equal")
    axes.grid(visible=False)


def _draw_room(
    axes: Axes, array: Aperture, found: Estimate, truth: Truth | None, across: int, up: int
) -> None:
    """`across` and `up` are the axes of the room that the picture has that way."""

    def mark(place: Place, ranges_m: Sequence[float], style: str, **options: Any) -> None:
        axes.plot(*np.outer(place.direction, ranges_m)[[across, up]], style, **options)

    near = found.detected and not is_far(array, found)
    feeds = [Place.from_position(*array.feed_m)] if isinstance(array, ReflectingSurface) else []
    ranges_m = [path.range_m for path in found.paths[0 if near else 1 :]]
    ranges_m += [feed.range_m for feed in feeds] + ([truth.range_m] if truth else [])
    known_m = list(filter(math.isfinite, ranges_m))
    reach_m = 1.35 * max([*known_m, array.aperture_m] if known_m else [float(modified_rayleigh_m(array))])
    ends_m = np.array([array.positions_m.min(axis=0), array.positions_m.max(axis=0)])
    axes.plot(*ends_m.T[[across, up]], color="k", lw=4, label="Surface" if feeds else "Array")
    for feed in feeds:
        mark(feed, [feed.range_m], "^", color=COLOURS["green"], label="Feed")
    if truth is not None:
        mark(truth.place, [min(truth.range_m, 2 * reach_m)], "o", mfc="none", mec="k", ms=11, label="Truth")
    for number, path in enumerate(found.paths[1:]):
        ray_m = [0, min(path.range_m, 2 * reach_m)]
        mark(
            path.place,
            ray_m,
            ":+",
            markevery=[1],
            color=COLOURS["purple"],
            label=None if number else "Echoes",
        )
    if found.detected:
        colour = COLOURS["vermilion"]
        ray_m = [0, found.range_m if near else 2 * reach_m]
        mark(found.place, ray_m, ":", color=colour, label=None if near else "Estimate (far)")
        if near:
            mark(found.place, [found.range_m], "x", color=colour, mew=2, label="Estimate")
        if near and found.range_interval:
            mark(found.place, found.range_interval, "-", color=colour, lw=2)
    widest_m = max([0.85 * reach_m if across == _X else 0.55 * reach_m, *(m / 1.2 for m in known_m)])
    ahead, aside = (-0.05 * reach_m, 1.1 * reach_m), (-widest_m, widest_m)
    axes.set(xlim=ahead if across == _Y else aside, ylim=ahead if up == _Y else aside, aspect="equal")
    axes.set(xlabel=_AXIS_NAMES[across], ylabel=_AXIS_NAMES[up])
