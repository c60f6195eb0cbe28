"""A track: its path through the room, and its error and level against time."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed._core.events import Tracked
from testbed._core.scoring import angle_error_deg, place_errors
from testbed._ui.figures.style import styled_figure
from testbed._ui.palette import COLOURS
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._types import Floats

_SHADES = {"coasting": "orange", "searching": "vermilion"}
_UNKNOWN = (math.nan,) * 3
_MOST_MARKED = 100  # steps; more are drawn as a line alone
_QUIETEST_DB = 60  # below the strongest level, so that a dead silence does not flatten the rest


def track_figure(array: Aperture, steps: Iterable[Tracked]) -> Figure:
    """Without a truth, the estimated angle and range stand in for their errors."""
    rows, states = [], []
    for step in steps:
        rows.append(_numbers(array, step))
        states.append(step.fix.state)
    table = np.where(np.isfinite(rows), rows, np.nan).reshape(-1, 12).T
    (times_s, levels), places, errors, found_m, true_m = np.split(table, [2, 4, 6, 9])
    has_truth, marker = np.isfinite(errors).any(), "." if len(states) <= _MOST_MARKED else ""
    with np.errstate(divide="ignore"):
        levels_db = 20 * np.log10(np.maximum(levels, levels.max(initial=0) * 10 ** (-_QUIETEST_DB / 20)))
    labels = ("Angle error (°)", "Range error (m)") if has_truth else ("Angle (°)", "Range (m)")
    with styled_figure(11, 5.6) as figure:
        grid = figure.add_gridspec(1, 2, width_ratios=[2, 3])
        left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        views = [(0, 1), (1, 2)] if sees_elevation(array) else [(0, 1)]
        for axes, view in zip(left.subplots(len(views), squeeze=False).flat, views, strict=True):
            _draw_path(axes, view, found_m, true_m, marker)
        left.axes[0].legend()
        panels = right.subplots(3, sharex=True)
        curves = zip(
            (*labels, "Strongest probe (dB)"), (*(errors if has_truth else places), levels_db), strict=True
        )
        for axes, (label, values) in zip(panels, curves, strict=True):
            axes.plot(times_s, values, marker=marker, linewidth=1)
            axes.set_ylabel(label)
            _shade(axes, times_s, np.array(states))
        panels[-1].set_xlabel("Time (s)")
        if panels[0].collections:
            panels[0].legend(ncols=2)
        right.align_ylabels()
        return figure


def _numbers(array: Aperture, step: Tracked) -> tuple[float, ...]:
    found, truth, errors = step.fix.estimate, step.truth, (math.nan, math.nan)
    if truth is not None:
        errors = angle_error_deg(array, found, truth), place_errors(array, found, truth)["range_error_m"]
    true_m = truth.place.position_m if truth else _UNKNOWN
    return step.elapsed_s, step.level, found.angle_deg, found.range_m, *errors, *found.position_m, *true_m


def _draw_path(axes: Axes, view: tuple[int, int], found_m: Floats, true_m: Floats, marker: str) -> None:
    across, up = view
    if np.isfinite(true_m).any():
        axes.plot(
            true_m[across],
            true_m[up],
            color=COLOURS["grey"],
            linewidth=4,
            alpha=0.4,
            marker=marker,
            label="Source",
        )
    axes.plot(found_m[across], found_m[up], color=COLOURS["blue"], linewidth=1, marker=marker, label="Track")
    start = found_m[:, np.isfinite(found_m[0])][:, :1]
    axes.plot(start[across], start[up], "o", color=COLOURS["green"], label="Start")
    axes.set(xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)")
    axes.set_title("From above" if across == 0 else "From the side")
    axes.set_aspect("equal", adjustable="datalim")


def _shade(axes: Axes, times_s: Floats, states: Floats) -> None:
    """Each step reaches back to the one before."""
    begun_s = np.concatenate([[0], times_s[:-1]])
    for state, colour in _SHADES.items():
        if (those := states == state).any():
            starts, ends = np.flatnonzero(np.diff(those, prepend=False, append=False)).reshape(-1, 2).T
            spans = list(zip(begun_s[starts], times_s[ends - 1] - begun_s[starts], strict=True))
            style: dict[str, Any] = {
                "color": COLOURS[colour],
                "alpha": 0.2,
                "linewidth": 0,
                "label": state.capitalize(),
            }
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **style)
