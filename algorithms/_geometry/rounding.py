"""Weights as phase shifters and stepped attenuators can make them."""

from functools import lru_cache

import numpy as np

from testbed.algorithms._geometry.beams import Rounded, Sweep
from testbed.algorithms._geometry.contracts import Aperture, Beams, rows_at_once
from testbed.algorithms._types import Complexes


def quantise(weights: Complexes, *, phase_bits: int | None, gain_step_db: float | None = None) -> Complexes:
    """Round each phase to `phase_bits`, and attenuate from a row's largest weight in whole steps."""
    # Equal weights must come out bit for bit equal, so that they can be stored as codes.
    sizes, phases = np.abs(weights).round(13), np.angle(weights)
    if phase_bits is not None:
        step = 2 * np.pi / 2**phase_bits
        phases = np.round(phases / step) % 2**phase_bits * step
    if gain_step_db is not None:
        top = np.maximum(sizes.max(axis=-1, keepdims=True), np.finfo(float).tiny)
        with np.errstate(divide="ignore"):
            steps = np.round(20 * np.log10(sizes / top) / gain_step_db)
        sizes = top * 10 ** (steps * gain_step_db / 20)
        sizes /= np.maximum(1, np.linalg.norm(sizes, axis=-1, keepdims=True) - 1e-10)
    rounded: Complexes = sizes * np.exp(1j * phases)
    return rounded


def rounded(beams: Beams, phase_bits: int | None, gain_step_db: float | None) -> Rounded:
    """`quantise` for beams. A small sweep comes again in every training, so it is rounded once."""
    if isinstance(beams, Sweep) and beams.count <= rows_at_once(beams.array):
        weights = _rounded_sweep(beams.array, beams.count, phase_bits, gain_step_db)[beams.start : beams.stop]
    else:
        weights = quantise(np.asarray(beams), phase_bits=phase_bits, gain_step_db=gain_step_db)
    return Rounded(beams.array, weights, beams)


@lru_cache(maxsize=2)
def _rounded_sweep(
    array: Aperture, count: int, phase_bits: int | None, gain_step_db: float | None
) -> Complexes:
    weights = quantise(array.sweep(count).dense(), phase_bits=phase_bits, gain_step_db=gain_step_db)
    weights.flags.writeable = False
    return weights
