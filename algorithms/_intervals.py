"""95 % intervals: the hull of every place whose likelihood is near the highest.

Curvature alone fails where amplitudes do not change to first order: for a source on a sweep's own
angle, and for a far one. There the edge is found on the profile likelihood itself.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from testbed.algorithms._checks import Floats
from testbed.algorithms._climb import moved, newton_step, solve
from testbed.algorithms._surface import INVERSE, SINE, Point, Surface

Interval = tuple[float, float]

_NEARLY_LINEAR = 0.07  # in the surface's scales
_FIRST_REACH = 0.25
_MOST_TRIALS = 12


def allowed_fall(probes: int) -> float:
    """How far below the peak the interval's edge lies: 1.92, and more when few probes measure the noise."""
    spare = max(probes - 2.5, 1)
    return float(stdtrit(spare, 0.975)) ** 2 / 2 * probes / spare


def covariance(surface: Surface, peak: Point) -> Floats:
    """From the curvature, and kept finite where there is none."""
    ridge = [1 / surface.scales[SINE] ** 2, 0.01 / surface.scales[INVERSE] ** 2, 1e-6, 1e-6]
    return solve(peak.information, ridge, np.eye(4))


def intervals(surface: Surface, peaks: Sequence[Point], fall: float) -> tuple[Interval, Interval]:
    """Those of sine and of inverse range."""
    level = peaks[0].height - fall
    rivals = [(peak, covariance(surface, peak)) for peak in peaks if peak.height > level]

    def edge(axis: int, side: int) -> float:
        reaches = [math.sqrt(2 * (peak.height - level) * spread[axis, axis]) for peak, spread in rivals]
        most = _FIRST_REACH * surface.scales[axis]
        ends = [side * peak.at[axis] + min(reach, most) for (peak, _), reach in zip(rivals, reaches, strict=True)]
        outermost = ends.index(max(ends))
        (peak, spread), reach = rivals[outermost], reaches[outermost]
        linear = _NEARLY_LINEAR * surface.scales[axis] if axis == SINE else peak.at[INVERSE] / 5
        if reach > linear:
            direction = side * spread[axis] / spread[axis, axis]
            reach = _reach_on_profile(surface, peak, axis, direction, min(reach, most), level)
        low, high = surface.bounds[axis]
        return min(max(peak.at[axis] + side * reach, low), high)

    return (edge(SINE, -1), edge(SINE, +1)), (edge(INVERSE, -1), edge(INVERSE, +1))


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
        point = surface.at(*moved(surface, peak, direction * reach))
        fallen = peak.height - point.height - newton_step(surface, point, damping=10, hold=axis)[1]
        if fallen < wanted and reach == room:
            break
        above, below = (reach, below) if fallen < wanted else (above, reach)
        # The fall grows as the square of the reach, or as its fourth power at a blind spot.
        reach *= min((wanted / max(fallen, 1e-9)) ** 0.4, 2.0)
        if 0.6 < fallen / wanted < 1.6:
            break
        if not above < reach < below:
            reach = (above + below) / 2
    return reach
