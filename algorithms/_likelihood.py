"""How an amplitude z scatters about the noiseless one, u, for the two kinds of receiver."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e, i1e

from testbed.algorithms._checks import Floats

# Amplitudes are scaled to a peak of 1. Noise is never taken to be less, so exact data keep a finite likelihood.
LEAST_NOISE = 1e-10
_TABLE_STEPS = 2**14


class Terms(NamedTuple):
    """A log-likelihood with what a Newton step needs. Noise derivatives are by its logarithm."""

    log_likelihood: float
    by_signal: Floats
    by_noise: float
    signal_information: Floats
    cross_information: Floats
    noise_information: float
    # Each probe's squared error, and the mean that the model expects of it.
    errors: Floats
    variance: float


Receiver = Callable[[Floats, Floats, float], Terms]


def rice_log_density(amplitudes: ArrayLike, signal: ArrayLike, noise_power: ArrayLike) -> Floats:
    """The log-density of |signal + noise|, for complex Gaussian noise of that power."""
    z, u, noise = np.asarray(amplitudes), np.asarray(signal), np.asarray(noise_power)
    # I₀ overflows, so its exponential growth is folded into the square.
    return np.asarray(np.log(2 * z / noise) - (z - u) ** 2 / noise + np.log(i0e(2 * z * u / noise)))


def single_sample(z: Floats, u: Floats, noise_power: float) -> Terms:
    """Rician readings. Σ ln 2z is left out: it moves nothing, and a reading of zero would make it infinite."""
    x = (2 / noise_power) * z * u
    near_zero = 1 / (1 + 2 * x)
    log_part, gap_part = _bessel_tables()
    steps = (near_zero * _TABLE_STEPS + 0.5).astype(np.intp)
    gap = gap_part[steps] * near_zero  # 1 − I₁/I₀
    miss = z - u
    squared, phase_part = miss @ miss / noise_power, gap * x
    log_i0e = (log_part[steps] + np.log(near_zero)).sum() / 2

    # The information is approximated, with the right limits: it sets the length of a step, not its end.
    twice_snr = (2 / noise_power) * u * u
    weak = 1 / (1 + 2 * twice_snr)
    return Terms(
        log_likelihood=float(log_i0e - squared - len(z) * math.log(noise_power)),
        by_signal=(2 / noise_power) * (miss - z * gap),
        by_noise=float(squared + phase_part.sum() - len(z)),
        signal_information=(2 / noise_power) * twice_snr / (1 + twice_snr),
        cross_information=(2 / noise_power) * u * weak,
        noise_information=float(len(z) + weak.sum()) / 2,
        errors=miss * miss + noise_power * phase_part,
        variance=noise_power,
    )


@cache
def _bessel_tables() -> tuple[Floats, Floats]:
    """The smooth remainders of 2·ln i0e(x) and 1 − I₁/I₀, against 1/(1 + 2x). SciPy's calls would dominate."""
    near_zero = np.maximum(np.linspace(0, 1, _TABLE_STEPS + 1), 1e-7)
    x = (1 / near_zero - 1) / 2
    return np.log(i0e(x) ** 2 / near_zero), (1 - i1e(x) / i0e(x)) / near_zero


def averaged_power(z: Floats, u: Floats, noise_power: float, *, least_scatter: float = LEAST_NOISE) -> Terms:
    """Readings that are the root of a mean power: nearly Gaussian, about √(u² + noise).

    Their scatter depends on how many samples were averaged, so it is fitted too, in closed form.
    """
    power = u * u + noise_power
    mean = np.sqrt(power)
    shape = 2 - noise_power / power  # signal beating with noise doubles the variance
    miss = z - mean
    errors = miss * miss / shape
    scatter = max(float(errors.mean()), least_scatter)
    weights = 1 / (scatter * shape)
    by_u, by_noise = u / mean, noise_power / (2 * mean)
    # The variance moves with the signal's share of the power, too.
    by_share = (errors / scatter - 1) * noise_power / (2 * shape * power * power)
    return Terms(
        log_likelihood=-float(errors.sum() / scatter - np.log(weights / (2 * np.pi)).sum()) / 2,
        by_signal=weights * miss * by_u + 2 * u * by_share,
        by_noise=float((weights * miss) @ by_noise - (u * u) @ by_share),
        signal_information=weights * by_u * by_u,
        cross_information=weights * by_u * by_noise,
        noise_information=float(weights @ (by_noise * by_noise)),
        errors=errors,
        variance=scatter,
    )
