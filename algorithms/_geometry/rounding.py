"""Weights as phase shifters and stepped attenuators can make them."""

import numpy as np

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
