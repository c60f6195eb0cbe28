"""The picture of one training: what the probes heard beside the fit, and the source in the room."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from testbed._ui.figures.style import save_figure, styled_figure
from testbed._ui.palette import COLOURS
from testbed._ui.units import decibels, degrees, near_field_edge, room_xy
from testbed._ui.wording import angle_words, range_words
from testbed.algorithms._geometry.beams import steered_sines
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._inference.views import fitted_amplitudes
from testbed.algorithms._results import Estimate, Reading, join_readings
from testbed.algorithms._theory.pattern import is_far, modified_rayleigh_m
from testbed.algorithms._types import Floats
from testbed.drivers._contracts import Truth

_DEPTH_DB = 60


def plot_training(
    path: Path, array: Aperture, readings: Sequence[Reading], found: Estimate, truth: Truth | None = None
) -> None:
    """`readings` has one entry for each batch."""
    close_up = found.detected and array.elements > 64 and steered_sines(readings[0].beams) is not None
    with styled_figure(13 if close_up else 10, 4) as figure:
        *panels, room = figure.subplots(1, 3 if close_up else 2)
        for panel in panels:
            _draw_probes(panel, readings, found)
        if close_up:
            half = array.aperture_m * (1 - found.sine**2) / found.range_m + 8 * array.beamwidth
            panels[1].set(xlim=degrees([found.sine - half, found.sine + half]), ylim=(-35, 2), ylabel="")
        _draw_room(room, array, found, truth)
        place = "No source detected"
        if found.detected:
            range_text, bound = range_words(array, found)
            place = f"{angle_words(found)[0]}, {range_text}" + (f" ({bound})" if is_far(array, found) else "")
        figure.suptitle(f"{place}, from {found.probes} probes")
        save_figure(figure, path)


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
    if found.detected:
        fitted = fitted_amplitudes(found, shown.beams, heard=shown.amplitudes)
        axes.plot(
            across[order], levels_db(fitted), "_" if sines is None else "-", lw=1.2, ms=10, label="Fitted"
        )
    axes.set(
        xlabel="Probe" if sines is None else "Beam angle (°)", ylabel="Amplitude (dB below the strongest)"
    )
    axes.legend()


def _draw_room(axes: Axes, array: Aperture, found: Estimate, truth: Truth | None) -> None:
    near = found.detected and not is_far(array, found)
    known_m = [*([found.range_m] if near else []), *([truth.range_m] if truth else [])]
    reach_m = 1.35 * max([*known_m, array.aperture_m] if known_m else [float(modified_rayleigh_m(array))])
    axes.fill(*near_field_edge(array), color=COLOURS["sky"], alpha=0.2, label="Near field")
    axes.plot([-array.aperture_m / 2, array.aperture_m / 2], [0, 0], color="k", lw=4, label="Array")
    if truth is not None:
        axes.plot(*room_xy(truth.sine, truth.range_m), "o", mfc="none", mec="k", ms=11, label="Truth")
    if found.detected:
        colour, ray_m = COLOURS["vermilion"], np.array([0, found.range_m if near else 2 * reach_m])
        axes.plot(*room_xy(found.sine, ray_m), ":", color=colour, label=None if near else "Estimate (far)")
        if near:
            axes.plot(*room_xy(found.sine, found.range_m), "x", color=colour, mew=2, label="Estimate")
        if near and found.range_interval:
            axes.plot(*room_xy(found.sine, np.array(found.range_interval)), color=colour, lw=2)
    axes.set(xlim=(-0.85 * reach_m, 0.85 * reach_m), ylim=(-0.05 * reach_m, 1.1 * reach_m), aspect="equal")
    axes.set(xlabel="Along the array (m)", ylabel="Ahead (m)")
    axes.legend(loc="upper right" if found.sine < 0 else "upper left")
