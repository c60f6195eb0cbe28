"""What a widened beam hears of a source, from the footprints of the two.

A beam's half-width may be negative, when it diverges. To second order the amplitude depends
only on how far apart the two low edges are, and the two high edges, so one table serves every probe.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from testbed.algorithms._theory.pattern import pattern_gain
from testbed.algorithms._types import Complexes, Floats, Indices

FINEST_BINS = 0.125  # the smallest cell; each `level` doubles it
_KNEE_BINS, _STEP = 3.0, 0.04  # the table's axes are linear inside the knee, and logarithmic outside
# A cell blurs the pattern by this share of its size: about its own spread, and more once it spans ripples.
_SMALL_BLUR, _LARGE_BLUR = 0.45, 0.6


class Aims(NamedTuple):
    """Beams by their footprints. Each is shaped like a source of half-width `focal_halves`, then widened."""

    middles: Floats
    halves: Floats
    focal_halves: Floats


class GainTable:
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
        blur = np.maximum(
            size * (_SMALL_BLUR if size <= 1 else _LARGE_BLUR), spacings * np.minimum(spacings, 1)
        )[:, None]
        kernel = np.exp(-0.5 * np.minimum(((low - high) / blur) ** 2, 60)) * spacings
        kernel = (kernel / kernel.sum(axis=1, keepdims=True)).astype(np.float32)
        layer.real = kernel @ gains @ kernel.T
        layer.imag = np.maximum(kernel @ gains**2 @ kernel.T - layer.real**2, 0)
    return table
