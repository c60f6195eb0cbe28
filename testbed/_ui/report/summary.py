"""How each scheme of a run did."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from testbed._core.scoring import place_errors
from testbed._formats.runs.changes import change_words
from testbed._formats.runs.table import Columns, as_columns, held_beams, training_row
from testbed._formats.runs.training import Training
from testbed.algorithms._types import Floats

_COLUMNS = {
    "scheme": ("Scheme", ""),
    "trainings": ("Count", ","),
    "missed": ("Missed", ","),
    "failed": ("Failed", ","),
    "probes": ("Probes", ".0f"),
    "angle_error_deg": ("Error (deg)", ".2g"),
    "range_error_m": ("Error (m)", ".3g"),
    "gain_db": ("Gain (dB)", "+.1f"),
    "rate": ("Rate", ".2f"),
    "rate_loss": ("Rate loss", ".3f"),
}


@dataclass(frozen=True, kw_only=True)
class SchemeSummary:
    """One scheme in one setup. Errors are medians over the sources found; NaN where nothing is known."""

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


def scored(trainings: Iterable[Training]) -> Columns:
    """The table of the trainings that are over, with their errors. A scan has none."""
    return as_columns(
        _scored_row(each) for each in trainings if each.state != "unfinished" and not held_beams(each)
    )


def summarise(table: Columns) -> list[SchemeSummary]:
    groups: dict[tuple[str, str], list[int]] = {}
    for row, key in enumerate(zip(table.get("settings", ()), table.get("scheme", ()), strict=True)):
        groups.setdefault(key, []).append(row)
    return [_summary({name: column[rows] for name, column in table.items()}) for rows in groups.values()]


def setup_words(training: Training) -> str:
    """What sets it apart from trainings that it must not be pooled with."""
    changed = f"changed: {change_words(training.changes)}" if training.changes else ""
    return "; ".join(filter(None, [settings_words(training.settings), changed]))


def settings_words(settings: Any) -> str:
    return ", ".join(
        f"{key} = {value:g}" if isinstance(value, float) else f"{key} = {value}"
        for key, value in settings.items()
    )


def median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else math.nan


def mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else math.nan


def _scored_row(training: Training) -> dict[str, object]:
    row: dict[str, Any] = training_row(training)
    found, truth = training.estimate, training.truth
    error_m = place_errors(training.array, found, truth)["range_error_m"] if found and truth else math.nan
    return row | {
        "settings": setup_words(training),
        "missed": training.estimate is not None and not training.estimate.detected,
        "angle_error_deg": abs(row["angle_deg"] - row["true_angle_deg"]),
        "range_error_m": abs(error_m),
    }


def _summary(table: Columns) -> SchemeSummary:
    failed = table["state"] == "failed"
    return SchemeSummary(
        scheme=table["scheme"][0],
        settings=table["settings"][0],
        trainings=len(failed),
        missed=int(table["missed"].sum()),
        failed=int(failed.sum()),
        probes=mean(table["probes"][~failed]),
        angle_error_deg=median(table["angle_error_deg"]),
        range_error_m=median(table["range_error_m"]),
        gain_db=mean(table["gain_db"]),
        rate=mean(table["rate"]),
        rate_loss=mean(table["rate_loss"]),
    )


def summary_cells(summaries: list[SchemeSummary]) -> tuple[list[str], dict[str, list[list[str]]]]:
    """A header, and each setup's rows of text. A column in which nothing is known is left out."""
    known = {key: form for key, form in _COLUMNS.items() if any(_cell(each, key) for each in summaries)}
    groups: dict[str, list[list[str]]] = {}
    for each in summaries:
        groups.setdefault(each.settings, []).append([_cell(each, key) for key in known])
    return [heading for heading, _ in known.values()], groups


def _cell(summary: SchemeSummary, key: str) -> str:
    value = getattr(summary, key)
    return "" if isinstance(value, float) and math.isnan(value) else format(value, _COLUMNS[key][1])
