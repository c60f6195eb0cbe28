"""A training as one row of a table: the same in Python, in every export and in the report."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed._formats.runs.database import encode
from testbed._formats.runs.training import Training
from testbed.algorithms._results import Estimate
from testbed.algorithms._theory.scoring import gain_over_dft_db, rate, rate_loss

# A focal-spot scan is stored as this scheme, with the names of its beams as this option.
SCAN, HELD = "scan", "held"

Columns = dict[str, NDArray[Any]]

_UNKNOWN = (math.nan, math.nan)


def training_row(training: Training) -> dict[str, object]:
    """NaN stands for a number that is not known."""
    truth, found = training.truth, training.estimate
    true_sine, true_range_m = _UNKNOWN if truth is None else (truth.sine, truth.range_m)
    return {
        "training": training.index,
        "scheme": training.scheme,
        "repeat": training.repeat,
        "position": _or_nan(training.position),
        **{setting_column(key): _cell(value) for key, value in training.settings.items()},
        "true_sine": true_sine,
        "true_angle_deg": math.degrees(math.asin(true_sine)),
        "true_range_m": true_range_m,
        **_estimate_cells(found or Estimate.nothing(training.array)),
        "probes": training._probes,
        **_scores(training),
        **_scan_cells(training),
        **{f"stage_{axis}": value for axis, value in training.stage.items()},
        "state": training.state,
        "cause": training.cause or "",
        "seed": _or_nan(training.seed),
        "started_s": training.started_s,
        "duration_s": _or_nan(training.ended_s) - training.started_s,
    }


def held_beams(training: Training) -> list[str]:
    """The names of the beams, if this is a position of a scan."""
    return list(training.options.get(HELD, ())) if training.scheme == SCAN else []


def setting_column(key: str) -> str:
    """The column of an axis. A key such as `seed` must not pass for the training's own."""
    return key if "." in key else f"rig.{key}"


def as_columns(rows: Iterable[Mapping[str, object]]) -> Columns:
    """Rows as NumPy columns. Where a row lacks a cell, a number is NaN and a text is empty."""
    cells: dict[str, list[object]] = {}
    for count, row in enumerate(rows):
        cells |= {name: [None] * count for name in row if name not in cells}
        for name, column in cells.items():
            column.append(row.get(name))
    return {name: _column(column) for name, column in cells.items()}


def _column(cells: list[object]) -> NDArray[Any]:
    if any(isinstance(cell, str) for cell in cells):
        return np.array(["" if cell is None else str(cell) for cell in cells], dtype=object)
    return np.array([_or_nan(cell) for cell in cells])


def _estimate_cells(found: Estimate) -> dict[str, object]:
    sines, ranges_m = found.sine_interval or _UNKNOWN, found.range_interval or _UNKNOWN
    return {
        "detected": found.detected,
        "sine": found.sine,
        "angle_deg": found.angle_deg,
        "range_m": found.range_m,
        "sine_low": sines[0],
        "sine_high": sines[1],
        "range_low_m": ranges_m[0],
        "range_high_m": ranges_m[1],
        "gain": _or_nan(found.gain),
        "noise_power": _or_nan(found.noise_power),
        "warnings": " ".join(caveat.code for caveat in found.warnings),
    }


def _scores(training: Training) -> dict[str, float]:
    """How good the beam was, where the rig knew the channel."""
    truth, found = training.truth, training.estimate
    if found is None or truth is None or truth.channel is None:
        return dict.fromkeys(("gain_db", "rate", "rate_loss"), math.nan)
    noise_power = truth.noise_power or 0.0
    return {
        "gain_db": gain_over_dft_db(training.array, found.weights, truth.channel),
        "rate": rate(found.weights, truth.channel, noise_power) if noise_power else math.nan,
        "rate_loss": rate_loss(found.weights, truth.channel, noise_power),
    }


def _scan_cells(training: Training) -> dict[str, float]:
    if not (names := held_beams(training)):
        return {}
    heard = training.amplitudes.tolist() if training.state == "done" else [math.nan] * len(names)
    return {f"amplitude_{name}": amplitude for name, amplitude in zip(names, heard, strict=True)}


def _cell(value: object) -> object:
    return value if isinstance(value, Real | str) else encode(value)


def _or_nan(value: Any) -> Any:
    return math.nan if value is None else value
