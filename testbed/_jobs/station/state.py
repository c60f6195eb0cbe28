"""What a station tells those who watch it."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from testbed._base.extras import MissingExtra
from testbed._base.plugins import blame
from testbed._core.control import Stopped
from testbed._core.events import Event
from testbed._jobs.bring_up import Diagnosis
from testbed._jobs.campaigns.positions import Place
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Estimate
from testbed.algorithms._types import Complexes
from testbed.drivers._contracts import RigError, Truth
from testbed.sim._scene import Impairments, Source


@dataclass(frozen=True)
class Problem:
    """A failure as data: the caller's fault, an instrument's, or any other."""

    kind: Literal["input", "rig", "failure"]
    message: str
    time_s: float = field(default_factory=time.time)

    @classmethod
    def of(cls, error: BaseException) -> Self:
        if isinstance(error, InputError):
            return cls("input", str(error))
        if isinstance(error, RigError):
            return cls("rig", str(error))
        if isinstance(error, OSError) and error.filename:
            return cls("failure", f"{error.filename}: {error.strerror}.")
        explained = isinstance(error, OSError | MissingExtra | Stopped)
        return cls("failure", str(error) if explained else blame(error))

    def as_error(self) -> Exception:
        return InputError(self.message) if self.kind == "input" else RigError(self.message)


@dataclass(frozen=True)
class Spot:
    """What the beam focused on a place heard."""

    sine: float
    range_m: float
    amplitude: float
    clipped: bool


@dataclass(frozen=True)
class Progress:
    """A campaign, counted in trainings. `done` includes those that failed."""

    run: str
    done: int
    failed: int
    total: int
    started_s: float


@dataclass(frozen=True)
class Score:
    """One training of a campaign. Its estimate is NaN if it failed, or found nothing."""

    index: int
    scheme: str
    true_sine: float
    true_range_m: float
    sine: float
    range_m: float
    failure: str | None = None


@dataclass(frozen=True)
class Results:
    """A campaign's places and scores, which only grow. They are too long to copy into every state."""

    started_s: float = 0.0
    planned: list[Place] = field(default_factory=list)
    scores: list[Score] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """A station at one moment. docs/wire-format.md describes each field."""

    name: str
    link: Literal["connecting", "open", "lost", "closed"] = "connecting"
    controller: str | None = None
    problem: Problem | None = None

    array: Aperture | None = None
    identities: Mapping[str, str] = field(default_factory=dict)
    abilities: frozenset[str] = frozenset()
    places: tuple[Place, ...] = ()

    job: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    continuous: bool = False
    paused: bool = False
    stopping: bool = False
    prompt: str | None = None

    trainings: int = 0
    estimate: Estimate | None = None
    beam: Complexes | None = field(default=None, repr=False)
    spot: Spot | None = None

    truth: Truth | None = None
    stage: Mapping[str, float] = field(default_factory=dict)
    averaged: bool | None = None
    source: Source | None = None
    impairments: Impairments | None = None

    calibration: Calibration | None = None
    diagnosis: Diagnosis | None = None
    recording: str | None = None
    campaign: Progress | None = None


@dataclass(frozen=True)
class Missed:
    """Messages were dropped here, because they were not read in time."""


Message = Event | State | Missed
