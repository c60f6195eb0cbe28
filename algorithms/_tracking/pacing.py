"""A tracker's account of time and of probes, which lets any search run on from one step into the next."""

import math
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._results import Reading
from testbed.algorithms._tracking.fixes import Fix
from testbed.algorithms._types import Floats

_T = TypeVar("_T")
Steps = Generator[ArrayLike | Fix, Any, _T]

MOST_PROBES_A_STEP = 32


class Pacer:
    """`interim` gives the fix of a step that ends with the source not found."""

    def __init__(self, interim: Callable[[], Fix]) -> None:
        self._interim, self.now_s = interim, math.nan
        self.spent = self.batches = 0
        # How long a batch takes to reach the end of its first probe, and then of each further one.
        self._lead_s = self._probe_s = 0.0

    @property
    def spare(self) -> int:
        return MOST_PROBES_A_STEP - self.spent

    def times_s(self, count: int) -> Floats:
        """When each probe of the next batch should end."""
        return self.now_s + self._lead_s + self._probe_s * np.arange(count)

    def after(self, count: int) -> float:
        """When so many probes will have ended."""
        return self.now_s + self._lead_s + self._probe_s * (count - 1)

    def probe(self, beams: Beams) -> Steps[Reading]:
        reading: Reading = yield beams
        assert reading.times_s is not None
        first_s, last_s = float(reading.times_s[0]), float(reading.times_s[-1])
        if len(beams) > 1:
            self._probe_s = (last_s - first_s) / (len(beams) - 1)
            # One hiccup of the computer must not throw the next aim far ahead.
            longest_s = 2 * max(self._lead_s, self._probe_s)
            self._lead_s = min(first_s - self.now_s, longest_s) if self.batches else self._probe_s
        self.now_s, self.spent, self.batches = last_s, self.spent + len(beams), self.batches + 1
        return reading

    def make_room(self, probes: int) -> Steps[None]:
        """End the step if it cannot take so many more. Aim them afterwards, since time may then pass."""
        if probes > self.spare:
            yield from self.end_step()

    def end_step(self, fix: Fix | None = None) -> Steps[None]:
        self.now_s = yield fix or self._interim()
        self.spent = 0
