"""The built-in tracker."""

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Span
from testbed.algorithms._schemes.adaptive import adaptive
from testbed.algorithms._tracking.fixes import Fix, Tracker


def follow(
    array: Aperture,
    *,
    rng: np.random.Generator,
    range_m: Span | None = None,
    averaged: bool | None = None,
) -> Tracker:
    """Find the source afresh in every step."""
    while True:
        found = yield from adaptive(array, rng=rng, range_m=range_m, averaged=averaged, budget=32)
        yield Fix(state="tracking" if found.detected else "searching", estimate=found)
