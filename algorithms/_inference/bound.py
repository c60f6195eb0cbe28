"""The Cramér–Rao bound: the least error that any unbiased estimator can reach with given probes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._checks import check_places_3d, positive_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import as_beams
from testbed.algorithms._geometry.contracts import Aperture, Beams, channel_at, coordinates_of, wavefronts
from testbed.algorithms._geometry.places import INVERSE, Place
from testbed.algorithms._geometry.rounding import rounded
from testbed.algorithms._inference.likelihood import GAIN, NOISE, TINY, amplitude_jacobian, fisher_information
from testbed.algorithms._inference.noise import rice_information
from testbed.algorithms._types import Floats


def cramer_rao(
    array: Aperture,
    weights: ArrayLike,
    sine: float,
    range_m: float,
    *,
    gain: float,
    noise_power: float,
    elevation_sine: float = 0.0,
) -> Floats:
    """The bound on the covariance of (sine, range_m, gain, noise_power), from one sample a probe.

    Parameters
    ----------
    weights
        The probes, `(K, N)`.
    sine, range_m, elevation_sine
        Where the source is.
    gain, noise_power
        Its amplitude at one element, and the power of the complex Gaussian noise.

    Returns
    -------
    A 4 × 4 matrix. The variances are its diagonal; they are huge for what the probes cannot see. On a plane
    it is 5 × 5, with the elevation sine after the range. A surface is taken to have no background.

    Examples
    --------
    >>> from testbed import Array
    >>> array = Array(512, 100e9)
    >>> bound = cramer_rao(array, array.sweep(), 0.2, 12.0, gain=1.0, noise_power=0.05)
    >>> bool(bound[1, 1] ** 0.5 < 0.1)  # the range, to better than 10 cm
    True
    """
    gain, noise_power = positive_number("gain", gain), positive_number("noise_power", noise_power)
    if check_places_3d(sine, positive_number("range_m", range_m), elevation_sine)[0].ndim:
        raise InputError("cramer_rao takes one place at a time.")
    return bound_for(
        [as_beams(array, weights, any_norm=True)],
        sine,
        range_m,
        gain=gain,
        noise_power=noise_power,
        elevation_sine=elevation_sine,
    )


def bound_for(
    batches: Sequence[Beams],
    sine: float,
    range_m: float,
    *,
    gain: float,
    noise_power: float,
    elevation_sine: float = 0.0,
) -> Floats:
    array, place = batches[0].array, Place(sine, range_m, elevation_sine)
    waves = wavefronts(array).log_slopes(coordinates_of(array, place)) * channel_at(array, place)
    fields = np.concatenate([rounded(batch).respond(waves) for batch in batches], axis=1)
    jacobian = amplitude_jacobian(fields, gain / (np.abs(fields[-1]) + TINY))
    information = fisher_information(jacobian, *rice_information(jacobian[-1], noise_power))
    # Inverted at a unit diagonal, with just enough ridge that what cannot be seen comes out huge.
    scales = 1 / np.sqrt(np.diag(information) + TINY**2)
    spread = np.linalg.inv(information * np.outer(scales, scales) + 1e-13 * np.eye(len(scales)))
    scales[[INVERSE, GAIN, NOISE]] *= [-(range_m**2), gain, noise_power]
    return np.asarray(spread * np.outer(scales, scales))
