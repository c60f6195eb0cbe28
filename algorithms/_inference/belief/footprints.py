"""What a widened beam hears of a source, from the footprints of the two.

A footprint is the stretch of a sweep, in bins, that a source lights or a beam covers: a middle and a
half-width. A beam's half-width may be negative, when it diverges. To second order the amplitude depends
only on how far apart the two low edges are, and the two high edges, so one table serves every probe.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._geometry.beams import Focused
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._theory.pattern import pattern_gain
from testbed.algorithms._types import Complexes, Floats, Indices

FINEST_BINS = 0.125  # the smallest cell; each `level` doubles it
_KNEE_BINS, _STEP = 3.0, 0.04  # the table's axes are linear inside the knee, and logarithmic outside
_SIGHT = 5**-0.5  # of the way from the centre to either end


class Aims(NamedTuple):
    """Beams by their footprints. Each is shaped like a source of half-width `focal_halves`, then widened."""

    middles: Floats
    halves: Floats
    focal_halves: Floats


def place_of(array: Aperture, middles: ArrayLike, halves: ArrayLike) -> tuple[Floats, Floats]:
    """The sine and inverse range of a source whose pattern has this middle and half-width, in bins.

    It is where two sight lines cross. They start from the two points of the array at which a
    second-order wavefront best matches the true one, so that this holds close in too.
    """
    middle = np.clip(np.multiply(middles, array.beamwidth, dtype=float), -1 + 1e-9, 1 - 1e-9)
    apart = np.clip(np.multiply(halves, _SIGHT * array.beamwidth, dtype=float), 0, 0.9 * (1 - np.abs(middle)))
    low, high = ((sine / np.sqrt(1 - sine * sine)) for sine in (middle - apart, middle + apart))
    slant = np.hypot(1, (low + high) / 2)
    return (low + high) / (2 * slant), (high - low) / (_SIGHT * array.aperture_m * slant)


def footprint_of(array: Aperture, sines: Floats, inverse_m: Floats) -> tuple[Floats, Floats]:
    """The inverse of `place_of`."""
    shift = _SIGHT * array.aperture_m / 2 * inverse_m
    low, high = ((sines + s) / np.sqrt(1 + 1e-12 + s * (s + 2 * sines)) for s in (-shift, shift))
    return (low + high) / (2 * array.beamwidth), (high - low) / (2 * _SIGHT * array.beamwidth)


def aimed_beams(array: Aperture, aims: Aims) -> tuple[Focused, Aims]:
    """The beams, and the footprints that they really have: near endfire not every one can be had."""
    sines, inverse_m = place_of(array, aims.middles, aims.focal_halves)
    middles, focal_halves = footprint_of(array, sines, inverse_m)
    widths = 2 * array.beamwidth * (aims.halves - focal_halves)
    return Focused(array, sines, inverse_m, widths), Aims(middles, aims.halves, focal_halves)


def mismatch(middles: ArrayLike, halves: ArrayLike) -> Floats:
    """The share of power that a focused beam loses to small errors of footprint."""
    return np.asarray(np.pi**2 / 3 * np.square(middles) + np.pi**2 / 45 * np.square(halves))


class Footprints:
    """The amplitude's mean and variance over a cell of sources, relative to a focused beam's."""

    def __init__(self, elements: int) -> None:
        self._period = elements
        self._table = _table(math.ceil(math.log2(elements)))
        self._side = self._table.shape[-1]

    def heard(self, middles: Floats, halves: Floats, levels: Indices | int) -> tuple[Floats, Floats]:
        """`middles` and `halves` are the sources' less the beams'."""
        middles = middles - self._period * np.rint(middles * (1 / self._period))  # grating lobes
        edges = np.stack([middles - halves, middles + halves])
        warped = np.minimum(np.log(np.abs(edges) * (1 / _KNEE_BINS) + 1) * (1 / _STEP), self._side // 2)
        low, high = (np.copysign(warped, edges) + (self._side // 2 + 0.5)).astype(np.intp)
        both = self._table.take((levels * self._side + low) * self._side + high)
        return both.real, both.imag


@lru_cache(maxsize=2)
def _table(octaves: int) -> Complexes:
    """By level, low edge and high edge. Mean and variance share a complex number, to be fetched as one."""
    half = math.ceil(math.log1p(2**octaves * 2 / _KNEE_BINS) / _STEP)
    ticks = np.arange(-half, half + 1) * _STEP
    edges = np.sign(ticks) * _KNEE_BINS * np.expm1(np.abs(ticks))
    spacings = np.gradient(edges)
    low, high = edges[:, None], edges
    gains = pattern_gain(np.maximum(np.abs(high - low) / 4, 1e-4), (low + high) / 2).astype(np.float32)

    table = np.empty((octaves + 3, len(edges), len(edges)), dtype=np.complex64)
    for level, layer in enumerate(table):
        size = FINEST_BINS * 2**level
        # Far out the table cannot follow the ripples, so they too count as variance.
        blur = np.maximum(size * (0.45 if size <= 1 else 0.6), spacings * np.minimum(spacings, 1))[:, None]
        kernel = np.exp(-0.5 * np.minimum(((low - high) / blur) ** 2, 60)) * spacings
        kernel = (kernel / kernel.sum(axis=1, keepdims=True)).astype(np.float32)
        layer.real = kernel @ gains @ kernel.T
        layer.imag = np.maximum(kernel @ gains**2 @ kernel.T - layer.real**2, 0)
    return table
