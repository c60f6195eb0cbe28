"""An evaluation's means and their intervals as a table: for a paper, a spreadsheet or a notebook."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from testbed._base.output_kinds import STAMP
from testbed._base.outputs import Output
from testbed._jobs.studies.statistics import Statistic
from testbed._jobs.studies.summary import Evaluation, Summary, by_value, mean_with_error
from testbed._ui.labels import key_label
from testbed.algorithms._errors import InputError, suggestion

METRICS = {
    "rate": "Rate (bit/s/Hz)",
    "net_rate": "Net rate (bit/s/Hz)",
    "rate_loss": "Rate lost (bit/s/Hz)",
    "short_db": "Short of best (dB)",
    "gain_db": "Gain over DFT (dB)",
    "sine_mse": "Sine MSE",
    "elevation_sine_mse": "Elevation sine MSE",
    "range_mse": "Range MSE (m²)",
    "probes": "Probes",
    "missed": "Missed (%)",
}
_NOTE = (
    "Means over {trials:,} trials, with 95 % intervals. "
    "Errors leave out the misses, and are not given if most sources were missed."
)
_UNAVERAGED = ("median_short_db", "far", "sine_coverage", "elevation_sine_coverage", "range_coverage")
_ROUNDING = 1e-9  # an error this small, against its mean, is that of trials which all gave the same
_LATEX = {
    **{each: f"\\{each}" for each in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"²": "$^2$", "°": r"$^\circ$"},
}


def check_metrics(metrics: Sequence[str]) -> list[str]:
    names = [metrics] if isinstance(metrics, str) else list(metrics)
    for name in names:
        if name not in METRICS:
            raise InputError(f"There is no metric {name!r:.70}. {suggestion(str(name), METRICS)}")
    return list(dict.fromkeys(names))


def chosen_metrics(result: Evaluation, metrics: Sequence[str]) -> list[str]:
    """Those asked for; or a rate, the errors and the probes, with the misses that the errors leave out."""
    if metrics:
        return check_metrics(metrics)
    rate = "rate" if any(each.users > 1 for each in result) else "rate_loss"
    if any(each.elevation_sine_mse is not None for each in result) and rate != "rate":
        rate = "short_db"
    if any(each.net_rate is not None for each in result):
        rate = "net_rate"
    return [rate, "sine_mse", "range_mse", "probes", *(["missed"] if any(e.missed for e in result) else [])]


def fair_mean(summary: Summary, metric: str) -> Statistic:
    """NaN where most trainings have no part in it: a scheme must not look good by missing hard sources."""
    rows = summary.results
    left_out = ~rows.detected & (metric.endswith("_mse") or metric == "gain_db")
    if metric == "range_mse":  # past the Rayleigh distance every range counts as right
        left_out |= (rows.range_error_m == 0) & (rows.range_m != rows.true_range_m)
    return Statistic(math.nan, math.nan) if left_out.mean() > 0.5 else mean_with_error(summary, metric)


def varied_words(result: Evaluation) -> tuple[str, list[object]]:
    """What was varied, and each of its values in that label's unit."""
    key = next(iter(result[0].varied))
    return key_label(key, [group[0].varied[key] for group in by_value(result)])


def value_words(value: object) -> str:
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def named_rows(result: Evaluation) -> tuple[list[str], list[list[str]]]:
    """The headings and cells that say which summary each row is."""
    if not result[0].varied:
        return ["Scheme"], [[each.scheme] for each in result]
    label, values = varied_words(result)
    groups = zip(values, by_value(result), strict=True)
    return [label, "Scheme"], [[value_words(value), each.scheme] for value, group in groups for each in group]


def in_words(
    result: Evaluation, metrics: Sequence[str] = (), text: Callable[[str], str] = str, *, latex: bool = False
) -> list[list[str]]:
    """The headings, and then a row for each summary. `text` escapes words."""
    names, (headings, rows) = chosen_metrics(result, metrics), named_rows(result)
    return [[text(each) for each in (*headings, *(METRICS[name] for name in names))]] + [
        [*map(text, row), *(_rounded(fair_mean(summary, name), latex) for name in names)]
        for row, summary in zip(rows, result, strict=True)
    ]


def note(result: Evaluation) -> str:
    sources = {str(each.sources) for each in result}
    where = f" Sources {sources.pop()}." if len(sources) == 1 else ""
    return _NOTE.format(trials=min(each.trials for each in result)) + where


