"""Whether a fit's errors are noise, and how much wider its intervals must be if they are not."""

import math

import numpy as np
from scipy.special import betainc

from testbed.algorithms._inference.detection import chance_of_bunching
from testbed.algorithms._inference.intervals import covariance
from testbed.algorithms._inference.likelihood import GAIN, NOISE, Point, Surface
from testbed.algorithms._types import Floats

_FALSE_ALARM = 0.004  # for each test
_TOLERANCE = 0.03  # errors below this share of the signal harm no one
_LEAST_WIDENING = 4.0


def errors_have_a_pattern(surface: Surface, peak: Point, *, tolerance: float = _TOLERANCE) -> bool:
    """Whether they bunch in neighbouring probes, gather in the strong ones, or follow one another."""
    count, power = len(peak.signal), peak.signal**2
    tolerated = (tolerance**2 + 6 * surface.rounding) * (
        power + min(float(power.sum()) / count, peak.at[GAIN] ** 2)
    )
    surprises = peak.terms.errors() / (peak.terms.variance + tolerated)
    if surface.averaged:
        if surprises.mean() > 0.5 and _smoothness(surface, peak) * math.sqrt(count) > 2.7:
            return True
        surprises = (surprises + 1) / 2  # one degree of freedom has a longer tail than two
    if chance_of_bunching(surprises, count) < _FALSE_ALARM:
        return True
    strong = power > 4 * peak.at[NOISE]
    many = int(np.count_nonzero(strong))
    share = float(surprises @ strong) / count
    return 0 < many < count and bool(betainc(count - many, many, max(1 - share, 0)) < _FALSE_ALARM)


def widening(surface: Surface, peak: Point) -> float:
    """The factor on a misfit's variances: the error where the signal is counts, and neighbours share it."""
    power = peak.signal**2
    where_it_counts = float(power @ peak.terms.errors() / power.sum()) / peak.terms.variance
    smoothness = min(_smoothness(surface, peak), 0.9)
    return max(1, where_it_counts) * max(_LEAST_WIDENING, 2 * (1 + smoothness) / (1 - smoothness))


def rounding_widening(surface: Surface, peak: Point) -> Floats:
    """The factors on the variances of sine and inverse range that stepped readings add."""
    if not surface.rounding:
        return np.ones(2)
    spread = covariance(surface, peak)
    # How far each reading's error moves the estimate.
    pull = spread[:GAIN, :NOISE] @ (peak.jacobian * peak.terms.signal_information)
    return np.asarray(1 + surface.rounding * (pull**2 @ peak.signal**2) / np.diag(spread)[:GAIN])


def _smoothness(surface: Surface, peak: Point) -> float:
    """The correlation of each probe's error with the next one's."""
    errors = surface.amplitudes - np.sqrt(
        peak.signal**2 + peak.at[NOISE] * (1 if surface.averaged else math.pi / 4)
    )
    return float(errors[1:] @ errors[:-1] / (errors @ errors + 1e-30))
