"""Fisher scoring: from a start to the nearest peak of the likelihood. Rises and gaps are in nats."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from scipy.linalg.lapack import dposv

from testbed.algorithms._inference.likelihood import GAIN, NOISE, TINY, Likelihood, Point
from testbed.algorithms._inference.models import Parameters
from testbed.algorithms._inference.noise import LEAST_NOISE
from testbed.algorithms._types import Floats

_MOST_STEPS = 40  # most climbs take under ten
_SETTLED = 0.02  # a rise that is not worth a step: a fifth of a standard deviation
_PREDICTABLE, _SHORT_STEP = 0.7, 0.02  # a last step so small lands where it promises, unchecked
_RIVAL = 6.0  # a peak this far below the highest is 400 times less likely, and no longer matters
_HOPELESS = 3.0  # and a climb that promises to end this far below is given up,
_OPTIMISM = 1.5  # even if it should rise this many times what it promises
_MODEST_RISE = 0.1  # a probe; a larger rise also lowers the fitted noise, and then rises compound
_LONGEST_STEP = 0.3  # in the model's scales: the likelihood's ripples are about twice this apart
_NO_STEP = 1e-4  # in those scales
# A step multiplies gain and noise power by factors within these, since their quadratic model is local.
_GAIN_FACTORS, _NOISE_FACTORS = (0.3, 3.0), (0.01, 100.0)
_LEVEL_RIDGE = (1.0, 0.01)  # the information that those two are credited with at least, to the same end
_HELD = 1e40  # a ridge that pins a parameter
_NUDGE = 1e-9  # on the diagonal, keeps a singular matrix solvable


def peaks_from(
    likelihood: Likelihood, starts: Iterable[Parameters], known: Sequence[Point] = ()
) -> list[Point]:
    """The known peaks and those above the starts, as far as they rival the highest. It comes first."""
    peaks = list(known)
    for start in starts:
        if peak := climb(likelihood, likelihood.at(likelihood.model.inside(start)), peaks):
            peaks = sorted([*peaks, peak], key=lambda point: -point.log_likelihood)
    return [peak for peak in peaks if peak.log_likelihood > peaks[0].log_likelihood - _RIVAL]


def climb(
    likelihood: Likelihood, point: Point, known: Sequence[Point] = (), *, hold: int | None = None
) -> Point | None:
    """The peak above `point`, or None once it is clearly lower than, or the same as, a known one."""
    damping = 1.0
    for _ in range(_MOST_STEPS):
        step, rise = newton_step(likelihood, point, damping=damping, hold=hold)
        if known and (_is_hopeless(likelihood, point, rise, known[0]) or _is_bound_for(point, step, known)):
            return None
        if rise < _SETTLED:
            break
        length = sum([(x / scale) ** 2 for x, scale in zip(step, likelihood.model.scales, strict=False)])
        parameters, gain, noise = moved(likelihood, point, step)
        if rise < _PREDICTABLE and length < _SHORT_STEP**2:
            return Point(parameters, gain, noise, point.log_likelihood + rise, *point[4:])
        trial = likelihood.at(parameters, gain, noise)
        risen = trial.log_likelihood - point.log_likelihood
        # At a blind spot the information vanishes but the curvature does not: learn it from the shortfall.
        if risen < rise / 2:
            damping = max(2 * damping, min(damping + 2 * (rise - risen) / (length + TINY), 1 / TINY))
        if risen > 0:
            point = trial
        elif length < _NO_STEP**2:
            # The place is settled, so gain and noise overshot.
            trial = likelihood.at(*moved(likelihood, point, [x / 4 for x in step]))
            if trial.log_likelihood <= point.log_likelihood:
                break
            point = trial
    return point


def newton_step(
    likelihood: Likelihood, point: Point, *, damping: float = 1.0, hold: int | None = None
) -> tuple[list[float], float]:
    """The step toward the peak, and the rise that it promises. A parameter at its bound stays there."""
    model, slope = likelihood.model, point.slope.tolist()
    ridge = [damping / (scale * scale) for scale in model.scales]
    ridge += _LEVEL_RIDGE
    for axis, (low, high) in enumerate(model.bounds):
        if axis == hold or point.parameters[axis] == (high if slope[axis] > 0 else low):
            ridge[axis] = _HELD
    if point.noise_power <= LEAST_NOISE and slope[NOISE] < 0:
        ridge[NOISE] = _HELD
    step: list[float] = solve(point.information, ridge, point.slope).tolist()
    if _HELD in ridge:
        step = [0.0 if each == _HELD else x for x, each in zip(step, ridge, strict=True)]
    rise = sum([x * by for x, by in zip(step, slope, strict=True)]) / 2
    reach = max([abs(x) / scale for x, scale in zip(step, model.scales, strict=False)])
    if reach > _LONGEST_STEP:
        share = _LONGEST_STEP / reach
        return [x * share for x in step], rise * share * (2 - share)
    return step, rise


def solve(information: Floats, ridge: Sequence[float], right: Floats) -> Floats:
    matrix = information * _nudged(len(ridge))
    matrix.flat[:: len(ridge) + 1] += ridge
    _, solution, failed = dposv(matrix, right)
    return np.zeros_like(right) if failed else np.asarray(solution)


def moved(likelihood: Likelihood, point: Point, step: Sequence[float]) -> tuple[Parameters, float, float]:
    """The parameters, gain and noise power that a step leads to."""
    return (
        likelihood.model.inside([x + by for x, by in zip(point.parameters, step, strict=False)]),
        point.gain * min(max(1 + step[GAIN], _GAIN_FACTORS[0]), _GAIN_FACTORS[1]),
        max(point.noise_power * min(max(1 + step[NOISE], _NOISE_FACTORS[0]), _NOISE_FACTORS[1]), LEAST_NOISE),
    )


@cache
def _nudged(size: int) -> Floats:
    return 1 + _NUDGE * np.eye(size)


def _is_hopeless(likelihood: Likelihood, point: Point, rise: float, best: Point) -> bool:
    modest = rise < _MODEST_RISE * likelihood.probes.count
    return modest and point.log_likelihood + _OPTIMISM * rise < best.log_likelihood - _HOPELESS


def _is_bound_for(point: Point, step: Sequence[float], known: Sequence[Point]) -> bool:
    """Whether the step lands within a standard deviation of a higher peak."""
    for peak in known:
        if peak.log_likelihood >= point.log_likelihood:
            apart = np.array(
                [x + by - to for x, by, to in zip(point.parameters, step, peak.parameters, strict=False)]
            )
            if apart @ (peak.information + point.information)[:GAIN, :GAIN] @ apart < 1:
                return True
    return False
