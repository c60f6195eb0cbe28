"""A training as one row of a table: the same in Python, in every export and in the report."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed._core.scoring import beam_scores, power_scores
from testbed._formats.records import ELEVATION_CELLS, estimate_cells, path_cells, to_exact_json
from testbed._formats.runs.changes import change_words
from testbed._formats.runs.training import Training
from testbed.algorithms._geometry.contracts import sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Estimate

# A focal-spot scan is stored as this scheme, with the names of its beams as this option.
SCAN, HELD = "scan", "held"

Columns = dict[str, NDArray[Any]]

NOWHERE = Place(math.nan, math.nan, math.nan)


def training_row(training: Training) -> dict[str, object]:
    """NaN stands for a number that is not known."""
    truth, found = training.truth, training.estimate
    place = NOWHERE if truth is None else truth.place
    cells = estimate_cells(found or Estimate.nothing(training.array))
    raised = {name: cells.pop(name) for name in ELEVATION_CELLS}
    row = {
        "training": training.index,
        "scheme": training.scheme,
        "repeat": training.repeat,
        "position": _or_nan(training.position),
        **{setting_column(key): _cell(value) for key, value in training.settings.items()},
        **{f"true_{name}": getattr(place, name) for name in ("sine", "angle_deg", "range_m")},
        **cells,
        "probes": training.probes,
        **beam_scores(training.array, found, truth),
        **_scan_cells(training),
        **{f"stage_{axis}": value for axis, value in training.stage.items()},
        "state": training.state,
        "cause": training.cause or "",
        "seed": _or_nan(training.seed),
        "started_s": training.started_s,
        "duration_s": _or_nan(training.ended_s) - training.started_s,
    }
    # A run that has nothing for these further columns lacks them.
    if sees_elevation(training.array):
        row |= {
            "true_elevation_sine": place.elevation_sine,
            "true_elevation_deg": place.elevation_deg,
            **raised,
        }
    if found is not None and (len(found.paths) > 1 or "paths" in training.options):
        row |= {"paths": len(found.paths), **path_cells(found)}
    if (step := training._details.step) is not None:
        row |= {
            "step": step.step,
            "time_s": step.elapsed_s,
            "track_state": step.state,
            "level_db": _db(step.level**2),
        }
        row |= {f"velocity_{axis}_m_per_s": v for axis, v in zip("xyz", step.velocity_m_per_s, strict=True)}
    if training.changes:
        row["changes"] = change_words(training.changes)
    return row | _measured_cells(training, row)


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


def _measured_cells(training: Training, row: Mapping[str, object]) -> dict[str, object]:
    details = training._details
    if details.power is None:
        return {}
    cells: dict[str, object] = {"power_db": _db(details.power)}
    if details.dft_power is not None:
        cells |= power_scores(details.power, details.dft_power, _or_nan(details.aimed_power))
    if details.clipped:
        cells["warnings"] = f"{row['warnings']} power_clipped".strip()
    return cells


def _scan_cells(training: Training) -> dict[str, float]:
    if not (names := held_beams(training)):
        return {}
    heard = training.amplitudes.tolist() if training.state == "done" else [math.nan] * len(names)
    return {f"amplitude_{name}": amplitude for name, amplitude in zip(names, heard, strict=True)}


def _db(power: float) -> float:
    return 10 * math.log10(power) if power else -math.inf


def _cell(value: object) -> object:
    return value if isinstance(value, Real | str) else to_exact_json(value)


def _or_nan(value: Any) -> Any:
    return math.nan if value is None else value
