"""An estimate on its own, without the probes that gave it: where the source is, and the beam for it."""

import math
from dataclasses import astuple
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed._ui.figures.style import styled_figure
from testbed._ui.palette import COLOURS
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Estimate

_ACROSS, _AHEAD, _UP = range(3)
_AXIS_LABELS = ("Across, x (m)", "Ahead, y (m)", "Up, z (m)")
_MARGIN = 1.25  # of the farthest path


def plot_estimate(found: Estimate, title: str, *, from_the_side: bool) -> Figure:
    views = {"From above": (_ACROSS, _AHEAD), "From the side": (_AHEAD, _UP)}
    count = 2 + from_the_side
    with styled_figure(3.6 * count, 3.4) as figure:
        figure.suptitle(title)
        if found.detected:
            *rooms, beam = figure.subplots(1, count)
            for axes, (name, view) in zip(rooms, views.items(), strict=False):
                _draw_room(axes, found, *view)
                axes.set_title(name)
            figure.legend(
                *rooms[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
            )
            beam.plot(np.angle(found.weights, deg=True), ".", ms=2 if len(found.weights) > 100 else 6)
            beam.set(title="The beam", xlabel="Element", ylabel="Phase (°)", yticks=range(-180, 181, 90))
    return figure


def _draw_room(axes: Axes, found: Estimate, right: int, up: int) -> None:
    ranges_m = [each.range_m for each in found.paths if math.isfinite(each.range_m)]
    reach_m = _MARGIN * max(ranges_m, default=1.0)

    def point(sine: float, range_m: float, elevation_sine: float) -> tuple[float, float]:
        position_m = Place(sine, min(range_m, 2 * reach_m), elevation_sine).position_m
        return position_m[right], position_m[up]

    axes.plot(0, 0, "s", color="k", label="Array")
    for at, path in enumerate(found.paths):
        colour, end = COLOURS["blue" if at else "vermilion"], point(*astuple(path.place))
        axes.plot(*zip((0, 0), end, strict=True), ":", color=colour)
        axes.plot(*end, "o" if at else "x", color=colour, mew=2, label=("Source", "Echo", None)[min(at, 2)])
    if found.sine_interval and found.range_interval:
        elevations = found.elevation_sine_interval or (found.elevation_sine,)
        corners = np.array(
            [point(*each) for each in product(found.sine_interval, found.range_interval, elevations)]
        )
        order = np.argsort(np.arctan2(*(corners - corners.mean(axis=0)).T))
        axes.fill(*corners[order].T, color=COLOURS["vermilion"], alpha=0.35, label="95 % intervals")
    limits = [(-reach_m, reach_m), (-0.05 * reach_m, reach_m), (-reach_m, reach_m)]
    axes.set(xlim=limits[right], ylim=limits[up], xlabel=_AXIS_LABELS[right], ylabel=_AXIS_LABELS[up])
    axes.set_aspect("equal", adjustable="box")
    if not ranges_m:  # a far source gives the room no scale
        axes.set(xticks=[], yticks=[])
