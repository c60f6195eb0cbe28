"""Weights as phase shifters, stepped attenuators and a surface's cells can make them."""

import math
from functools import lru_cache

import numpy as np

from testbed.algorithms._geometry.beams import Dense, Patterns, Rounded, Sweep, is_small_sweep
from testbed.algorithms._geometry.contracts import Aperture, Beams
from testbed.algorithms._geometry.surface import ReflectingSurface, cell_weights, furthest_along
from testbed.algorithms._geometry.transforms import even_sines
from testbed.algorithms._types import Complexes

_PHASES_TRIED = 32  # twice over, the second time between the first's neighbours: to within 0.4°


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


def rounded(beams: Beams, phase_bits: int | None = None, gain_step_db: float | None = None) -> Beams:
    """The beams as a surface's cells make them, or else as such shifters and attenuators do."""
    if isinstance(beams, Patterns):
        return beams
    if phase_bits is None and gain_step_db is None and not isinstance(beams.array, ReflectingSurface):
        return beams
    if isinstance(beams, Sweep) and is_small_sweep(beams):
        whole = _rounded_sweep(beams.array, beams.count, phase_bits, gain_step_db)
        return whole if beams.is_whole else whole[beams.start : beams.stop]
    return _round(beams, phase_bits, gain_step_db)


def makeable(array: Aperture, weights: Complexes) -> Complexes:
    """One beam, as a surface's cells make it. Other arrays' rounding is their rig's to tell."""
    return rounded(Dense(array, weights[None]))[0]


def best_beam(array: Aperture, channel: Complexes, background: complex = 0) -> Complexes:
    """The phases that make a reading strongest, once a surface has rounded them.

    Each cell then takes the state that lies furthest along one common phase, which the background decides.
    """
    matched = np.exp(-1j * np.angle(channel)) / math.sqrt(array.elements)
    if not isinstance(array, ReflectingSurface):
        return np.asarray(matched)
    states, best = cell_weights(array), 0.0
    for reach in (math.pi, 2 * math.pi / _PHASES_TRIED):
        phases = best + reach * even_sines(_PHASES_TRIED + 1)
        patterns = furthest_along(states, np.exp(1j * phases)[:, None] * matched)
        best = phases[np.abs(background + states.take(patterns) @ channel).argmax()]
    return np.asarray(matched * np.exp(1j * best))


def _round(beams: Beams, phase_bits: int | None, gain_step_db: float | None) -> Beams:
    if isinstance(surface := beams.array, ReflectingSurface):
        codes = np.concatenate([surface.states_of(part).astype(np.uint8) for part in beams.parts()])
        return Patterns(surface, cell_weights(surface), codes, beams)
    weights = quantise(np.asarray(beams), phase_bits=phase_bits, gain_step_db=gain_step_db)
    weights.flags.writeable = not isinstance(beams, Sweep)  # a sweep's may be kept
    return Rounded(beams.array, weights, beams)


@lru_cache(maxsize=2)
def _rounded_sweep(array: Aperture, count: int, phase_bits: int | None, gain_step_db: float | None) -> Beams:
    return _round(array.sweep(count), phase_bits, gain_step_db)
