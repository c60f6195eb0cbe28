"""A source's footprint on a line: the part of a sweep that it lights, as a middle and a half-width in bins.

Its edges are two sight lines. They start from the two points of the array at which a second-order
wavefront best matches the true one, so that this holds close in too.
"""

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Floats

_SIGHT = 5**-0.5  # of the way from the centre to either end
_ENDFIRE = 1 - 1e-9
_MOST_OF_THE_WAY = 0.9  # from a footprint's middle to endfire, that a sight line may turn


def place_of(array: Aperture, middles: ArrayLike, halves: ArrayLike) -> tuple[Floats, Floats]:
    """The sine and inverse range at which the sight lines cross."""
    middle = np.clip(np.multiply(middles, array.beamwidth, dtype=float), -_ENDFIRE, _ENDFIRE)
    apart = np.multiply(halves, _SIGHT * array.beamwidth, dtype=float)
    apart = np.clip(apart, 0, _MOST_OF_THE_WAY * (1 - np.abs(middle)))
    low, high = ((sine / np.sqrt(1 - sine * sine)) for sine in (middle - apart, middle + apart))
    slant = np.hypot(1, (low + high) / 2)
    return (low + high) / (2 * slant), (high - low) / (_SIGHT * array.aperture_m * slant)


def footprint_of(array: Aperture, sines: Floats, inverse_m: Floats) -> tuple[Floats, Floats]:
    """The inverse of `place_of`."""
    shift = _SIGHT * array.aperture_m / 2 * inverse_m
    low, high = ((sines + s) / np.sqrt(1 + 1e-12 + s * (s + 2 * sines)) for s in (-shift, shift))
    return (low + high) / (2 * array.beamwidth), (high - low) / (2 * _SIGHT * array.beamwidth)
