"""An estimate on its own, without the probes that gave it: where the source is, and a line's beam."""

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
_FAR_BOUNDS = 3  # how many times its near end an open interval is drawn to
_REACH = 1.25  # of what has no end, against the farthest path


def plot_estimate(found: Estimate, title: str, *, from_the_side: bool) -> Figure:
    with styled_figure(7.2, 3.8) as figure:
        figure.suptitle(title, fontsize="medium")
        if not found.detected:
            return figure
        above, other = figure.subplots(1, 2)
        _draw_room(above, found, "From above", _ACROSS, _AHEAD)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
        if from_the_side:
            _draw_room(other, found, "From the side", _AHEAD, _UP)
        else:
            other.plot(np.angle(found.weights, deg=True), ".", ms=2 if len(found.weights) > 100 else 6)
            other.set(title="The beam", xlabel="Element", ylabel="Phase (°)", yticks=range(-180, 181, 90))
            other.locator_params(axis="x", integer=True)
    return figure


def _draw_room(axes: Axes, found: Estimate, title: str, right: int, up: int) -> None:
    ranges_m = [each.range_m for each in found.paths if math.isfinite(each.range_m)]
    if found.range_interval:  # a far source has at least a lower bound
        ranges_m.append(min(found.range_interval[1], _FAR_BOUNDS * found.range_interval[0]))
    reach_m = _REACH * max(ranges_m, default=1.0)

    def point(sine: float, range_m: float, elevation_sine: float) -> tuple[float, float]:
        position_m = Place(sine, min(range_m, reach_m), elevation_sine).position_m
        return position_m[right], position_m[up]

    axes.plot(0, 0, "s", color="k", label="Array")
    for at, path in enumerate(found.paths):
        colour, end = COLOURS["blue" if at else "vermilion"], point(*astuple(path.place))
        axes.plot(*zip((0, 0), end, strict=True), ":", color=colour)
        if math.isfinite(path.range_m):
            axes.plot(*end, "o" if at else "x", color=colour, label=("Source", "Echo", None)[min(at, 2)])
    if found.sine_interval and found.range_interval:
        elevations = found.elevation_sine_interval or (found.elevation_sine,)
        corners = np.array(
            [point(*each) for each in product(found.sine_interval, found.range_interval, elevations)]
        )
        order = np.argsort(np.arctan2(*(corners - corners.mean(axis=0)).T))
        axes.fill(
            *corners[order].T,
            color=COLOURS["vermilion"],
            alpha=0.4,
            lw=4,
            joinstyle="round",
            label="95 % intervals",
        )
    axes.set(title=title, xlabel=_AXIS_LABELS[right], ylabel=_AXIS_LABELS[up], xmargin=0.15, ymargin=0.15)
    axes.set_aspect("equal", adjustable="datalim")
    if not ranges_m:  # nothing gives the room a scale
        axes.set(xticks=[], yticks=[])
