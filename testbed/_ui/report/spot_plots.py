"""The report's plot of a focal spot: the measured map beside the predicted one, and cuts through them."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure

from testbed._ui.figures.style import styled_figure
from testbed._ui.palette import COLOURS
from testbed._ui.report.spots import HALF_POWER, Cut, FocalSpot, SpotMap
from testbed.algorithms._types import Floats

_FLOOR_DB = -25.0
_POLAR = ("Angle (°)", "Elevation (°)", "Range (m)")
_ROOM = ("x (m)", "z (m)", "y (m)")
_SLICE_CELLS = 60


def spot_plot(spot: FocalSpot) -> Figure:
    """A volume is shown as its three slices through the peak."""
    peak, pairs = spot.measured.peak, list(combinations(spot.measured.scanned, 2))
    both = zip(_POLAR, spot.measured.cuts(peak), spot.predicted.cuts(peak), strict=True)
    cuts = [(label, measured, predicted) for label, measured, predicted in both if measured is not None]
    with styled_figure(10, 3.8 if len(pairs) < 2 else 8) as figure:
        grid = figure.add_gridspec(1, 3)
        right = figure.add_subfigure(grid[2 if pairs else 0 :])
        if pairs:
            left = figure.add_subfigure(grid[:2])
            panels = left.subplots(len(pairs), 2, sharey="row", squeeze=False)
            for row, pair in zip(panels, pairs, strict=True):
                for axes, each in zip(row, (spot.measured, spot.predicted), strict=True):
                    axes.grid(False)
                    axes.locator_params("x", nbins=5, prune="upper")  # or the two panels' labels meet
                    drawn = _draw_map(axes, each) if len(pairs) == 1 else _draw_slice(axes, each, pair, peak)
                row[1].set_ylabel("")
            panels[0, 0].set_title("Measured")
            panels[0, 1].set_title("Predicted")
            left.colorbar(drawn, ax=panels, label="Against a beam focused there (dB)", aspect=20 * len(pairs))
        for number, cut in enumerate(cuts):
            _draw_cut(right.add_subplot(len(cuts), 1, number + 1), *cut)
        if cuts:
            right.legend(
                *right.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
            )
        return figure


def _draw_map(axes: Axes, spot: SpotMap) -> Collection:
    """As cells where the places make a grid, in polar or room coordinates, and otherwise as dots."""
    level_db, (first, second) = _level_db(spot.amplitudes), spot.scanned
    for points, labels in ((spot.polar, _POLAR), (spot.room_m, _ROOM)):
        (xs, columns), (ys, rows) = (
            np.unique(points[at].round(6), return_inverse=True) for at in spot.scanned
        )
        if len(xs) * len(ys) <= 1.5 * len(level_db):
            cells = np.full((len(ys), len(xs)), np.nan)
            cells[rows, columns] = level_db
            axes.set(xlabel=labels[first], ylabel=labels[second])
            return axes.pcolormesh(xs, ys, cells, vmin=_FLOOR_DB, vmax=0, shading="nearest", rasterized=True)
    axes.set(xlabel=_POLAR[first], ylabel=_POLAR[second])
    return axes.scatter(spot.polar[first], spot.polar[second], c=level_db, vmin=_FLOOR_DB, vmax=0)


def _draw_slice(axes: Axes, spot: SpotMap, pair: tuple[int, int], through: Floats) -> Collection:
    xs, ys = (np.linspace(spot.polar[at].min(), spot.polar[at].max(), _SLICE_CELLS) for at in pair)
    cells = _level_db(spot.between(through, dict(zip(pair, np.meshgrid(xs, ys), strict=True))))
    axes.set(xlabel=_POLAR[pair[0]], ylabel=_POLAR[pair[1]])
    return axes.pcolormesh(xs, ys, cells, vmin=_FLOOR_DB, vmax=0, shading="nearest", rasterized=True)


def _level_db(amplitudes: Floats) -> Floats:
    return 20 * np.log10(np.maximum(amplitudes, 1e-6))


def _draw_cut(axes: Axes, label: str, measured: Cut, predicted: Cut | None) -> None:
    axes.plot(measured.along, measured.amplitudes, lw=2.5, color=COLOURS["sky"], label="Measured")
    if predicted is not None:
        axes.plot(
            predicted.along, predicted.amplitudes, "--", lw=1, color=COLOURS["black"], label="Predicted"
        )
    axes.axhline(HALF_POWER * measured.amplitudes.max(), lw=0.8, ls=":", color=COLOURS["grey"])
    axes.set(xlabel=label, ylabel="Amplitude", ylim=(0, None))
