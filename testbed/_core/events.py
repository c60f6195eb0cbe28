"""What the controller tells those who watch it. Times are seconds since 1970, UTC."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import groupby

from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._results import Estimate, Reading, join_readings
from testbed.algorithms._tracking.fixes import Fix
from testbed.drivers._contracts import Truth


@dataclass(frozen=True, kw_only=True)
class Started:
    """A training began, or a track: then `scheme` names the tracker. `seed` repeats it."""

    scheme: str
    seed: int
    time_s: float
    tracking: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Probed:
    """The rig returned a slice of a batch: its beams from `start` on, of `total`.

    `asked` are the beams that the scheme yielded, and `applied` those that the hardware made of them,
    calibration included. `batch` counts from 0 in each training or track.
    """

    batch: int
    start: int
    total: int
    asked: Beams
    applied: Beams
    reading: Reading
    time_s: float
    duration_s: float


@dataclass(frozen=True, kw_only=True)
class Finished:
    """A training ended, and its beam is applied. `truth` is where the source was, if the rig knows."""

    estimate: Estimate
    time_s: float
    truth: Truth | None = field(default=None, compare=False)


@dataclass(frozen=True, kw_only=True)
class Tracked:
    """A step of a track ended, and its beam is applied. Its probes are those since the last such event.

    `step` counts from 0. `elapsed_s` is the fix's time since the track began, by the rig's clock. `level` is
    the amplitude of the step's strongest probe, and `truth` is for the fix's time.
    """

    step: int
    fix: Fix
    elapsed_s: float
    level: float
    time_s: float
    truth: Truth | None = field(default=None, compare=False)


Event = Started | Probed | Tracked | Finished
Listener = Callable[[Event], object]


def batches_of(events: Iterable[Event]) -> list[Reading]:
    """One training's readings, with the slices of each batch joined again."""
    slices = (event for event in events if isinstance(event, Probed))
    return [
        join_readings([each.reading for each in batch]) for _, batch in groupby(slices, lambda e: e.batch)
    ]
