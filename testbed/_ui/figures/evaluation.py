"""An evaluation as a figure for one column of a journal."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure

from testbed._jobs.studies.charts import Chart, Curve
from testbed._jobs.studies.summary import Evaluation, by_value
from testbed._ui.evaluations import METRICS, chosen_metrics, fair_mean, value_words, varied_words
from testbed._ui.figures.charts import add_legend, draw_chart
from testbed._ui.figures.style import literal, styled_figure
from testbed.algorithms._types import Floats

_COLUMN_IN = 3.5  # IEEE's
_ALONE_IN, _STACKED_IN = 2.2, 1.35  # the height of a chart
_LINE_IN = 0.16  # of text, at this size
_POINTS = 8
_LOG_FROM = 8  # the ratio of the greatest value to the least
_MOST_TICKS = 9
_LIMITS = {"missed": (0, 100), "gain_db": (-math.inf, math.inf), "rate_loss": (-math.inf, math.inf)}
_GROUP_WIDTH = 0.5  # of the schemes at one named value, against the step to the next


def plot_evaluation(result: Evaluation, metrics: Sequence[str] = ()) -> Figure:
    """A chart for each metric, one above another. Error bars are 95 % intervals."""
    names, schemes = chosen_metrics(result, metrics), len(by_value(result)[0])
    height_in = max(_ALONE_IN, _STACKED_IN * len(names)) + _LINE_IN * (2 + math.ceil(schemes / 2))
    with styled_figure(_COLUMN_IN, height_in, points=_POINTS) as figure:
        stack = figure.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(stack, names, strict=True):
            draw_chart(axes, _chart(result, name))
            axes.label_outer()
        figure.align_ylabels()
        if len(by_value(result)) > 1:
            add_legend(figure)
    return figure


def _chart(result: Evaluation, metric: str) -> Chart:
    groups = by_value(result)
    schemes = [literal(each.scheme) for each in groups[0]]
    means, errors = np.transpose([[fair_mean(each, metric) for each in group] for group in groups])
    log = "y" if metric not in ("rate", "net_rate", "gain_db", "missed") and _spans_decades(means) else ""
    label, values = varied_words(result) if result[0].varied else ("", [])
    numbers = np.array([each if type(each) in (int, float) else np.nan for each in values], dtype=float)
    if len(values) < 2:
        label += "".join(f": {value_words(each)}" for each in values)
        x, order, names = np.arange(len(schemes), dtype=float)[:, None], np.arange(1), schemes
    elif np.isfinite(numbers).all():
        order, names = np.argsort(numbers), []
        x = np.tile(numbers[order], (len(schemes), 1))
        log = "x" * _is_geometric(x[0]) + log
    else:
        order, names = np.arange(len(values)), [literal(value_words(each)) for each in values]
        x = order + _GROUP_WIDTH * ((np.arange(len(schemes))[:, None] + 0.5) / len(schemes) - 0.5)
    style: Any = "bars" if names else "joined bars"
    limits = _LIMITS.get(metric, (0, math.inf))
    curves = [
        Curve(scheme, x[at], means[at, order], errors[at, order], style, limits)
        for at, scheme in enumerate(schemes)
    ]
    ticks = range(len(names)) if names else _ticks(x[0], "x" in log)
    return Chart(literal(label), METRICS[metric], curves, cast(Any, log), ticks, names)


def _spans_decades(means: Floats) -> bool:
    known = means[np.isfinite(means)]
    return bool(known.size and 0 < _LOG_FROM * known.min() <= known.max())


def _is_geometric(x: Floats) -> bool:
    """Whether these ascending values stand more evenly on a logarithmic axis."""
    if len(x) < 3 or not _spans_decades(x):
        return False
    return bool(np.diff(np.log(x)).max() / np.ptp(np.log(x)) < np.diff(x).max() / np.ptp(x))


def _ticks(x: Floats, log: bool) -> list[float]:
    """The values themselves, if there is room to label each."""
    spaced = np.log(x) if log else x
    return x.tolist() if (np.diff(spaced) >= np.ptp(spaced) / (_MOST_TICKS + 1)).all() else []
