"""The models of what a watcher is sent. Each message comes back exactly as it went."""

from dataclasses import dataclass, fields
from typing import Annotated, Self

import numpy as np
from pydantic import PlainSerializer

from testbed._core.events import Finished, Probed, Started, Tracked
from testbed._formats.records import (
    EstimateField,
    Record,
    RecordModel,
    TruthField,
    beams_record,
    restore_beams,
)
from testbed._jobs.station.state import Message, Missed, Score, State
from testbed._remote.version_1 import check_version_1, in_version_1
from testbed._wire.envelopes import WIRE_VERSION, WireError
from testbed._wire.values import STRICT, OrNan, PlaceNumbers, record_of, restored
from testbed.algorithms._calibration.correction import Calibration, correction
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Reading
from testbed.algorithms._tracking.fixes import Fix, TrackState, on_array

STATE_FIELDS = tuple(field.name for field in fields(State))


class _StartedRecord(RecordModel):
    scheme: str
    seed: Annotated[int, PlainSerializer(lambda seed: str(seed))]  # a double keeps only 53 of its 63 bits
    time_s: float
    tracking: bool = False


class _FixRecord(RecordModel):
    state: TrackState
    estimate: EstimateField
    velocity_m_per_s: tuple[OrNan, OrNan, OrNan]
    time_s: float


class _TrackedRecord(RecordModel):
    step: int
    fix: _FixRecord
    elapsed_s: float
    level: float
    time_s: float
    truth: TruthField | None

    def build(self, array: Aperture, calibration: Calibration | None) -> Tracked:
        fix = on_array(Fix(**dict(self.fix)), array, None if calibration is None else correction(calibration))
        fields: Record = dict(self, fix=fix)
        return Tracked(**fields)


class _FinishedRecord(RecordModel):
    estimate: EstimateField
    time_s: float
    truth: TruthField | None = None


class _Slice(RecordModel):
    batch: int
    start: int
    total: int
    time_s: float
    duration_s: float


class _ProbedRecord(_Slice):
    """Beams that are the same as those before them are null."""

    amplitudes: list[float]
    clipped: list[bool]
    asked: Record
    applied: Record | None
    in_effect: Record | None
    times_s: list[float] | None = None

    @classmethod
    def of(cls, event: object) -> Self:
        assert isinstance(event, Probed)
        reading = event.reading
        return cls(
            **dict(_Slice.of(event)),
            amplitudes=reading.amplitudes.tolist(),
            clipped=reading.clipped.tolist(),
            asked=beams_record(event.asked),
            applied=None if event.applied is event.asked else beams_record(event.applied),
            in_effect=None if reading.beams is event.applied else beams_record(reading.beams),
            times_s=None if reading.times_s is None else reading.times_s.tolist(),
        )

    def build(self, array: Aperture) -> Probed:
        asked = restore_beams(array, self.asked)
        applied = restore_beams(array, self.applied) if self.applied else asked
        beams = restore_beams(array, self.in_effect) if self.in_effect else applied
        times_s = None if self.times_s is None else np.array(self.times_s)
        reading = Reading(np.array(self.amplitudes), np.array(self.clipped, bool), beams, times_s)
        numbers = {name: getattr(self, name) for name in _Slice.model_fields}
        return Probed(asked=asked, applied=applied, reading=reading, **numbers)


@dataclass(frozen=True)
class ScoresPage:
    __pydantic_config__ = STRICT

    started_s: float
    planned: list[PlaceNumbers]
    scores: list[Score]


# A message's type is the name of its class, in lower case.
_MODELS: dict[type[Message], type[RecordModel]] = {
    Started: _StartedRecord,
    Probed: _ProbedRecord,
    Tracked: _TrackedRecord,
    Finished: _FinishedRecord,
    Missed: RecordModel,
}
_KINDS = {kind.__name__.lower(): kind for kind in (State, *_MODELS)}


def message_record(message: Message, version: int = WIRE_VERSION) -> Record:
    name = type(message).__name__.lower()
    if version == 1 and isinstance(message, State):
        check_version_1(message)
    record = record_of(message if isinstance(message, State) else _MODELS[type(message)].of(message))
    return {"type": name, **(in_version_1(name, record) if version == 1 else record)}


def restore_message(record: Record, last: State) -> Message:
    """Beams are on the array of the `last` state."""
    keys = dict(record)
    if (kind := _KINDS.get(name := keys.pop("type"))) is None:
        raise WireError("version", f"The server sent a message of the type {name!r:.70}. Upgrade testbed.")
    if kind is State:
        return restored(State, keys)
    model = restored(_MODELS[kind], keys)
    if isinstance(model, _ProbedRecord):
        return model.build(last.array) if last.array else Missed()
    if isinstance(model, _TrackedRecord):
        return model.build(last.array, last.calibration) if last.array else Missed()
    return kind(**dict(model))
