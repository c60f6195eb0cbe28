"""How an amplitude z scatters about the noiseless one, u, for the two kinds of receiver."""

import math
from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e, i1e

from testbed.algorithms._types import Floats

# Amplitudes are scaled to a peak of 1. With noise no less than this, exact data keep a finite likelihood.
LEAST_NOISE = 1e-10
MODEL_ERROR = 0.1  # of a searching model, as a share of the amplitude; without it, the truth is thrown away
RAYLEIGH_MEAN_SQUARED = math.pi / 4  # of the amplitude of noise of unit power
# The first table sets the likelihood, to 1e-4 nats a probe. The second only steers steps and sizes errors.
_TABLE_STEPS, _INFORMATION_STEPS = 2**14, 512
_NODES, _REACH = 48, 5  # of the quadrature; beyond that reach, a Rician density is under 1e-10


class Terms(NamedTuple):
    """A log-likelihood with what a Newton step needs. Noise derivatives are by its logarithm."""

    log_likelihood: float
    by_signal: Floats
    by_noise: float
    signal_information: Floats
    cross_information: Floats
    noise_information: float
    # Each probe's squared error, when asked for, and the mean that the model expects of it.
    errors: Callable[[], Floats]
    variance: float


NoiseModel = Callable[[Floats, Floats, float], Terms]


def rice_log_density(amplitudes: ArrayLike, signal: ArrayLike, noise_power: ArrayLike) -> Floats:
    """The log-density of |signal + noise|, for complex Gaussian noise of that power."""
    z, u, noise = np.asarray(amplitudes), np.asarray(signal), np.asarray(noise_power)
    # I₀ overflows, so its exponential growth is folded into the square.
    return np.asarray(np.log(2 * z / noise) - (z - u) ** 2 / noise + np.log(i0e(2 * z * u / noise)))


def single_sample(z: Floats, u: Floats, noise_power: float) -> Terms:
    """Rician readings. Σ ln 2z is left out: it moves nothing, and is infinite for a reading of zero."""
    count, per_noise = len(z), 2 / noise_power
    product = z * u
    near_zero = (noise_power / 4) / (product + noise_power / 4)  # 1/(1 + 2x), for Bessel functions of x
    log_part, gap_part = _bessel_tables()
    steps = (near_zero * _TABLE_STEPS).astype(np.intp)
    gap = gap_part.take(steps) * near_zero  # 1 − I₁/I₀
    miss = z - u
    squared = float(miss.dot(miss)) / noise_power
    log_i0e = float(np.log(log_part.take(steps) * near_zero).sum()) / 2
    signal, cross, noise = rice_information(u, noise_power)
    return Terms(
        log_likelihood=log_i0e - squared - count * math.log(noise_power),
        by_signal=per_noise * (miss - z * gap),
        by_noise=squared + per_noise * float(gap.dot(product)) - count,
        signal_information=signal,
        cross_information=cross,
        noise_information=noise,
        errors=lambda: miss * miss + 2 * gap * product,
        variance=noise_power,
    )


def rice_information(u: Floats, noise_power: float) -> tuple[Floats, Floats, float]:
    """Each Rician sample's Fisher information about u, and about u with ln σ²; and their sum about ln σ²."""
    power = u * u
    weakness = 1 / (power + noise_power)
    strength = power * weakness
    signal, cross, noise = _information_tables().take((strength * _INFORMATION_STEPS).astype(np.intp), axis=1)
    return signal * strength / noise_power, cross * u * weakness, float(noise.sum())


@cache
def _information_tables() -> Floats:
    """By quadrature at unit noise, against u²/(1 + u²), with the trends at the ends divided out."""
    strength = np.minimum((np.arange(_INFORMATION_STEPS + 1) + 0.5) / _INFORMATION_STEPS, 1 - 1e-5)
    u = np.sqrt(strength / (1 - strength))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    low, high = np.maximum(u - _REACH, 0), u + _REACH
    z = (low + high + (high - low) * nodes[:, None]) / 2
    x = 2 * z * u
    mass = weights[:, None] * (high - low) * z * np.exp(-((z - u) ** 2)) * i0e(x)
    ratio = i1e(x) / i0e(x)
    by_signal, by_noise = 2 * (z * ratio - u), (z - u) ** 2 + x * (1 - ratio) - 1
    signal, cross, noise = (
        (mass * a * b).sum(axis=0) for a, b in combinations_with_replacement((by_signal, by_noise), 2)
    )
    return np.array([signal / strength, cross * (1 + u * u) / u, noise])


@cache
def _bessel_tables() -> tuple[Floats, Floats]:
    """i0e(x)² and 1 − I₁/I₀, both over t = 1/(1 + 2x) and against it. SciPy's would dominate a fit."""
    t = np.minimum((np.arange(_TABLE_STEPS + 1) + 0.5) / _TABLE_STEPS, 1)
    x = (1 / t - 1) / 2
    return i0e(x) ** 2 / t, (1 - i1e(x) / i0e(x)) / t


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
        errors=lambda: errors,
        variance=scatter,
    )
