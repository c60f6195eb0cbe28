"""Closed forms for what a DFT sweep hears from a near-field source, to second order in the wavefront.

Two numbers describe a case. α = (Nd)²(1 − θ²)/(4λr) says how near the source is: its pattern is 4α bins
wide. β = (θ − φ)/beamwidth is how many bins the beam at φ is off the source at θ.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, wavefronts
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Estimate
from testbed.algorithms._types import Complexes, Floats

_TINY_ALPHA = 1e-9  # α = 0 is a limit of the forms, not a value
LEAST_SQUARED_COSINE = 1e-3  # keeps ranges of equal α finite at endfire
# The rms phase error of an element, where nothing says what it is: that of a board with no calibration.
USUAL_ELEMENT_ERROR_DEG = 40.0
_SIGMAS_TO_AN_EDGE = 1.96


def _edge(x: ArrayLike) -> Complexes:
    """The diffraction pattern of one edge of the aperture."""
    return np.asarray(erf(np.exp(0.75j * np.pi) * np.asarray(x)))


def nearness(array: Aperture, sine: ArrayLike, range_m: ArrayLike) -> Floats:
    """α: a quarter of the width, in bins, of the pattern of a source at that place."""
    return np.asarray(array.rayleigh_m / 8 * (1 - np.square(sine)) / np.asarray(range_m))


def squared_cosine(sine: float) -> float:
    return max(1 - sine * sine, LEAST_SQUARED_COSINE)


def pointing_loss(bins: ArrayLike, halves: ArrayLike) -> Floats:
    """The share of power that a focused beam loses to small errors of angle, and of half-width (2α)."""
    return np.asarray(np.pi**2 / 3 * np.square(bins) + np.pi**2 / 45 * np.square(halves))


def pattern_gain(alpha: ArrayLike, beta: ArrayLike) -> Floats:
    """The amplitude of a far-field beam β bins off the source, relative to a beam focused on it.

    >>> round(float(pattern_gain(6, 0)), 3)
    0.186
    """
    root = np.sqrt(np.maximum(alpha, _TINY_ALPHA))
    centre, half = np.sqrt(np.pi) * np.asarray(beta) / (2 * root), np.sqrt(np.pi) * root
    return np.asarray(np.abs(_edge(centre - half) - _edge(centre + half)) / (4 * root))


def central_gain(alpha: ArrayLike) -> Floats:
    """`pattern_gain` of the beam that points at the source. It tends to 1/(2√α)."""
    return pattern_gain(alpha, 0.0)


def edge_threshold(shift: ArrayLike) -> Floats:
    """ρ: the fraction of the central gain at `shift` (s) past the pattern's edge, for large α."""
    return np.asarray(np.abs(_edge(shift) + 1) / 2)


def exact_threshold(alpha: ArrayLike, shift: ArrayLike) -> Floats:
    """`edge_threshold` without the assumption that α is large."""
    half = np.sqrt(np.pi * np.maximum(alpha, _TINY_ALPHA))
    return np.asarray(np.abs(_edge(shift) - _edge(2 * half + np.asarray(shift))) / np.abs(2 * _edge(half)))


@lru_cache(maxsize=64)
def edge_shift(threshold: float) -> float:
    """s: the inverse of `edge_threshold`, on the branch where it falls steadily."""
    if threshold == 0.5:
        return 0.0
    if not 0.01 <= threshold <= 1:
        raise InputError(f"threshold must lie from 0.01 to 1, not {threshold!r}.")
    from scipy.optimize import brentq  # slow to import

    return float(brentq(lambda shift: float(edge_threshold(shift)) - threshold, -1.52, 100.0))


def pattern_width(array: Aperture, sine: ArrayLike, range_m: ArrayLike, *, threshold: float = 0.5) -> Floats:
    """The width in sine over which a sweep stays above `threshold` times its central gain."""
    bend = (1 - np.square(sine)) / np.asarray(range_m)
    fringe = 2 * edge_shift(threshold) * np.sqrt(array.wavelength_m * bend / np.pi)
    return np.asarray(array.aperture_m * bend + fringe)


def range_from_width(array: Aperture, sine: ArrayLike, width: ArrayLike, *, threshold: float = 0.5) -> Floats:
    """The range in metres at which the pattern has that width in sine: `pattern_width` inverted."""
    lead, widths = np.sqrt(2 / np.pi) * edge_shift(threshold), np.asarray(width)
    root = lead + np.sqrt(lead**2 + 2 * widths / array.beamwidth)
    return np.asarray(array.wavelength_m / 2 * (1 - np.square(sine)) * (root / widths) ** 2)


def modified_rayleigh_m(
    array: Aperture, sine: ArrayLike = 0.0, *, threshold: float = 0.5, bins: float = 3
) -> Floats:
    """The range at which the pattern has shrunk to `bins` beams. Its width tells no range beyond it.

    >>> from testbed import Array
    >>> round(float(modified_rayleigh_m(Array(512, 100e9))), 1)
    65.5
    """
    return range_from_width(array, sine, bins * array.beamwidth, threshold=threshold)


def curvature_floor(array: Aperture, place: Place, element_error_deg: float | None = None) -> float:
    """The inverse range that independent phase errors of that rms could mimic, in 95 % of arrays.

    >>> from testbed import Array
    >>> round(1 / curvature_floor(Array(64, 28e9), Place(0.0, 5.0), 10.0))  # in metres
    60
    """
    error_deg = USUAL_ELEMENT_ERROR_DEG if element_error_deg is None else element_error_deg
    # Off broadside the aperture is foreshortened, in one of the directions that it has.
    slant = (place.sine**2 + place.elevation_sine**2) / len(wavefronts(array).beamwidths)
    return (
        _SIGMAS_TO_AN_EDGE * math.radians(error_deg) / (_bend(array) * max(1 - slant, LEAST_SQUARED_COSINE))
    )


@lru_cache(maxsize=16)
def _bend(array: Aperture) -> float:
    """The norm of the phases that 1/m of curvature adds, less the part that a turn of the source explains."""
    waves = wavefronts(array)
    phases = waves.wavenumber / 2 * (waves.offsets_m**2).sum(axis=0)
    flat = np.vstack([np.ones(array.elements), waves.offsets_m]).T
    return float(np.linalg.norm(phases - flat @ np.linalg.lstsq(flat, phases, rcond=None)[0])) + _TINY_ALPHA


def is_far(array: Aperture, found: Estimate) -> bool:
    """Whether an estimate's range is only a lower bound."""
    if found.range_interval is not None:
        return math.isinf(found.range_interval[1])
    return found.range_m > float(modified_rayleigh_m(array, found.sine))
