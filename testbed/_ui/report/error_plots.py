"""The report's plots of trainings. Each is the `src` of an image, or None if the run has nothing to show."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from testbed._formats.runs.run import Run
from testbed._formats.runs.table import Columns
from testbed._ui.figures.style import data_uri, literal, styled_figure
from testbed._ui.palette import COLOURS
from testbed._ui.report.summary import mean, median, setup_words
from testbed.algorithms._types import Floats

_ERRORS = {"angle_error_deg": "Angle error (°)", "range_error_m": "Range error (m)"}
_MOST_DRIFTS_NAMED = 8
_DASHES = ("-", "--", ":", "-.")
_MAPS_IN_A_ROW = 4
_MOST_TICKS = 24


def error_maps(table: Columns) -> list[str]:
    """The median error at each place in the room: a figure for each kind, with a panel for each scheme."""
    return [_error_map(table, name, label) for name, label in _ERRORS.items() if _is_known(table, name)]


def cdfs(table: Columns) -> str | None:
    wanted = {**_ERRORS, "rate_loss": "Rate loss (bit/s/Hz)"}
    if not (known := {name: label for name, label in wanted.items() if _is_known(table, name)}):
        return None
    with styled_figure(10, 3.4) as figure:
        panels = figure.subplots(1, len(known), sharey=True, squeeze=False)[0]
        for axes, (name, label) in zip(panels, known.items(), strict=True):
            low, high = _log_limits(table[name])
            for scheme, rows in _by_scheme(table):
                values = np.sort(np.nan_to_num(rows[name], nan=np.inf, posinf=np.inf))  # a miss never arrives
                edges = np.clip([low / 2, *values], low / 2, 10 * high)
                axes.step(edges, np.linspace(0, 1, len(edges)), where="post", label=scheme)
            axes.set(xscale="log", xlim=(low / 1.5, 1.5 * high), ylim=(0, 1.02), xlabel=label)
        panels[0].set_ylabel("Share of trainings")
        _legend(figure, panels[0])
        return data_uri(figure)


def rates(table: Columns, axes_names: list[str]) -> list[str]:
    """How often a source was found, and how well, against each of these columns that varies."""
    return [_rates(table, name) for name in axes_names if len(_levels(table, name)) > 1]


def drift(run: Run) -> str | None:
    series: dict[str, list[tuple[float, float]]] = {}
    for each in run.references():
        if each.state == "done" and (power := float(np.mean(each.amplitudes**2))) > 0:
            series.setdefault(setup_words(each), []).append((each.started_s, power))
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
        return data_uri(figure)


def _error_map(table: Columns, name: str, label: str) -> str:
    schemes = list(_by_scheme(table))
    height, width = -(-len(schemes) // _MAPS_IN_A_ROW), min(len(schemes), _MAPS_IN_A_ROW)
    maps = [_at_each_place(rows, name) for _, rows in schemes]
    low, high = _log_limits(np.concatenate([errors for _, _, errors in maps]))
    with styled_figure(min(10, 1.5 + 3.4 * width), 3.2 * height) as figure:
        panels = figure.subplots(height, width, sharex=True, sharey=True, squeeze=False)
        for axes, (scheme, _), (x_m, y_m, errors) in zip(panels.flat, schemes, maps, strict=False):
            size, lost = np.clip(6000 / max(1, len(errors)), 4, 110), np.isnan(errors)
            dots = axes.scatter(x_m, y_m, size, np.maximum(errors, low), norm=LogNorm(low, high))
            axes.scatter(x_m[lost], y_m[lost], size, "black", marker="x")
            axes.set(title=scheme, xlabel="x (m)", ylabel="y (m)")
            axes.margins(0.1)
            axes.label_outer()
        for axes in panels.flat[len(schemes) :]:
            axes.set_visible(False)
        figure.colorbar(dots, ax=panels, label=label)
        return data_uri(figure)


def _at_each_place(table: Columns, name: str) -> tuple[Floats, Floats, Floats]:
    """x, y and the median of a column. Trainings outside a campaign have no position number."""
    groups: dict[object, list[int]] = {}
    for row, key in enumerate(zip(table["position"], table["true_sine"], table["true_range_m"], strict=True)):
        if np.isfinite(key[2]):
            groups.setdefault(key[1:] if np.isnan(key[0]) else key[0], []).append(row)
    firsts = [rows[0] for rows in groups.values()]
    sines, ranges_m = table["true_sine"][firsts], table["true_range_m"][firsts]
    medians = np.array([median(table[name][rows]) for rows in groups.values()])
    return ranges_m * sines, ranges_m * np.sqrt(1 - sines**2), medians


def _rates(table: Columns, against: str) -> str:
    measures = {
        "detected": ("Share of sources found", mean),
        "rate": ("Mean rate (bit/s/Hz)", mean),
        "range_error_m": ("Median range error (m)", median),
    }
    known = {name: measure for name, measure in measures.items() if _is_known(table, name)}
    levels = _levels(table, against)
    ticks = levels if levels.dtype != object else [literal(text[-20:]) for text in levels]
    with styled_figure(10, 3.2) as figure:
        panels = figure.subplots(1, len(known), squeeze=False)[0]
        for axes, (name, (label, average)) in zip(panels, known.items(), strict=True):
            for scheme, rows in _by_scheme(table):
                values = rows[against]
                at = (
                    values
                    if values.dtype == object
                    else levels[np.abs(values[:, None] - levels).argmin(axis=1)]
                )
                axes.plot(
                    ticks, [average(rows[name][at == level]) for level in levels], "o-", ms=4, label=scheme
                )
            axes.set(xlabel="Range (m)" if against == "true_range_m" else literal(against), ylabel=label)
            if name == "range_error_m" and (table[name] > 0).any():
                axes.set_yscale("log")
        panels[0].set_ylim(0, 1.05)
        _legend(figure, panels[0])
        return data_uri(figure)


def _levels(table: Columns, name: str) -> Floats:
    """The values of a column; or a few that stand for them, if they are many."""
    column = table.get(name, np.zeros(0))
    if column.dtype == object:
        return np.array(list(dict.fromkeys(column)), dtype=object)
    levels = np.unique(column[np.isfinite(column)].astype(float))
    return levels if len(levels) <= _MOST_TICKS else np.quantile(levels, np.arange(0.5, 8) / 8)


def _by_scheme(table: Columns) -> Iterator[tuple[str, Columns]]:
    for scheme in dict.fromkeys(table["scheme"]):
        rows = table["scheme"] == scheme
        yield literal(scheme), {name: column[rows] for name, column in table.items()}


def _is_known(table: Columns, name: str) -> bool:
    return name in table and bool(np.isfinite(table[name]).any())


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
