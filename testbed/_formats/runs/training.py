"""One stored training, and the probes behind it."""

import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from testbed._core.events import Event, Finished, Probed, Started, Tracked, batches_of
from testbed._formats.records import ComplexPair, NumberOrNan, RecordModel
from testbed._formats.runs.codebooks import Codebooks
from testbed._formats.runs.database import decode, reading
from testbed.algorithms._calibration.correction import Calibration, correction, in_effect
from testbed.algorithms._geometry.beams import join
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Estimate, Reading, Span
from testbed.algorithms._tracking.fixes import Fix, TrackState, on_array
from testbed.algorithms._types import Complexes, Floats
from testbed.drivers._contracts import Truth


class StepRecord(RecordModel):
    """What a step of a track has beside its estimate. The times are by the rig's clock."""

    step: int
    elapsed_s: float
    level: float
    state: TrackState
    velocity_m_per_s: tuple[NumberOrNan, NumberOrNan, NumberOrNan]
    time_s: float
    probe_times_s: list[float]


class Details(RecordModel):
    """What is stored of an attempt beside its row. Powers are in the square of the rig's unit."""

    true_elevation_sine: float = 0.0
    true_background: ComplexPair = (0.0, 0.0)
    element_error_deg: float | None = None  # as the rig stated it
    step: StepRecord | None = None
    # Measured after a training: with its beam, the best DFT beam, and a beam on the true place.
    power: float | None = None
    dft_power: float | None = None
    aimed_power: float | None = None
    clipped: bool = False  # whether the receiver saturated in any of those


@dataclass(frozen=True, kw_only=True, eq=False)
class Training:
    """A training, a step of a track, or a position of a scan. Its probes are read when they are asked for.

    Attributes
    ----------
    index, scheme, repeat, position, settings
        Its place in the campaign. `position` counts the places, and `settings` has each axis's value.
    changes
        The rig's keys, and a lab's code, that differ from those that the campaign began with.
    seed, options, range_m, array, calibration
        What it was run with.
    state, cause
        "done", "failed" or "unfinished", and what went wrong.
    estimate
        `None` if it has none.
    probes
        How many were taken.
    truth, stage
        Where the source was, and the stage's raw coordinates, where known.
    started_s, ended_s
        Seconds since 1970, UTC.
    """

    index: int
    scheme: str
    repeat: int
    position: int | None
    settings: Mapping[str, Any]
    changes: Mapping[str, Any] = field(default_factory=dict)
    state: Literal["done", "failed", "unfinished"]
    cause: str | None
    estimate: Estimate | None
    truth: Truth | None
    probes: int = field(default=0, repr=False)
    stage: Mapping[str, float] = field(repr=False)
    seed: int | None = field(repr=False)
    options: Mapping[str, Any] = field(repr=False)
    range_m: Span | None = field(repr=False)
    array: Aperture = field(repr=False)
    calibration: Calibration | None = field(repr=False)
    started_s: float = field(repr=False)
    ended_s: float | None = field(repr=False)
    _averaged: bool | None = field(repr=False)
    _details: Details = field(repr=False)
    _attempt: int = field(repr=False)
    _path: Path = field(repr=False)
    _codebooks: Codebooks = field(repr=False)

    @property
    def fix(self) -> Fix | None:
        """If this is a step of a track."""
        if (step := self._details.step) is None or self.estimate is None:
            return None
        fix = Fix(
            state=step.state,
            estimate=self.estimate,
            velocity_m_per_s=step.velocity_m_per_s,
            time_s=step.time_s,
        )
        return on_array(fix, self.array, None if self.calibration is None else correction(self.calibration))

    @property
    def amplitudes(self) -> Floats:
        """Every probe's, in order."""
        return np.concatenate([np.zeros(0), *(each.reading.amplitudes for each in self._slices())])

    @property
    def weights(self) -> Complexes:
        """`(K, N)`: what the hardware applied for each amplitude, calibration included."""
        applied = [each.applied for each in self._slices()]
        return np.asarray(join(applied)) if applied else np.zeros((0, self.array.elements), np.complex128)

    def readings(self) -> list[Reading]:
        """What the scheme was sent: one `Reading` for each batch."""
        return batches_of(self._slices())

    def events(self) -> list[Event]:
        """The training again, as `on_event` was told of it. In a track, only step 0 has a `Started`."""
        step = tracked(self)
        started = Started(scheme=self.scheme, seed=self.seed or 0, time_s=self.started_s, tracking=bool(step))
        events: list[Event] = [*([] if step and step.step else [started]), *self._slices()]
        if self.estimate is not None:
            ended_s = self.ended_s or self.started_s
            events.append(step or Finished(estimate=self.estimate, time_s=ended_s, truth=self.truth))
        return events

    def _slices(self) -> list[Probed]:
        with reading(self._path) as db:
            rows = db.execute("SELECT * FROM slices WHERE attempt = ? ORDER BY id", (self._attempt,))
            slices = [self._slice(db, row) for row in rows.fetchall()]
        if (step := self._details.step) is None or len(step.probe_times_s) != self.probes:
            return slices
        times_s = np.split(np.array(step.probe_times_s), np.cumsum([len(each.asked) for each in slices]))
        return [
            replace(each, reading=replace(each.reading, times_s=times))
            for each, times in zip(slices, times_s, strict=False)
        ]

    def _slice(self, db: sqlite3.Connection, row: sqlite3.Row) -> Probed:
        applied = asked = self._codebooks.beams(db, self.array, decode(row["asked"]))
        if row["applied"] is not None:
            applied = self._codebooks.beams(db, self.array, decode(row["applied"]))
        amplitudes = np.frombuffer(row["amplitudes"], "<f8").copy()
        clipped = np.frombuffer(row["clipped"] or bytes(len(amplitudes)), bool).copy()
        return Probed(
            **{name: row[name] for name in ("batch", "start", "total", "time_s", "duration_s")},
            asked=asked,
            applied=applied,
            reading=Reading(amplitudes, clipped, in_effect(applied, self.calibration)),
        )


def tracked(training: Training) -> Tracked | None:
    """The event that ended it, if it is a step of a track."""
    if (step := training._details.step) is None or (fix := training.fix) is None:
        return None
    times = {"elapsed_s": step.elapsed_s, "time_s": training.ended_s or training.started_s}
    return Tracked(step=step.step, fix=fix, level=step.level, truth=training.truth, **times)
