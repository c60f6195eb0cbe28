"""How each scheme of a run did, in statistics that no single training can rule."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from testbed._core.scoring import angle_error_deg, place_errors
from testbed._formats.runs.changes import change_words
from testbed._formats.runs.run import Run
from testbed._formats.runs.table import Columns, as_columns, held_beams, training_row
from testbed._formats.runs.training import Training
from testbed._ui.labels import key_label
from testbed.algorithms._types import Floats


class Measure(NamedTuple):
    """`worst` is what a training scores if it misses its source, or fails."""

    heading: str
    label: str
    form: str
    worst: float


MEASURES = {
    "angle_error_deg": Measure("Error (deg)", "Angle error (°)", ".2g", math.inf),
    "range_error_m": Measure("Error (m)", "Range error (m)", ".3g", math.inf),
    "gain_db": Measure("Gain (dB)", "Gain over the best DFT beam (dB)", "+.1f", -math.inf),
    "rate": Measure("Rate", "Rate (bit/s/Hz)", ".2f", 0.0),
    "rate_loss": Measure("Rate loss", "Rate loss (bit/s/Hz)", ".3f", math.inf),
    "power_db": Measure("Power (dB)", "Power with the found beam (dB)", ".1f", -math.inf),
}
_COUNTS = {"trainings": "Count", "missed": "Missed", "failed": "Failed", "probes": "Probes"}


@dataclass(frozen=True, kw_only=True)
class SchemeSummary:
    """One scheme in one setup. Each measure is a median over all its trainings; NaN where none is known."""

    scheme: str
    settings: str
    trainings: int
    missed: int
    failed: int
    probes: float
    angle_error_deg: float
    range_error_m: float
    gain_db: float
    rate: float
    rate_loss: float
    power_db: float
    quartiles: dict[str, tuple[float, float]]


def scored(trainings: Iterable[Training]) -> Columns:
    """The table of the trainings that are over, with their errors. A scan has none."""
    table = as_columns(
        _scored_row(each) for each in trainings if each.state != "unfinished" and not held_beams(each)
    )
    for name, measure in MEASURES.items() if table else ():
        column = table[name] = table.get(name, np.full(len(table["scheme"]), math.nan))
        # Left out, they would flatter a scheme that finds only the easy sources.
        if not np.isnan(column).all():
            column[np.isnan(column) & (table["missed"] | (table["state"] == "failed"))] = measure.worst
    return table


def grouped(table: Columns, *names: str) -> Iterator[tuple[tuple[Any, ...], Columns]]:
    """The rows for each combination of these columns' values, in the order in which they came."""
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row in range(len(table.get("scheme", ()))):
        groups.setdefault(tuple(table[name][row] for name in names), []).append(row)
    for key, rows in groups.items():
        yield key, {name: column[rows] for name, column in table.items()}


def summarise(table: Columns) -> list[SchemeSummary]:
    return [_summary(rows) for _, rows in grouped(table, "settings", "scheme")]


def setup_words(training: Training) -> str:
    """What sets it apart from trainings that it must not be pooled with."""
    return "; ".join(filter(None, [settings_words(training.settings), _changed(training)]))


def settings_words(settings: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key} = {value:g}" if isinstance(value, float) else f"{key} = {value}"
        for key, value in settings.items()
    )


def setup_title(training: Training, *, without: str | None = None) -> str:
    """The same in words and units, for a figure."""
    parts = []
    for key, value in training.settings.items():
        if key != without:
            label, (shown,) = key_label(key, [value])
            parts.append(f"{label}: {shown:g}" if isinstance(shown, float) else f"{label}: {shown}")
    return "; ".join(filter(None, [*parts, _changed(training)]))


def quartiles(values: Floats) -> tuple[float, float, float]:
    """The lower, the median and the upper, of what is known. An infinite value takes its rank."""
    known = np.sort(values[~np.isnan(values)]).tolist()
    if not known:
        return math.nan, math.nan, math.nan
    low, middle, high = (
        (known[math.floor(at)], known[math.ceil(at)], at % 1)
        for at in (share * (len(known) - 1) for share in (0.25, 0.5, 0.75))
    )
    return _between(*low), _between(*middle), _between(*high)


def summary_cells(
    summaries: list[SchemeSummary], *, spreads: bool = False
) -> tuple[list[str], dict[str, list[list[str]]]]:
    """A header, and each setup's rows of text. A column in which nothing is known is left out."""
    known = [name for name in MEASURES if any(not math.isnan(getattr(each, name)) for each in summaries)]
    if not spreads and "rate" in known and "power_db" in known:
        known.remove("power_db")  # the rate says as much, and a terminal is narrow
    groups: dict[str, list[list[str]]] = {}
    for each in summaries:
        cells = [each.scheme, *(_number(getattr(each, name), ",.0f") for name in _COUNTS)]
        for name in known:
            cell, form = _number(getattr(each, name), MEASURES[name].form), MEASURES[name].form
            low, high = (_number(end, form) for end in each.quartiles[name])
            cells.append(f"{cell}\n{low} to {high}" if spreads and low != high else cell)
        groups.setdefault(each.settings, []).append(cells)
    return ["Scheme", *_COUNTS.values(), *(MEASURES[name].heading for name in known)], groups


def run_table(run: Run) -> list[list[str]]:
    """The summary as one table, whose first row has the headings."""
    header, groups = summary_cells(summarise(scored(run)))
    rows = [["Setup", *header], *([words, *row] for words, rows in groups.items() for row in rows)]
    return [row[0 if any(groups) else 1 :] for row in rows] if groups else []


def _between(low: float, high: float, share: float) -> float:
    if math.isinf(low) or math.isinf(high):
        return low if math.isinf(low) else high
    return low + (high - low) * share


def _number(value: float, form: str) -> str:
    return "" if math.isnan(value) else "miss" if math.isinf(value) else format(value, form)


def _changed(training: Training) -> str:
    return f"changed: {change_words(training.changes)}" if training.changes else ""


def _scored_row(training: Training) -> dict[str, object]:
    found, truth, array = training.estimate, training.truth, training.array
    angle_deg = range_m = math.nan
    if truth is not None and (found is None or not found.detected):
        angle_deg = range_m = math.inf
    elif truth is not None and found is not None:
        range_m = abs(place_errors(array, found, truth)["range_error_m"])
        angle_deg = angle_error_deg(array, found, truth)
    position_m = truth.place.position_m if truth and training.fix is None else [math.nan] * 3  # for the maps
    return training_row(training) | {
        "settings": setup_words(training),
        "title": setup_title(training),
        **{f"title without {key}": setup_title(training, without=key) for key in training.settings},
        "missed": found is not None and not found.detected,
        "angle_error_deg": angle_deg,
        "range_error_m": range_m,
        **dict(zip(("x", "y", "z"), position_m, strict=True)),
    }


def _summary(table: Columns) -> SchemeSummary:
    failed = table["state"] == "failed"
    spreads = {name: quartiles(table[name]) for name in MEASURES}
    return SchemeSummary(
        scheme=table["scheme"][0],
        settings=table["settings"][0],
        trainings=len(failed),
        missed=int(table["missed"].sum()),
        failed=int(failed.sum()),
        probes=math.nan if failed.all() else float(table["probes"][~failed].mean()),
        **{name: median for name, (_, median, _) in spreads.items()},
        quartiles={name: (low, high) for name, (low, _, high) in spreads.items()},
    )
