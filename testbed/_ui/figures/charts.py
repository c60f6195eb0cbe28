"""A study's charts as a figure."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed._base.outputs import Output
from testbed._jobs.studies.charts import Chart, Curve, Heatmap
from testbed._ui.figures.style import save_figure, styled_figure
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
_OTHER_LOOKS = (("blue", "o"), ("vermilion", "s"), ("green", "^"))
_PANEL_IN = (4.2, 3.3)


def plot_charts(charts: Sequence[Chart | Heatmap], outputs: Sequence[Output]) -> None:
    count = len(charts)
    rows, columns = (2, 2) if count == 4 else (1, count)
    with styled_figure(max(5.6, _PANEL_IN[0] * columns), _PANEL_IN[1] * rows + 0.6) as figure:
        for axes, chart in zip(figure.subplots(rows, columns, squeeze=False).flat, charts, strict=True):
            if isinstance(chart, Heatmap):
                _draw_heatmap(figure, axes, chart)
            else:
                _draw_chart(axes, chart)
        _add_legend(figure)
        for output in outputs:
            save_figure(figure, output)
            figure.set_layout_engine("none")  # laying it out takes most of the time


def _draw_chart(axes: Axes, chart: Chart) -> None:
    spare = cycle(_OTHER_LOOKS)
    has_schemes = any(_scheme(curve) in _LOOKS for curve in chart.curves)
    for curve in chart.curves:
        reference = ("black", "+") if has_schemes or curve.style == "dashed" else None
        colour, marker = _LOOKS.get(_scheme(curve)) or reference or next(spare)
        _draw_curve(axes, curve, COLOURS[colour], marker, log="y" in chart.log)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.ticklabel_format(scilimits=(-3, 5), useMathText=True)
    if "x" in chart.log:
        axes.set_xscale("log")
    if "y" in chart.log and any((np.asarray(curve.y) > 0).any() for curve in chart.curves):
        axes.set_yscale("log", nonpositive="mask")
    if chart.ticks:
        axes.set_xticks(chart.ticks, [f"{tick:g}" for tick in chart.ticks])
        axes.set_xticks([], minor=True)


def _draw_curve(axes: Axes, curve: Curve, colour: str, marker: str, *, log: bool) -> None:
    styles: dict[str, dict[str, Any]] = {
        "joined": {"marker": marker, "markersize": 5, "markerfacecolor": "none"},
        "points": {"marker": marker, "markersize": 3, "linestyle": "none"},
        "dashed": {"linestyle": "--", "zorder": 3},
        "line": {},
    }
    x, y, error = np.broadcast_arrays(curve.x, curve.y, curve.error)
    axes.plot(x, y, color=colour, linewidth=1.3, label=curve.label, **styles[curve.style])
    if error.any():
        low = np.maximum(y - error, y / 5 if log else 0)  # nothing drawn with an error can be negative
        axes.fill_between(x, low, y + error, color=colour, alpha=0.12, linewidth=0)


def _draw_heatmap(figure: Figure, axes: Axes, heatmap: Heatmap) -> None:
    mesh = axes.pcolormesh(heatmap.sines, heatmap.ranges_m, heatmap.values, rasterized=True)
    figure.colorbar(mesh, label=heatmap.label)
    axes.set(xlabel="Sine", ylabel="Range (m)")
    axes.grid(visible=False)


def _add_legend(figure: Figure) -> None:
    """One for all the charts, beneath them, where it hides nothing."""
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
    if len(lines) > 1:
        entry_in = 0.6 + 0.062 * max(map(len, lines))
        rows = math.ceil(len(lines) / (figure.get_figwidth() // entry_in))
        columns = math.ceil(len(lines) / rows)
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=columns, frameon=False)


def _scheme(curve: Curve) -> str:
    return curve.label.split()[0].removesuffix(":")
