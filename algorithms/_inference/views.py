"""What plots and the GUI draw of an estimate: its pattern, its likelihood, and its beam in the room."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._geometry.beams import Dense
from testbed.algorithms._geometry.contracts import Aperture, Beams, channel_at, is_line
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._inference.probes import Probes
from testbed.algorithms._inference.starts.cells import room_cells
from testbed.algorithms._inference.starts.grids import grid_of, room_grid
from testbed.algorithms._results import Estimate, Reading, Span
from testbed.algorithms._types import Complexes, Floats


def fitted_amplitudes(found: Estimate, beams: Beams, *, heard: Floats | None = None) -> Floats:
    """The root of the mean power that the estimate predicts. With no gain, it is scaled to `heard`."""
    if not found.detected:
        return np.full(len(beams), np.nan)
    field, power = _the_rest(found, beams)
    pattern = np.sqrt(np.abs(field + beams.respond(channel_at(beams.array, found.place))) ** 2 + power)
    if found.gain is not None:
        return np.asarray(np.sqrt((found.gain * pattern) ** 2 + (found.noise_power or 0)))
    return np.asarray(pattern if heard is None else pattern * (heard @ pattern) / (pattern @ pattern))


def _the_rest(found: Estimate, beams: Beams) -> tuple[Complexes, Floats]:
    """What beams hear besides the strongest path, at a gain of 1: a field, and the power of unknown phase."""
    background = found.background / found.gain if found.background and found.gain else 0
    field, power = np.full(len(beams), background, dtype=np.complex128), np.zeros(len(beams))
    for path in found.paths[1:]:
        heard = 10 ** (path.level_db / 20) * beams.respond(channel_at(beams.array, path.place))
        if math.isnan(path.phase_deg):
            power += np.abs(heard) ** 2
        else:
            field += heard * np.exp(1j * math.radians(path.phase_deg))
    return field, power


def likelihood_map(
    readings: Sequence[Reading],
    found: Estimate,
    sines: ArrayLike,
    inverse_m: Floats,
    elevation_sines: ArrayLike | None = None,
) -> Floats:
    """The log-likelihood less its highest, as (inverse ranges, sines), in its Gaussian approximation.

    On a plane it is a slice, by default at the elevation that was found. The background and any weaker
    paths are held as they were found.
    """
    array = readings[0].beams.array
    probes = Probes(readings)
    elevation = np.nan_to_num(found.elevation_sine) if elevation_sines is None else elevation_sines
    directions = np.array(np.broadcast_arrays(sines, elevation), dtype=float)
    directions /= np.maximum(np.hypot(*directions), 1)
    shape = len(inverse_m), directions.shape[1]
    grid = grid_of(array, directions[0], inverse_m[:, None], directions[1])
    held = np.concatenate([_the_rest(found, reading.beams)[0] for reading in readings])
    noise = (found.noise_power or 0) / probes.unit**2 if found.detected else 0.0
    # Noise lifts a weak amplitude; taken out, a pattern's match is near its likelihood.
    signal = np.sqrt(np.maximum(probes.amplitudes**2 - noise / 2, 0))
    blocks = (np.abs(probes.respond_roughly(waves) + held) for waves in grid.blocks())
    explained = np.concatenate([_explained(patterns, signal) for patterns in blocks])
    noise = max(noise, float(signal @ signal - explained.max()) / len(signal), 1e-9)
    return np.asarray((explained - explained.max()).reshape(shape) / noise)


def _explained(patterns: Floats, signal: Floats) -> Floats:
    return np.asarray((patterns @ signal) ** 2 / (np.einsum("ck,ck->c", patterns, patterns) + 1e-30))


def beam_map(
    array: Aperture,
    weights: Complexes,
    sines: ArrayLike,
    ranges_m: ArrayLike,
    elevation_sines: ArrayLike = 0.0,
) -> Floats:
    """A beam's amplitude at each place, as a share of what a beam focused there would deliver."""
    sine, range_m, elevation = np.broadcast_arrays(sines, ranges_m, elevation_sines)
    beam = Dense(array, np.asarray(weights, dtype=np.complex64)[None])
    grid = grid_of(array, sine, 1 / np.maximum(range_m, 1e-9), elevation)
    shares = [np.abs(beam.respond(waves)[:, 0]) / np.abs(waves).mean(axis=1) for waves in grid.blocks()]
    return np.asarray(
        np.concatenate(shares).reshape(sine.shape) / math.sqrt(array.elements), dtype=np.float64
    )


def brightest_place(array: Aperture, weights: Complexes, span: Span) -> Place:
    """Where a beam delivers most, to the nearest cell."""
    if is_line(array):
        grid = room_grid(array, span)
        return Place.at(grid.coordinates(int(grid.patterns(Dense(array, weights[None])).argmax())))
    cells = room_cells(array, span)
    return Place.at(tuple(cells.columns[:, (np.abs(cells.fields(weights)) * cells.visible).argmax()]))
