"""How a quantity drifts: its value, rate and acceleration. The rate is smooth, and stays bounded.

The rate is white noise through two equal low-pass stages (a Matérn process), of unit variance. It is
forgotten at `pace` per second, so the rms acceleration is `pace` too.
"""

import math
from functools import lru_cache

import numpy as np

from testbed.algorithms._types import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_SETTLED = 12.0  # times 1/pace: by then the rate is wholly forgotten


def transition(pace: float, seconds: float) -> list[list[float]]:
    """The matrix that carries the three forward."""
    aged = pace * seconds
    left = math.exp(-aged)
    gone = -math.expm1(-aged)
    return [
        [1.0, (2 * gone - aged * left) / pace, (gone - aged * left) / pace**2],
        [0.0, (1 + aged) * left, seconds * left],
        [0.0, -pace * aged * left, (1 - aged) * left],
    ]


def drift(pace: float, seconds: float) -> Floats:
    """The covariance that they gain meanwhile. Two digits of the time are enough, and let it be reused."""
    return _drift(pace, float(f"{seconds:.1e}"))


@lru_cache(maxsize=256)
def _drift(pace: float, seconds: float) -> Floats:
    unsettled_s = min(seconds, _SETTLED / pace)
    kicks = np.array([transition(pace, (1 + node) / 2 * unsettled_s) for node in _NODES])[:, :, 2]
    covariance: Floats = 4 * pace**3 * (kicks.T * (_WEIGHTS * unsettled_s / 2)) @ kicks
    covariance[0, 0] += 4 / pace * (seconds - unsettled_s)
    return covariance
