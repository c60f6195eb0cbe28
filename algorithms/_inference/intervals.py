"""95 % intervals: the hull of every place whose likelihood is near the highest.

Curvature alone fails where amplitudes do not change to first order: for a source on a sweep's own
angle, and for a far one. There the edge is found on the profile likelihood itself.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from testbed.algorithms._inference.climb import climb, moved, newton_step, solve
from testbed.algorithms._inference.likelihood import INVERSE, SINE, Point, Surface
from testbed.algorithms._types import Floats

Interval = tuple[float, float]

_NEARLY_LINEAR = 0.07  # in the surface's scales
_FIRST_REACH = (0.14, 0.25)
_MOST_TRIALS = 12


def allowed_fall(probes: int, widening: float = 1.0) -> float:
    """How far below the peak the interval's edge lies: 1.92, and more when few probes measure the noise."""
    spare = max(probes - 2.5, 1)
    return probes / 2 * math.log1p(widening * float(stdtrit(spare, 0.975)) ** 2 / spare)


def covariance(surface: Surface, peak: Point) -> Floats:
    """From the curvature, and kept finite where there is none."""
    ridge = [1 / surface.scales[SINE] ** 2, 0.01 / surface.scales[INVERSE] ** 2, 1e-6, 1e-6]
    return solve(peak.information, ridge, np.eye(4))


def intervals(surface: Surface, peaks: Sequence[Point], falls: Sequence[float]) -> tuple[Interval, Interval]:
    """Those of sine and of inverse range."""
    rivals = [
        (peak, covariance(surface, peak)) for peak in peaks if peak.height > peaks[0].height - max(falls)
    ]

    def interval(axis: int) -> Interval:
        level = peaks[0].height - falls[axis]
        above = [(peak, spread[axis]) for peak, spread in rivals if peak.height > level]
        return _edge(surface, above, axis, -1, level), _edge(surface, above, axis, +1, level)

    return interval(SINE), interval(INVERSE)


def _edge(
    surface: Surface, rivals: Sequence[tuple[Point, Floats]], axis: int, side: int, level: float
) -> float:
    """`rivals` are peaks, each with its covariances with this axis."""
    probes, most = len(surface.amplitudes), _FIRST_REACH[axis] * surface.scales[axis]

    def reach_of(peak: Point, spread: Floats) -> float:
        # The noise, being fitted too, gives way as the error grows.
        return math.sqrt(probes * math.expm1(2 * (peak.height - level) / probes) * spread[axis])

    peak, spread = max(rivals, key=lambda rival: side * rival[0].at[axis] + min(reach_of(*rival), most))
    reach = reach_of(peak, spread)
    if reach > (_NEARLY_LINEAR * surface.scales[SINE] if axis == SINE else peak.at[INVERSE] / 5):
        reach = _reach_on_profile(surface, peak, axis, side * spread / spread[axis], min(reach, most), level)
    low, high = surface.bounds[axis]
    return min(max(peak.at[axis] + side * reach, low), high)


def _reach_on_profile(
    surface: Surface, peak: Point, axis: int, direction: Floats, reach: float, level: float
) -> float:
    """How far along `direction` the likelihood, maximised over the other axes, falls to `level`."""
    room = abs(surface.bounds[axis][int(direction[axis] > 0)] - peak.at[axis])
    wanted = peak.height - level
    above, below = 0.0, math.inf
    for _ in range(_MOST_TRIALS):
        reach = min(reach, room)
        if not reach:
            break
        fallen = peak.height - _profile(surface, surface.at(*moved(surface, peak, direction * reach)), axis)
        if fallen < wanted and reach == room:
            break
        above, below = (reach, below) if fallen < wanted else (above, reach)
        # The fall grows as the square of the reach, or as its fourth power at a blind spot.
        reach *= min((wanted / max(fallen, 1e-9)) ** 0.4, 2.0)
        if 0.45 < fallen / wanted < 2.2:
            break
        if not above < reach < below:
            reach = (above + below) / 2
    return reach


def _profile(surface: Surface, point: Point, axis: int) -> float:
    """The height with the other axes at their best. A small rise can be predicted; a large one is climbed."""
    rise = newton_step(surface, point, damping=10, hold=axis)[1]
    return point.height + rise if rise < 1 else (climb(surface, point, hold=axis) or point).height