def summary_rows(result: Evaluation, metrics: Sequence[str] = ()) -> Iterator[dict[str, Any]]:
    """Unrounded, with the ends of each mean's interval. `missed` is a count, as in a `Summary`."""
    for summary in result:
        row: dict[str, Any] = {"trials": summary.trials, "users": summary.users, "missed": summary.missed}
        for name in check_metrics(metrics) or METRICS:
            if name != "missed":
                mean, error = mean_with_error(summary, name)
                row |= {name: mean, f"{name}_low": mean - error, f"{name}_high": mean + error}
        for name in () if metrics else _UNAVERAGED:
            row[name] = math.nan if (value := getattr(summary, name)) is None else value
        yield _named(summary.scheme, summary.varied, row)


def trial_rows(result: Evaluation) -> Iterator[dict[str, Any]]:
    for summary in result:
        for row in summary.results:
            yield _named(summary.scheme, summary.varied, dict(zip(row.dtype.names, row.item(), strict=True)))


def write_rows(rows: Iterator[dict[str, Any]], output: Output) -> None:
    first = next(rows)
    output.write_csv(list(first), (row.values() for row in chain([first], rows)))


def write_table(result: Evaluation, output: Output, metrics: Sequence[str] = ()) -> None:
    if output.suffix == ".csv":
        write_rows(summary_rows(result, metrics), output)
    else:
        lines = (_latex if output.suffix == ".tex" else _markdown)(result, metrics)
        output.write_text("\n".join(lines) + "\n")


def _named(scheme: str, varied: Mapping[str, object], row: dict[str, Any]) -> dict[str, Any]:
    """A varied key such as `seed` must not pass for the row's own."""
    taken = row.keys() - {"users"} | {"scheme"}
    return {"scheme": scheme} | {f"varied_{k}" if k in taken else k: v for k, v in varied.items()} | row


def _latex(result: Evaluation, metrics: Sequence[str]) -> Iterator[str]:
    """A bare `tabular` that needs no package, so that its caption and float are the author's."""
    headings, *rows = in_words(result, metrics, lambda text: _escaped(text, _LATEX), latex=True)
    named = 1 + bool(result[0].varied)
    # A unit goes under its heading, to keep the table narrow.
    words, units = zip(*(each.partition(" (")[::2] for each in headings), strict=True)
    yield from (f"% {STAMP}", f"% {note(result)}")
    yield rf"\begin{{tabular}}{{{'l' * named}{'c' * (len(headings) - named)}}}"
    yield r"\hline"
    yield " & ".join(words) + r" \\"
    yield " & ".join(unit and f"({unit}" for unit in units) + r" \\"
    for above, row in zip([None, *rows], rows, strict=False):
        row[0] = re.sub(r"^-(?=\d)", "$-$", row[0])
        same = above is not None and (named == 1 or above[0] == row[0])
        if not same:
            yield r"\hline"
        yield " & ".join(["", *row[1:]] if same and named > 1 else row) + r" \\"
    yield from (r"\hline", r"\end{tabular}")


def _markdown(result: Evaluation, metrics: Sequence[str]) -> Iterator[str]:
    marks = {each: f"\\{each}" for each in "\\|*_`[]$~"} | {"<": "&lt;", "&": "&amp;"}
    headings, *rows = in_words(result, metrics, lambda text: _escaped(text, marks))
    named = 1 + bool(result[0].varied)
    yield from (f"<!-- {STAMP} -->", "")
    for row in (headings, ["---"] * named + ["---:"] * (len(headings) - named), *rows):
        yield f"| {' | '.join(row)} |"
    yield from ("", note(result))


def _escaped(text: str, marks: dict[str, str]) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).translate(str.maketrans(marks))


def _rounded(mean: Statistic, latex: bool) -> str:
    """To the place of the error's second figure, with one power of ten for both if they are far from 1."""
    value, error = mean
    if math.isnan(value):
        return "--" if latex else "–"
    if math.isinf(value):
        return (r"$\infty$" if latex else "∞") if value > 0 else (r"$-\infty$" if latex else "−∞")
    size = max(abs(value), error if error > 0 else 0)
    power = math.floor(math.log10(size)) if size and not 1e-3 <= size < 1e5 else 0
    value, error = value / 10**power, error / 10**power
    if error > _ROUNDING * abs(value):
        decimals = 1 - math.floor(math.log10(error))
        words = " ± ".join(f"{round(each, decimals):.{max(decimals, 0)}f}" for each in (value, error))
        words = f"({words})" if power else words
    else:
        words = f"{value:.{3 if abs(value) < 100 else 6}g}"
    if latex:
        return "$" + words.replace("±", r"\pm") + (rf" \times 10^{{{power}}}" if power else "") + "$"
    return words + (f"e{power}" if power else "")
