"""95 % intervals: the hull of every place whose likelihood is near the highest.

Curvature alone fails where amplitudes do not change to first order: for a source on a sweep's own
angle, and for a far one. There the edge is found on the profile likelihood itself.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from testbed.algorithms._geometry.places import INVERSE
from testbed.algorithms._inference.climb import climb, moved, newton_step, solve
from testbed.algorithms._inference.likelihood import Likelihood, Point
from testbed.algorithms._results import Interval
from testbed.algorithms._types import Floats

SIGMAS_AN_INTERVAL = 3.92  # its whole width, were the likelihood Gaussian

# Of the place and the gain, which leave fewer readings to measure the noise with. Half of one is given back,
# since Rician readings of weak probes measure the noise better than Gaussian ones would.
_FREEDOM_SPENT = 2.5
_NEARLY_LINEAR = 0.07  # bins; within this reach of a peak, the curvature can be trusted
_CLEARLY_NEAR = 5  # and in inverse range, while the far field is this many reaches away
_FIRST_REACH = (0.14, 0.25, 0.14)  # for each coordinate, in its scale: within the peak's own ripple
_MOST_TRIALS = 12
# The drop grows as the square of the reach, or as its fourth power at a blind spot. Correcting by a power
# between those leaves an error of a few per cent, from a drop within this factor of the wanted one.
_CORRECTING_POWER, _NEAR_ENOUGH = 0.4, (0.45, 2.2)
_PROFILE_DAMPING = 10  # keeps a predicted rise from counting on a long step
_VAGUE = 1e-6  # a ridge that changes nothing measurable
_VAGUE_RANGE = 0.01  # allows ten scales of inverse range, where an angle is allowed one bin


@lru_cache(maxsize=256)
def critical_drop(probes: int, widening: float = 1.0) -> float:
    """How far below the peak the interval's edge lies: 1.92, and more when few probes measure the noise."""
    spare = max(probes - _FREEDOM_SPENT, 1)
    return probes / 2 * math.log1p(widening * float(stdtrit(spare, 0.975)) ** 2 / spare)


def covariance(likelihood: Likelihood, peak: Point) -> Floats:
    """From the curvature, and kept finite where there is none."""
    ridge = [*(1 / scale**2 for scale in likelihood.model.scales), _VAGUE, _VAGUE]
    ridge[INVERSE] *= _VAGUE_RANGE
    return solve(peak.information, ridge, np.eye(len(ridge)))


def intervals(likelihood: Likelihood, peaks: Sequence[Point], drops: Sequence[float]) -> list[Interval]:
    """One for each coordinate, given its critical drop."""
    highest = peaks[0].log_likelihood
    rivals = [
        (peak, covariance(likelihood, peak)) for peak in peaks if peak.log_likelihood > highest - max(drops)
    ]

    def interval(axis: int, level: float) -> Interval:
        above = [(peak, spread[axis].tolist()) for peak, spread in rivals if peak.log_likelihood > level]
        return _edge(likelihood, above, axis, -1, level), _edge(likelihood, above, axis, +1, level)

    return [interval(axis, highest - drop) for axis, drop in enumerate(drops)]


def _edge(
    likelihood: Likelihood, rivals: Sequence[tuple[Point, list[float]]], axis: int, side: int, level: float
) -> float:
    """`rivals` are peaks, each with its covariances with this axis."""
    probes, scale = likelihood.probes.count, likelihood.model.scales[axis]
    most = _FIRST_REACH[axis] * scale
    # The noise, being fitted too, gives way as the error grows.
    reaches = [
        (
            peak,
            spread,
            math.sqrt(probes * math.expm1(2 * (peak.log_likelihood - level) / probes) * spread[axis]),
        )
        for peak, spread in rivals
    ]
    peak, spread, reach = max(reaches, key=lambda each: side * each[0].parameters[axis] + min(each[2], most))
    if reach > (peak.parameters[INVERSE] / _CLEARLY_NEAR if axis == INVERSE else _NEARLY_LINEAR * scale):
        direction = [side * each / spread[axis] for each in spread]
        reach = _reach_on_profile(likelihood, peak, axis, direction, min(reach, most), level)
    low, high = likelihood.model.bounds[axis]
    return min(max(peak.parameters[axis] + side * reach, low), high)


def _reach_on_profile(
    likelihood: Likelihood, peak: Point, axis: int, direction: Sequence[float], reach: float, level: float
) -> float:
    """How far along `direction` the likelihood, maximised over the other axes, drops to `level`."""
    room = abs(likelihood.model.bounds[axis][int(direction[axis] > 0)] - peak.parameters[axis])
    wanted = peak.log_likelihood - level
    above, below = 0.0, math.inf
    for _ in range(_MOST_TRIALS):
        reach = min(reach, room)
        if not reach:
            break
        trial = likelihood.at(*moved(likelihood, peak, [each * reach for each in direction]))
        drop = peak.log_likelihood - _profile(likelihood, trial, axis)
        if drop < wanted and reach == room:
            break
        above, below = (reach, below) if drop < wanted else (above, reach)
        reach *= min((wanted / max(drop, _VAGUE)) ** _CORRECTING_POWER, 2.0)
        if _NEAR_ENOUGH[0] < drop / wanted < _NEAR_ENOUGH[1]:
            break
        if not above < reach < below:
            reach = (above + below) / 2
    return reach


def _profile(likelihood: Likelihood, point: Point, axis: int) -> float:
    """With the other axes at their best. A rise of under a nat can be predicted; a larger one is climbed."""
    rise = newton_step(likelihood, point, damping=_PROFILE_DAMPING, hold=axis)[1]
    return (
        point.log_likelihood + rise
        if rise < 1
        else (climb(likelihood, point, hold=axis) or point).log_likelihood
    )
