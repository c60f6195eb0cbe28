"""The report's plot of a focal spot: the measured map beside the predicted one, and cuts through them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection

from testbed._ui.figures.style import data_uri, styled_figure
from testbed._ui.palette import COLOURS
from testbed._ui.report.spots import HALF_POWER, Cut, FocalSpot, SpotMap

_FLOOR_DB = -25.0
_POLAR = ("Angle (°)", "Range (m)")


def spot_plot(spot: FocalSpot) -> str:
    maps = {} if spot.measured.is_a_line else {"Measured": spot.measured, "Predicted": spot.predicted}
    peak = spot.measured.peak
    both = zip(_POLAR, spot.measured.cuts(peak), spot.predicted.cuts(peak), strict=True)
    cuts = [(label, measured, predicted) for label, measured, predicted in both if measured is not None]
    with styled_figure(10, 3.8) as figure:
        grid = figure.add_gridspec(1, 3)
        right = figure.add_subfigure(grid[2 if maps else 0 :])
        if maps:
            left = figure.add_subfigure(grid[:2])
            panels = left.subplots(1, 2, sharey=True)
            for axes, (title, each) in zip(panels, maps.items(), strict=True):
                drawn = _draw_map(axes, each)
                axes.set_title(title)
                axes.label_outer()
            left.colorbar(drawn, ax=panels, label="Against a beam focused there (dB)")
        for row, cut in enumerate(cuts):
            _draw_cut(right.add_subplot(len(cuts), 1, row + 1), *cut)
        if cuts:
            right.legend(
                *right.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
            )
        return data_uri(figure)


def _draw_map(axes: Axes, spot: SpotMap) -> Collection:
    """As cells where the places make a grid, in polar or room coordinates, and otherwise as dots."""
    level_db = 20 * np.log10(np.maximum(spot.amplitudes, 1e-6))
    axes.grid(False)
    for (x, y), labels in (((spot.angles_deg, spot.ranges_m), _POLAR), (spot.room_m, ("x (m)", "y (m)"))):
        (xs, columns), (ys, rows) = (np.unique(values.round(6), return_inverse=True) for values in (x, y))
        if len(xs) * len(ys) <= 1.5 * len(level_db):
            cells = np.full((len(ys), len(xs)), np.nan)
            cells[rows, columns] = level_db
            axes.set(xlabel=labels[0], ylabel=labels[1])
            return axes.pcolormesh(xs, ys, cells, vmin=_FLOOR_DB, vmax=0, shading="nearest")
    axes.set(xlabel=_POLAR[0], ylabel=_POLAR[1])
    return axes.scatter(spot.angles_deg, spot.ranges_m, c=level_db, vmin=_FLOOR_DB, vmax=0)


def _draw_cut(axes: Axes, label: str, measured: Cut, predicted: Cut | None) -> None:
    axes.plot(measured.along, measured.amplitudes, lw=2.5, color=COLOURS["sky"], label="Measured")
    if predicted is not None:
        axes.plot(
            predicted.along, predicted.amplitudes, "--", lw=1, color=COLOURS["black"], label="Predicted"
        )
    axes.axhline(HALF_POWER * measured.amplitudes.max(), lw=0.8, ls=":", color=COLOURS["grey"])
    axes.set(xlabel=label, ylabel="Amplitude", ylim=(0, None))
