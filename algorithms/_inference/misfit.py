"""Whether a fit's errors are noise, and how much wider stepped readings make its intervals."""

import math

import numpy as np
from scipy.special import betainc

from testbed.algorithms._inference.detection import chance_of_bunching
from testbed.algorithms._inference.intervals import covariance
from testbed.algorithms._inference.likelihood import GAIN, NOISE, TINY, Likelihood, Point
from testbed.algorithms._inference.noise import RAYLEIGH_MEAN_SQUARED
from testbed.algorithms._types import Floats

_FALSE_ALARM = 0.004  # for each test, so that together they stay near 1 %
_SMOOTH_SIGMAS = 2.7  # the same chance, for a correlation
_TOLERANCE = 0.03  # errors below this share of the signal harm no one
_STEP_TOLERANCE = 6  # variances of a stepped reading: twice its worst error, half a step, squared
_STEPPED_RIVAL = 6.0  # nats; generous, since neither was fitted with those weights
_STRONG_SNR = 4  # from here a reading follows the signal, rather than the noise


def errors_have_a_pattern(likelihood: Likelihood, peak: Point, *, tolerance: float = _TOLERANCE) -> bool:
    """Whether they bunch in neighbouring probes, gather in the strong ones, or follow one another."""
    count, power = likelihood.probes.count, peak.signal**2
    variance: Floats | float = peak.terms.variance
    if share := tolerance**2 + _STEP_TOLERANCE * likelihood.probes.rounding:
        variance = variance + share * (power + min(float(power.sum()) / count, peak.gain**2))
    surprises = peak.terms.errors() / variance
    if likelihood.averaged:
        # Errors that are mostly within the tolerance may be as smooth as they like.
        if surprises.mean() > 0.5 and _autocorrelation(likelihood, peak) * math.sqrt(count) > _SMOOTH_SIGMAS:
            return True
        surprises = (surprises + 1) / 2  # one degree of freedom has a longer tail than two
    if chance_of_bunching(surprises, count) < _FALSE_ALARM:
        return True
    strong = power > _STRONG_SNR * peak.noise_power
    many = int(np.count_nonzero(strong))
    share = float(surprises @ strong) / count
    return 0 < many < count and bool(betainc(count - many, many, max(1 - share, 0)) < _FALSE_ALARM)


def rounding_widening(likelihood: Likelihood, peak: Point) -> list[float]:
    """The factor on each parameter's variance that stepped readings add."""
    if not (rounding := likelihood.probes.rounding):
        return [1.0] * len(peak.parameters)
    spread = covariance(likelihood, peak)
    # How far each reading's error moves the estimate.
    pull = spread[:GAIN, :NOISE] @ (peak.jacobian * peak.terms.signal_information)
    return list(map(float, 1 + rounding * (pull**2 @ peak.signal**2) / np.diag(spread)[:GAIN]))


def fits_within_the_steps(likelihood: Likelihood, peak: Point, rival: Point) -> bool:
    """Whether a rival is as good, once each stepped reading counts only as far as its step allows."""
    variances = peak.terms.variance / 2 + likelihood.probes.rounding * likelihood.probes.amplitudes**2
    worse = (residuals(likelihood, rival) ** 2 - residuals(likelihood, peak) ** 2) @ (0.5 / variances)
    return bool(worse < _STEPPED_RIVAL)


def residuals(likelihood: Likelihood, peak: Point) -> Floats:
    """Each amplitude, less about what the fit expects of it."""
    floor = peak.noise_power * (1 if likelihood.averaged else RAYLEIGH_MEAN_SQUARED)
    return np.asarray(likelihood.probes.amplitudes - np.sqrt(peak.signal**2 + floor))


def _autocorrelation(likelihood: Likelihood, peak: Point) -> float:
    """Of each probe's error with the next one's."""
    errors = residuals(likelihood, peak)
    return float(errors[1:] @ errors[:-1] / (errors @ errors + TINY))
