"""What a station tells those who watch it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator

from testbed._core.events import Event
from testbed._core.problems import Problem
from testbed._formats.calibrations import CalibrationField
from testbed._formats.records import EstimateField, Packed, RangeOrFar
from testbed._jobs.bring_up import Diagnosis
from testbed._jobs.campaigns.rehearsal import Forecast
from testbed._wire.values import SPELLED, OrNan, RigState
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Estimate
from testbed.algorithms._tracking.fixes import TrackState
from testbed.sim._scene import Impairments, Source

_NOWHERE = Place(math.nan, math.inf)
# A diagnosis works out `ok` for itself.
_LESS_OK = BeforeValidator(lambda record: {key: value for key, value in record.items() if key != "ok"})


@dataclass(frozen=True)
class FocusReading:
    """What the beam focused on a place heard."""

    sine: float
    range_m: RangeOrFar
    amplitude: float
    clipped: bool
    elevation_sine: float = 0.0

    @property
    def place(self) -> Place:
        return Place(self.sine, self.range_m, self.elevation_sine)


@dataclass(frozen=True)
class CampaignProgress:
    """A campaign, counted in trainings. `done` includes those that failed."""

    run: str
    done: int
    failed: int
    total: int
    started_s: float
    left_s: float | None = None


@dataclass(frozen=True)
class Score:
    """One training of a campaign. A sine is NaN where no place is known, or none was found."""

    index: int
    scheme: str
    true_sine: OrNan
    true_range_m: RangeOrFar
    sine: OrNan
    range_m: RangeOrFar
    failure: str | None = None
    true_elevation_sine: float = 0.0
    elevation_sine: OrNan = 0.0

    @classmethod
    def of(
        cls, index: int, scheme: str, truth: Place | None, found: Estimate | None, failure: str | None
    ) -> Self:
        true, place = truth or _NOWHERE, found.place if found else _NOWHERE
        return cls(
            index,
            scheme,
            true.sine,
            true.range_m,
            place.sine,
            place.range_m,
            failure,
            true.elevation_sine,
            place.elevation_sine,
        )

    @property
    def true_place(self) -> Place | None:
        return (
            None
            if math.isnan(self.true_sine)
            else Place(self.true_sine, self.true_range_m, self.true_elevation_sine)
        )

    @property
    def place(self) -> Place | None:
        return None if math.isnan(self.sine) else Place(self.sine, self.range_m, self.elevation_sine)


@dataclass(frozen=True)
class CampaignResults:
    """A campaign's places and scores, which only grow. They are too long to copy into every state."""

    started_s: float = 0.0
    places: list[Place] = field(default_factory=list)
    scores: list[Score] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class State(RigState):
    """A station at one moment. docs/wire-format.md describes each field."""

    link: Literal["connecting", "open", "lost", "closed"] = "connecting"
    controller: str | None = None
    problem: Problem | None = None

    job: str | None = None
    options: Annotated[Mapping[str, Any], SPELLED] = field(default_factory=dict)
    continuous: bool = False
    paused: bool = False
    stopping: bool = False
    prompt: str | None = None

    tracking: TrackState | None = None
    trainings: int = 0
    estimate: EstimateField | None = None
    beam: Packed | None = field(default=None, repr=False)
    spot: FocusReading | None = None

    source: Annotated[Source, SPELLED] | None = None
    impairments: Annotated[Impairments, SPELLED] | None = None

    calibration: CalibrationField | None = None
    diagnosis: Annotated[Diagnosis, _LESS_OK, SPELLED] | None = None
    recording: str | None = None
    campaign: CampaignProgress | None = None
    forecast: Forecast | None = None
    reach: tuple[tuple[tuple[float, float, float], ...], ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Missed:
    """Messages were dropped here, because they were not read in time."""


Message = Event | State | Missed
