"""What passes between a tracker and the controller."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._checks import real_numbers
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, beam_at
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.rounding import makeable
from testbed.algorithms._results import Estimate
from testbed.algorithms._types import Complexes

TrackState = Literal["tracking", "coasting", "searching"]
TRACK_STATES: tuple[TrackState, ...] = get_args(TrackState)


@dataclass(frozen=True, kw_only=True)
class Fix:
    """Where a moving source was at the end of one step of a track.

    Attributes
    ----------
    state
        `"tracking"`; `"coasting"`, when it is not heard and its place is predicted; or `"searching"`, when
        `estimate.detected` is false.
    estimate
        For `time_s`. Its `probes` are this step's.
    velocity_m_per_s
        (x, y, z). It is NaN while searching, and where the array cannot tell the range.
    time_s
        When the step's last probe ended, by the rig's clock. The controller fills it in.
    """

    state: TrackState
    estimate: Estimate
    velocity_m_per_s: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    time_s: float = math.nan
    # What `ahead` works from: the array, the calibration's factors, and the tracker's own prediction.
    _array: Aperture | None = field(default=None, repr=False, compare=False)
    _correction: Complexes | None = field(default=None, repr=False, compare=False)
    _forecast: Callable[[float], Estimate] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.state not in TRACK_STATES:
            raise InputError(f"A fix's state is one of {', '.join(TRACK_STATES)}, not {self.state!r:.70}.")
        if not isinstance(self.estimate, Estimate) or self.estimate.detected == (self.state == "searching"):
            raise InputError(
                'A fix needs an Estimate: Estimate.nothing when "searching", and otherwise a detected one.'
            )
        velocity = real_numbers("velocity_m_per_s", self.velocity_m_per_s)
        if velocity.shape != (3,):
            raise InputError(f"velocity_m_per_s must be (x, y, z), not {self.velocity_m_per_s!r:.70}.")
        vars(self).update(velocity_m_per_s=tuple(velocity.tolist()))

    def ahead(self, seconds: float) -> Estimate:
        """The estimate that is predicted for so long after `time_s`, with the beam for it."""
        if not (isinstance(seconds, int | float | np.number) and math.isfinite(seconds)):
            raise InputError(f"seconds must be a finite number, not {seconds!r:.70}.")
        now, array = self.estimate, self._array
        if not (seconds and now.detected):
            return now
        if array is None:
            raise InputError("Only a fix that a track has yielded can look ahead.")
        later = self._forecast(seconds) if self._forecast else self._straight_on(array, seconds)
        if later is None:
            return now
        weights = later.weights if self._correction is None else later.weights * self._correction
        return replace(later, weights=makeable(array, weights), probes=now.probes, warnings=now.warnings)

    def _straight_on(self, array: Aperture, seconds: float) -> Estimate | None:
        position_m = np.add(self.estimate.position_m, np.multiply(self.velocity_m_per_s, seconds))
        if not (np.isfinite(position_m).all() and position_m[1] > 0):
            return None
        place = Place.from_position(*position_m.tolist())
        return Estimate(detected=True, weights=beam_at(array, place)[0], **vars(place))


def on_array(fix: Fix, array: Aperture, correction: Complexes | None = None, **changes: Any) -> Fix:
    """The fix, able to look ahead on that array, under a calibration with those factors."""
    return replace(fix, _array=array, _correction=correction, **changes)


# It yields beams and is sent their `Reading`, or yields a `Fix` and is sent the time of the next step.
Tracker = Generator[ArrayLike | Fix, Any, None]
