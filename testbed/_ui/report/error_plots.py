"""The report's plots of trainings. Each is of one setup, or against one axis, so that no axis is pooled."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from testbed._formats.runs.run import Run
from testbed._formats.runs.table import Columns, setting_column
from testbed._ui.figures.style import literal, plain_numbers, styled_figure
from testbed._ui.labels import key_label
from testbed._ui.palette import COLOURS
from testbed._ui.report.summary import MEASURES, grouped, quartiles, setup_title
from testbed.algorithms._types import Floats

ERRORS = ("angle_error_deg", "range_error_m")
RANGE = "source.range_m"  # as an axis, it stands for the true range too

_MOST_DRIFTS_NAMED = 8
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^Dv"
_MAPS_IN_A_ROW = 4
_MOST_TICKS = 24
_DODGE = 0.008  # of the width of a panel, between schemes, so that their bars stay apart
_VIEWS = {"from above": ("x", "y"), "from the side": ("y", "z"), "from behind the array": ("x", "z")}


def is_known(table: Columns, name: str) -> bool:
    return name in table and bool(np.isfinite(table[name]).any())


def views(table: Columns) -> list[str]:
    """Those from which the places show apart."""
    seen = np.isfinite(table["x"] + table["y"])
    x, y, z = (len(np.unique(table[name][seen].round(6))) > 1 for name in "xyz")
    if not z:
        return ["from above"] if seen.any() else []
    return ["from above", "from the side"] if x and y else ["from the side" if y else "from behind the array"]


def error_map(table: Columns, name: str, view: str, limits_from: Columns) -> Figure:
    """The median error at each place, with a panel for each scheme, on the colour scale of a whole run."""
    schemes, (across, up) = list(_by_scheme(table)), _VIEWS[view]
    height, width = -(-len(schemes) // _MAPS_IN_A_ROW), min(len(schemes), _MAPS_IN_A_ROW)
    low, high = _log_limits(limits_from[name])
    with styled_figure(min(10, 1.5 + 3.4 * width), 3.2 * height) as figure:
        panels = figure.subplots(height, width, sharex=True, sharey=True, squeeze=False)
        for axes, (scheme, rows) in zip(panels.flat, schemes, strict=False):
            x_m, y_m, errors = _at_each_place(rows, name, across, up)
            size, lost = np.clip(6000 / max(1, len(errors)), 4, 110), ~np.isfinite(errors)
            dots = axes.scatter(x_m, y_m, size, np.maximum(errors, low), norm=LogNorm(low, high))
            axes.scatter(x_m[lost], y_m[lost], size, "black", marker="x")
            axes.set(title=scheme, xlabel=f"{across} (m)", ylabel=f"{up} (m)")
            axes.margins(0.1)
            axes.label_outer()
        for axes in panels.flat[len(schemes) :]:
            axes.set_visible(False)
        figure.colorbar(dots, ax=panels, label=MEASURES[name].label)
        return figure


def cdfs(table: Columns) -> Figure | None:
    if not (known := [name for name in (*ERRORS, "rate_loss") if is_known(table, name)]):
        return None
    with styled_figure(10, 3.4) as figure:
        panels = figure.subplots(1, len(known), sharey=True, squeeze=False)[0]
        for axes, name in zip(panels, known, strict=True):
            low, high = _log_limits(table[name])
            for scheme, rows in _by_scheme(table):
                values = np.sort(np.nan_to_num(rows[name], nan=np.inf, posinf=np.inf))  # a miss never arrives
                edges = np.clip([low / 2, *values], low / 2, 10 * high)
                axes.step(edges, np.linspace(0, 1, len(edges)), where="post", label=scheme)
            axes.set(xscale="log", xlim=(low / 1.5, 1.5 * high), ylim=(0, 1.02), xlabel=MEASURES[name].label)
            plain_numbers(axes.xaxis)
        panels[0].set_ylabel("Share of trainings")
        _legend(figure, panels[0])
        return figure


def curves(table: Columns, key: str) -> Figure | None:
    """How often a source was found, and how well, against an axis: medians, with bars between quartiles."""
    values = table.get(setting_column(key), table["true_range_m"] if key == RANGE else np.zeros(0))
    levels = _levels(values)
    if len(levels) < 2:
        return None
    label, ticks = key_label(key, levels.tolist())
    are_words = levels.dtype == object
    x = np.arange(len(levels)) if are_words else np.array(ticks, float)
    at = values if are_words else levels[np.abs(values.astype(float)[:, None] - levels).argmin(axis=1)]
    beam = next((name for name in ("rate", "power_db") if is_known(table, name)), "rate")
    names = [name for name in ("gain_db", beam, *ERRORS) if is_known(table, name)]
    schemes = list(_by_scheme(table | {"level": at}))
    with styled_figure(10, 3.1 * (1 + len(names) // 3)) as figure:
        columns = min(3, 1 + len(names))
        panels = [figure.add_subplot(1 + len(names) // 3, columns, 1 + n) for n in range(1 + len(names))]
        for number, (scheme, rows) in enumerate(schemes):
            dodged = x + _DODGE * np.ptp(x) * (number - (len(schemes) - 1) / 2)
            each = [rows["level"] == level for level in levels]
            found = [rows["detected"][those].mean() if those.any() else math.nan for those in each]
            panels[0].plot(dodged, found, label=scheme)
            for axes, name in zip(panels[1:], names, strict=True):
                _draw_spreads(axes, dodged, [quartiles(rows[name][those]) for those in each])
        for axes, name in zip(panels, ["", *names], strict=True):
            axes.set(xlabel=literal(label), ylabel=MEASURES[name].label if name else "Share of sources found")
            axes.set_xlim(panels[0].get_xlim())
            if are_words:
                axes.set_xticks(x, [literal(str(tick)[-20:]) for tick in ticks])
            if name in ERRORS and ((table[name] > 0) & np.isfinite(table[name])).any():
                axes.set_yscale("log")
                plain_numbers(axes.yaxis)
            for number, line in enumerate(axes.lines):
                line.set(marker=_MARKERS[number % len(_MARKERS)], markersize=4)
        panels[0].set_ylim(0, 1.05)
        _legend(figure, panels[0])
        return figure


def drift(run: Run) -> Figure | None:
    series: dict[str, list[tuple[float, float]]] = {}
    for each in run.references():
        if each.state == "done" and (power := float(np.mean(each.amplitudes**2))) > 0:
            series.setdefault(setup_title(each), []).append((each.started_s, power))
    if not series:
        return None
    began_s = min(points[0][0] for points in series.values())
    lasted_s = max(points[-1][0] for points in series.values()) - began_s
    unit, unit_s = ("h", 3600) if lasted_s > 7200 else ("min", 60) if lasted_s > 120 else ("s", 1)
    with styled_figure(10, 3) as figure:
        axes = figure.subplots()
        for settings, points in series.items():
            times_s, powers = np.transpose(points)
            axes.plot(
                (times_s - began_s) / unit_s, 10 * np.log10(powers / powers[0]), ".-", label=literal(settings)
            )
        axes.set(xlabel=f"Time ({unit})", ylabel="Change in the reference (dB)")
        if 1 < len(series) <= _MOST_DRIFTS_NAMED:
            _legend(figure, axes)
        return figure


def _at_each_place(table: Columns, name: str, across: str, up: str) -> Floats:
    """Two coordinates, and the median of a column over all that is there."""
    seen = np.isfinite(table[across] + table[up])
    rows = {"scheme": table["scheme"][seen], name: table[name][seen]}
    rows |= {axis: table[axis][seen].round(6) for axis in (across, up)}
    places = [(*place, quartiles(there[name])[1]) for place, there in grouped(rows, across, up)]
    return np.reshape(places, (-1, 3)).T


def _draw_spreads(axes: Axes, x: Floats, spreads: list[tuple[float, float, float]]) -> None:
    """A median that is a miss is left out, and a bar that ends in one stops at the median."""
    low, median, high = np.where(np.isfinite(spreads), spreads, np.nan).T
    (line,) = axes.plot(x, median)
    axes.vlines(x, np.fmin(low, median), np.fmax(high, median), color=line.get_color(), linewidth=1)


def _levels(column: Floats) -> Floats:
    """The values of a column; or a few that stand for them, if they are many."""
    if column.dtype == object or column.dtype == bool:
        return np.array(list(dict.fromkeys(column.tolist())), dtype=object)
    levels = np.unique(column[np.isfinite(column)].astype(float))
    if np.isinf(column).any() and len(levels) <= _MOST_TICKS:
        return np.unique(column[~np.isnan(column)]).astype(object)  # no place on a scale for infinity
    return levels if len(levels) <= _MOST_TICKS else np.quantile(levels, np.arange(0.5, 8) / 8)


def _by_scheme(table: Columns) -> Iterator[tuple[str, Columns]]:
    return ((literal(scheme), rows) for (scheme,), rows in grouped(table, "scheme"))


def _log_limits(values: Floats) -> tuple[float, float]:
    """Limits for a log scale: from one decade to five."""
    positive = values[np.isfinite(values) & (values > 0)]
    high = float(positive.max()) if len(positive) else 1.0
    return float(np.clip(positive.min(initial=high), high / 1e5, high / 10)), high


def _legend(figure: Figure, axes: Axes) -> None:
    """Once the colours run out, lines differ in their dashes too. The figure grows to hold the names."""
    for panel in figure.axes:
        for number, line in enumerate(panel.lines):
            line.set(linestyle=_DASHES[number // len(COLOURS) % len(_DASHES)])
    labels = [str(line.get_label()) for line in axes.lines]
    figure.set_figheight(figure.get_figheight() + 0.18 * ((len(labels) - 1) // 4))
    figure.legend(axes.lines, labels, loc="outside upper center", ncols=4, frameon=False)
