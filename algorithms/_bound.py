"""The Cramér–Rao bound: the least error that any unbiased estimator can reach with given probes."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e, i1e

from testbed.algorithms._beams import as_beams
from testbed.algorithms._checks import Floats, InputError, check_places, positive_number
from testbed.algorithms._geometry import Array

_SNRS = np.geomspace(1e-5, 1e5, 401)


def cramer_rao(
    array: Array, weights: ArrayLike, sine: float, range_m: float, *, gain: float, noise_power: float
) -> Floats:
    """The bound on the covariance of (sine, range_m, gain, noise_power), from one sample a probe.

    Parameters
    ----------
    weights
        The probes, `(K, N)`.
    sine, range_m
        Where the source is.
    gain, noise_power
        Its amplitude at one element, and the power of the complex Gaussian noise.

    Returns
    -------
    A 4 × 4 matrix. The variances are its diagonal; they are huge for what the probes cannot see.

    Examples
    --------
    >>> array = Array(512, 100e9)
    >>> bound = cramer_rao(array, array.sweep(), 0.2, 12.0, gain=1.0, noise_power=0.05)
    >>> bool(bound[1, 1] ** 0.5 < 0.1)  # the range, to better than 10 cm
    True
    """
    gain, noise_power = positive_number("gain", gain), positive_number("noise_power", noise_power)
    if check_places(sine, positive_number("range_m", range_m))[0].ndim:
        raise InputError("cramer_rao takes one place at a time.")
    fields = as_beams(array, weights, any_norm=True)._respond(array._wave_and_slopes(sine, 1 / range_m))
    sizes = np.abs(fields[0]) + 1e-30
    # The derivatives of u/σ by sine, inverse range and the logarithm of gain.
    jacobian = (fields[[1, 2, 0]] * fields[0].conj()).real * (gain / np.sqrt(noise_power) / sizes)
    log_snrs = np.log((gain * sizes) ** 2 / noise_power)
    signal, cross, noise = (np.exp(np.interp(log_snrs, np.log(_SNRS), row)) for row in _log_information())

    information = np.empty((4, 4))
    information[:3, :3] = (jacobian * signal) @ jacobian.T
    information[3, :3] = information[:3, 3] = jacobian @ cross
    information[3, 3] = noise.sum()
    scales = 1 / np.sqrt(np.diag(information) + 1e-60)
    spread = np.linalg.inv(information * np.outer(scales, scales) + 1e-13 * np.eye(4))
    scales *= [1, -(range_m**2), gain, noise_power]
    return np.asarray(spread * np.outer(scales, scales))


@cache
def _log_information() -> Floats:
    """Of one Rician sample, about u/σ, about both, and about ln σ², at each tabled SNR: by quadrature."""
    u = np.sqrt(_SNRS)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(96)
    low, high = np.maximum(u - 7, 0), u + 7
    z = (low + high + (high - low) * nodes) / 2
    x = 2 * z * u
    mass = weights * (high - low) * z * np.exp(-((z - u) ** 2)) * i0e(x)
    ratio = i1e(x) / i0e(x)
    by_signal, by_noise = 2 * (z * ratio - u), (z - u) ** 2 + x * (1 - ratio) - 1
    products = (by_signal**2, by_signal * by_noise, by_noise**2)
    return np.log([(mass * product).sum(axis=1) for product in products])
