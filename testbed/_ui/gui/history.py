"""The last steps of a track, as columns of numbers that are ready to plot."""

import math

import numpy as np

from testbed._core.events import Tracked
from testbed._ui.units import decibels
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._tracking.fixes import TRACK_STATES
from testbed.algorithms._types import Floats

MOST_STEPS = 500
_COORDINATES = "angle_deg", "elevation_deg", "range_m"
_NAMES = "time_s", "state", "level_db", "probes", *_COORDINATES, *(f"true_{name}" for name in _COORDINATES)


class TrackHistory:
    """`state` counts into `TRACK_STATES`. A coordinate that is not known is NaN."""

    def __init__(self) -> None:
        self._rows = np.zeros((0, len(_NAMES)))
        self.newest: Tracked | None = None

    def add(self, step: Tracked) -> None:
        if self.newest and step.step <= self.newest.step:  # another track has begun
            self._rows = self._rows[:0]
        fix, found = step.fix, step.fix.estimate
        row = [step.elapsed_s, TRACK_STATES.index(fix.state), float(decibels(step.level)), found.probes]
        row += _coordinates(found.place if found.detected else None)
        row += _coordinates(step.truth.place if step.truth else None)
        self._rows, self.newest = np.vstack([self._rows[1 - MOST_STEPS :], row]), step

    def columns(self) -> dict[str, Floats]:
        return dict(zip(_NAMES, self._rows.T, strict=True))


def _coordinates(place: Place | None) -> list[float]:
    return [getattr(place, name) if place else math.nan for name in _COORDINATES]
