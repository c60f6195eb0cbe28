"""A study's charts as a figure."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, cycle, repeat
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed._base.outputs import Output
from testbed._jobs.studies.charts import Chart, Curve, Heatmap
from testbed._ui.figures.style import plain_numbers, save_figure, styled_figure
from testbed._ui.palette import COLOURS

# Markers differ too, for print without colour.
_LOOKS = {
    "coarse": ("blue", "o"),
    "refined": ("sky", "s"),
    "joint": ("orange", "^"),
    "fast": ("purple", "v"),
    "exhaustive": ("grey", "x"),
    "mle": ("purple", "P"),
    "focus": ("green", "D"),
    "adaptive": ("vermilion", "*"),
}
_OTHER_LOOKS = (
    *(("blue", "o"), ("vermilion", "s"), ("green", "^"), ("orange", "v")),
    *(("purple", "<"), ("sky", ">"), ("black", "p"), ("grey", "h")),
)
_DASHES = ("-", "--", "-.", ":")  # once the colours have run out
_NAMES_ACROSS = 36  # characters of names that fit side by side under a chart
_PLAIN_FROM, _PLAIN_TO = 1e-3, 1e5  # outside these, a logarithmic axis has powers of ten
_PANEL_IN = (4.2, 3.3)


def plot_charts(charts: Sequence[Chart | Heatmap], outputs: Sequence[Output]) -> None:
    count = len(charts)
    rows, columns = (2, 2) if count == 4 else (1, count)
    with styled_figure(max(5.6, _PANEL_IN[0] * columns), _PANEL_IN[1] * rows + 0.6) as figure:
        for axes, chart in zip(figure.subplots(rows, columns, squeeze=False).flat, charts, strict=True):
            if isinstance(chart, Heatmap):
                _draw_heatmap(figure, axes, chart)
            else:
                draw_chart(axes, chart)
        add_legend(figure)
        for output in outputs:
            save_figure(figure, output)
            figure.set_layout_engine("none")  # laying it out takes most of the time


def draw_chart(axes: Axes, chart: Chart) -> None:
    for curve, look in zip(chart.curves, _looks(chart.curves), strict=True):
        _draw_curve(axes, curve, look, log="y" in chart.log)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if "x" in chart.log:
        axes.set_xscale("log")
    if "y" in chart.log and any((np.asarray(curve.y) > 0).any() for curve in chart.curves):
        axes.set_yscale("log", nonpositive="mask")
        low, high = axes.get_ylim()
        if low > _PLAIN_FROM and high < _PLAIN_TO:
            plain_numbers(axes.yaxis)
    if "x" in chart.log:
        plain_numbers(axes.xaxis)
    if chart.ticks:
        axes.set_xticks(
            chart.ticks, chart.tick_names or [f"{tick:g}".replace("-", "−") for tick in chart.ticks]
        )
        axes.set_xticks([], minor=True)
    if chart.tick_names:
        axes.set_xlim(-0.5, len(chart.ticks) - 0.5)
        if len(chart.ticks) * max(map(len, chart.tick_names)) > _NAMES_ACROSS:
            axes.set_xticks(chart.ticks, chart.tick_names, rotation=30, ha="right", rotation_mode="anchor")


def _looks(curves: Sequence[Curve]) -> Iterator[dict[str, Any]]:
    """A built-in scheme always looks the same. Among schemes, a curve without error bars is a reference."""
    usual = [_LOOKS.get(curve.label if "bars" in curve.style else _scheme(curve)) for curve in curves]
    taken = {look[0] for look in usual if look}
    free = [look for look in _OTHER_LOOKS if look[0] not in taken]
    spare = chain(
        zip(free, repeat("-")), cycle((look, dash) for dash in _DASHES[1:] for look in _OTHER_LOOKS)
    )
    for curve, look in zip(curves, usual, strict=True):
        if look is None and "bars" not in curve.style and (taken or curve.style == "dashed"):
            look = ("black", "+")
        (colour, marker), dash = (look, "-") if look else next(spare)
        yield {"color": COLOURS[colour], "marker": marker, "linestyle": dash}


def _draw_curve(axes: Axes, curve: Curve, look: dict[str, Any], *, log: bool) -> None:
    styles: dict[str, dict[str, Any]] = {
        "joined": {},
        "joined bars": {"markersize": 4.5, "linewidth": 1},
        "bars": {"linestyle": "none"},
        "points": {"markersize": 3, "markerfacecolor": look["color"], "linestyle": "none"},
        "dashed": {"marker": "", "linestyle": "--", "zorder": 3},
        "line": {"marker": ""},
    }
    x, y, error = np.broadcast_arrays(curve.x, curve.y, curve.error)
    usual: dict[str, Any] = {"markersize": 5, "markerfacecolor": "none", "linewidth": 1.3}
    axes.plot(x, y, label=curve.label, **(usual | look | styles[curve.style]))
    if "bars" in curve.style:
        # On a logarithmic axis the interval is that of the mean's logarithm, which never reaches zero.
        ends = y * np.exp([-error / y, error / y]) if log else np.clip([y - error, y + error], *curve.limits)
        reach = np.where(error > 0, np.abs(ends - y), np.nan)
        axes.errorbar(
            x, y, reach, fmt="none", ecolor=look["color"], elinewidth=0.7, capsize=1.8, capthick=0.7
        )
    elif error.any():
        low = np.maximum(y - error, y / 5 if log else 0)  # nothing drawn with an error can be negative
        axes.fill_between(x, low, y + error, color=look["color"], alpha=0.12, linewidth=0)


def _draw_heatmap(figure: Figure, axes: Axes, heatmap: Heatmap) -> None:
    mesh = axes.pcolormesh(heatmap.sines, heatmap.ranges_m, heatmap.values, rasterized=True)
    figure.colorbar(mesh, label=heatmap.label)
    axes.set(xlabel="Sine", ylabel="Range (m)")
    axes.grid(visible=False)


def add_legend(figure: Figure) -> None:
    """One for all the charts, beneath them, where it hides nothing."""
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
    lines.pop("_nolegend_", None)  # the caps of error bars
    if len(lines) > 1:
        entry_in = (0.06 + 0.0062 * max(map(len, lines))) * mpl.rcParams["font.size"]
        rows = math.ceil(len(lines) / max(1, figure.get_figwidth() // entry_in))
        columns = math.ceil(len(lines) / rows)
        figure.legend(
            lines.values(), lines, loc="outside lower center", ncols=columns, frameon=False, fontsize=8
        )


def _scheme(curve: Curve) -> str:
    return curve.label.split()[0].removesuffix(":")
