"""What plots and the GUI draw of an estimate: its pattern, its likelihood, and its beam in the room."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._geometry.beams import Dense
from testbed.algorithms._geometry.contracts import Aperture, Beams, channel_at
from testbed.algorithms._inference.probes import Probes
from testbed.algorithms._inference.starts.grids import grid_of
from testbed.algorithms._results import Estimate, Reading
from testbed.algorithms._types import Complexes, Floats


def fitted_amplitudes(found: Estimate, beams: Beams, *, heard: Floats | None = None) -> Floats:
    """The root of the mean power that the estimate predicts. With no gain, it is scaled to `heard`."""
    if not found.detected:
        return np.full(len(beams), np.nan)
    pattern = np.abs(beams.respond(channel_at(beams.array, found.place)))
    if found.gain is not None:
        return np.asarray(np.sqrt((found.gain * pattern) ** 2 + (found.noise_power or 0)))
    return np.asarray(pattern if heard is None else pattern * (heard @ pattern) / (pattern @ pattern))


def likelihood_map(readings: Sequence[Reading], found: Estimate, sines: Floats, inverse_m: Floats) -> Floats:
    """The log-likelihood less its highest, as (inverse ranges, sines), in its Gaussian approximation."""
    array = readings[0].beams.array
    probes = Probes(readings)
    shape = len(inverse_m), len(sines)
    grid = grid_of(array, sines, inverse_m[:, None])
    noise = (found.noise_power or 0) / probes.unit**2 if found.detected else 0.0
    # Noise lifts a weak amplitude; taken out, a pattern's match is near its likelihood.
    signal = np.sqrt(np.maximum(probes.amplitudes**2 - noise / 2, 0))
    blocks = zip(*(grid.pattern_blocks(batch) for batch in probes.batches), strict=True)
    explained = np.concatenate([_explained(np.hstack(parts), signal) for parts in blocks])
    noise = max(noise, float(signal @ signal - explained.max()) / len(signal), 1e-9)
    return np.asarray((explained - explained.max()).reshape(shape) / noise)


def _explained(patterns: Floats, signal: Floats) -> Floats:
    return np.asarray((patterns @ signal) ** 2 / (np.einsum("ck,ck->c", patterns, patterns) + 1e-30))


def beam_map(array: Aperture, weights: Complexes, sines: ArrayLike, ranges_m: ArrayLike) -> Floats:
    """A beam's amplitude at each place, as a share of what a beam focused there would deliver."""
    sine, range_m = np.broadcast_arrays(sines, ranges_m)
    beam = Dense(array, np.asarray(weights, dtype=np.complex64)[None])
    grid = grid_of(array, sine, 1 / np.maximum(range_m, 1e-9))
    shares = [np.abs(beam.respond(waves)[:, 0]) / np.abs(waves).mean(axis=1) for waves in grid.blocks()]
    return np.asarray(
        np.concatenate(shares).reshape(sine.shape) / math.sqrt(array.elements), dtype=np.float64
    )
