"""Fisher scoring: from a start to the nearest peak of the likelihood."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.linalg.lapack import dposv

from testbed.algorithms._inference.likelihood import GAIN, INVERSE, NOISE, SINE, Point, Surface
from testbed.algorithms._inference.receivers import LEAST_NOISE
from testbed.algorithms._types import Floats

Start = tuple[float, float]

_MOST_STEPS = 40
_SETTLED = 0.02  # a rise in log-likelihood that is not worth a step
_PREDICTABLE, _SHORT_STEP = 0.7, 0.02  # a last step so small lands where it promises, unchecked
_RIVAL = 6.0  # a peak this far below the highest no longer matters
_HOPELESS = 3.0  # and a climb that promises to end this far below is given up
_LONGEST_STEP = 0.3  # in the surface's scales: its ripples are about twice this apart
_HELD = 1e40
_IDENTITY = np.eye(4)
_NUDGE = 1 + 1e-9 * _IDENTITY  # keeps a singular matrix solvable


def peaks_from(surface: Surface, starts: Iterable[Start], known: Sequence[Point] = ()) -> list[Point]:
    """The known peaks and those above the starts, as far as they rival the highest. It comes first."""
    peaks = list(known)
    for start in starts:
        if peak := climb(surface, surface.at(*inside(surface, start)), peaks):
            peaks = sorted([*peaks, peak], key=lambda point: -point.height)
    return [peak for peak in peaks if peak.height > peaks[0].height - _RIVAL]


def climb(
    surface: Surface, point: Point, known: Sequence[Point] = (), *, hold: int | None = None
) -> Point | None:
    """The peak above `point`, or None once it is clearly lower than, or the same as, a known one."""
    damping = 1.0
    for _ in range(_MOST_STEPS):
        step, rise = newton_step(surface, point, damping=damping, hold=hold)
        # A rise that is large for the number of probes also lowers the noise, and then rises compound.
        modest = rise < 0.1 * len(surface.amplitudes)
        hopeless = known and modest and point.height + 1.5 * rise < known[0].height - _HOPELESS
        if hopeless or _bound_for(point, step, known):
            return None
        if rise < _SETTLED:
            break
        length = (step[SINE] / surface.scales[SINE]) ** 2 + (step[INVERSE] / surface.scales[INVERSE]) ** 2
        if rise < _PREDICTABLE and length < _SHORT_STEP**2:
            return point._replace(at=moved(surface, point, step), height=point.height + rise)
        trial = surface.at(*moved(surface, point, step))
        risen = trial.height - point.height
        # At a blind spot the information vanishes but the curvature does not: learn it from the shortfall.
        if risen < rise / 2:
            damping = max(2 * damping, min(damping + 2 * (rise - risen) / (length + 1e-30), 1e30))
        if risen > 0:
            point = trial
        elif length < 1e-8:
            # The place is settled, so gain and noise overshot.
            trial = surface.at(*moved(surface, point, step / 4))
            if trial.height <= point.height:
                break
            point = trial
    return point


def newton_step(
    surface: Surface, point: Point, *, damping: float = 1.0, hold: int | None = None
) -> tuple[Floats, float]:
    """The step toward the peak, and the rise in height that it promises."""
    ridge = [damping / surface.scales[SINE] ** 2, damping / surface.scales[INVERSE] ** 2, 1.0, 0.01]
    for axis, (low, high) in enumerate(surface.bounds):
        if axis == hold or point.at[axis] == (high if point.slope[axis] > 0 else low):
            ridge[axis] = _HELD
    if point.at[NOISE] <= LEAST_NOISE and point.slope[NOISE] < 0:
        ridge[NOISE] = _HELD
    step = solve(point.information, ridge, point.slope)
    if hold is not None:
        step[hold] = 0
    rise = float(step @ point.slope) / 2
    reach = max(abs(step[SINE]) / surface.scales[SINE], abs(step[INVERSE]) / surface.scales[INVERSE])
    if reach > _LONGEST_STEP:
        share = _LONGEST_STEP / reach
        return step * share, rise * share * (2 - share)
    return step, rise


def solve(information: Floats, ridge: Sequence[float], right: Floats) -> Floats:
    matrix = information * _NUDGE + _IDENTITY * ridge
    _, solution, failed = dposv(matrix, right)
    return np.zeros_like(right) if failed else np.asarray(solution)


def moved(surface: Surface, point: Point, step: Floats) -> tuple[float, float, float, float]:
    by_sine, by_inverse, by_gain, by_noise = step.tolist()
    return (
        *inside(surface, (point.at[SINE] + by_sine, point.at[INVERSE] + by_inverse)),
        point.at[GAIN] * min(max(1 + by_gain, 0.3), 3),
        max(point.at[NOISE] * min(max(1 + by_noise, 0.01), 100), LEAST_NOISE),
    )


def inside(surface: Surface, place: Start) -> Start:
    (low_sine, high_sine), (low_inverse, high_inverse) = surface.bounds
    sine, inverse_m = map(float, place)
    return min(max(sine, low_sine), high_sine), min(max(inverse_m, low_inverse), high_inverse)


def _bound_for(point: Point, step: Floats, known: Sequence[Point]) -> bool:
    """Whether the step lands within a standard deviation of a higher peak."""
    for peak in known:
        a, b = (point.at[axis] + step[axis] - peak.at[axis] for axis in (SINE, INVERSE))
        (aa, ab), (_, bb) = (peak.information + point.information)[:GAIN, :GAIN].tolist()
        if peak.height >= point.height and aa * a * a + 2 * ab * a * b + bb * b * b < 1:
            return True
    return False
