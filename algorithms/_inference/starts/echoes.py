"""Starts for one more path, given the field that the others make."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from testbed.algorithms._geometry.contracts import is_line, sweep_shape, wavefronts
from testbed.algorithms._geometry.places import DIRECTION, INVERSE, SINE, Coordinates
from testbed.algorithms._inference.likelihood import TINY, Likelihood
from testbed.algorithms._inference.mixture import Mixture, Wave
from testbed.algorithms._inference.models import OnePath
from testbed.algorithms._inference.starts.search import across_the_blind_spot, rough_starts
from testbed.algorithms._theory.pattern import LEAST_SQUARED_COSINE, nearness
from testbed.algorithms._types import Floats

# The gains to try, against the loudest path's: each within 1.5 dB and 15° of the next.
_GAINS = (np.geomspace(0.06, 2, 11)[:, None] * np.exp(2j * np.pi * np.arange(12) / 12)).ravel()
_RIPPLE_BINS = 0.3  # starts nearer than this climb to the same peak
# Round a place, in the model's scales: across, in range, and on a plane, up.
_NEARBY: dict[int, Sequence[Iterable[float]]] = {
    2: (np.arange(-5, 6) * 0.2, np.arange(-2, 3) * 0.17),
    3: ([-0.5, -0.25, 0, 0.25, 0.5], [-0.2, 0, 0.2], [-0.4, 0, 0.4]),
}
_MOST_RINGS, _RING_STEP = 32, 0.3  # in the model's scale
_MATCHED_CELLS = 24
_INSIDE = {2: (41, 9), 3: (9, 4, 9)}  # places to try inside a wide path's pattern, along each coordinate


def new_waves(likelihood: Likelihood, others: Mixture, count: int) -> list[Wave]:
    """The best few anywhere. Apart from the others, a path adds its own pattern; among them, it beats."""
    errors = np.abs(likelihood.above_floor - np.abs(others.field(likelihood.probes)))
    model = OnePath(likelihood.array, likelihood.span)
    places = rough_starts(Likelihood(likelihood.probes.hearing(errors), likelihood.span, model=model))
    return [*waves_near(likelihood, others, places[:2], count), *beating_waves(likelihood, others, count)]


def waves_near(
    likelihood: Likelihood, others: Mixture, places: Sequence[Coordinates], count: int
) -> list[Wave]:
    """The best few in the ripples round these places."""
    dimensions = wavefronts(likelihood.array).dimensions
    steps = np.array(list(itertools.product(*_NEARBY[dimensions]))) * likelihood.model.scales[:dimensions]
    columns = np.concatenate([steps + place[:dimensions] for place in places]).T
    return _best(likelihood, others, columns, count)


def mirrored_waves(likelihood: Likelihood, others: Mixture, place: Coordinates) -> list[Wave]:
    """The place that a line's sweep can hardly tell from this one, if nothing else has been probed."""
    if not is_line(likelihood.array) or len(likelihood.probes.readings) > 1:
        return []
    return _best(
        likelihood, others, np.array([[across_the_blind_spot(likelihood, place)], [place[INVERSE]]]), 1
    )


def split(likelihood: Likelihood, mixture: Mixture, index: int) -> list[Mixture]:
    """Two narrower paths in place of that one, and of any inside its pattern: neighbours pass for one.

    Every pair of places is tried, as if their powers simply added.
    """
    array, probes, heard = likelihood.array, likelihood.probes, likelihood.above_floor
    wide = np.array(mixture.places[index])
    scales = np.array(likelihood.model.scales[: len(wide)])
    reach = scales * (2 * nearness(array, wide[SINE], 1.0) * wide[INVERSE] + 0.5)
    outside = [wave for wave in mixture.waves if (np.abs(wave.coordinates - wide) > reach)[DIRECTION].any()]
    others = replace(mixture, waves=tuple(outside))
    wide[INVERSE] = reach[INVERSE] = wide[INVERSE] / 2
    ticks = map(np.linspace, wide - reach, wide + reach, _INSIDE[len(wide)])
    columns = _allowed(likelihood, np.array(list(itertools.product(*ticks))).T)

    power = np.abs(others.field(probes)) ** 2
    roots = _root_weights(heard, power)
    patterns = np.abs(probes.respond_roughly(wavefronts(array).many(list(columns)))) ** 2 * roots
    norms = np.linalg.norm(patterns, axis=1) + TINY
    patterns /= norms[:, None]
    matches, overlaps = patterns @ (roots * (heard**2 - power)).astype(np.float32), patterns @ patterns.T
    shares = (matches[:, None] - overlaps * matches) / np.maximum(1 - overlaps**2, 0.01)
    explained = np.where((shares > 0) & (shares.T > 0), shares * matches[:, None] + shares.T * matches, 0)
    one, other = np.unravel_index(explained.argmax(), explained.shape)
    if not explained[one, other]:
        return []
    first = Wave(tuple(columns[:, one].tolist()), math.sqrt(shares[one, other] / norms[one]))
    others = others.with_wave(first, 0)
    return [
        others.with_wave(wave, 1) for wave in waves_near(likelihood, others, [tuple(columns[:, other])], 2)
    ]


def beating_waves(likelihood: Likelihood, others: Mixture, count: int) -> list[Wave]:
    """Those that correlate best with the errors, were each error in the phase of the others' field."""
    array, waves = likelihood.array, wavefronts(likelihood.array)
    field = others.field(likelihood.probes)
    beam = likelihood.probes.combined(field.conj() * (likelihood.above_floor / (np.abs(field) + TINY) - 1))
    if waves.illumination is not None:
        beam = beam * np.exp(1j * np.angle(waves.illumination))  # which a sweep takes out
    sine, _, *elevation = others.waves[0].coordinates
    scale = likelihood.model.scales[INVERSE]
    deepest = 1.5 * max(place[INVERSE] for place in others.places) + scale
    rings = np.linspace(0, deepest, min(math.ceil(deepest / scale / _RING_STEP) + 1, _MOST_RINGS))
    # A sweep turns each ring's wave through every direction at once.
    sweep = array.sweep(2 * sweep_shape(array, round(2 / waves.beamwidths[0] + 0.5))[0])
    matches = np.abs(sweep.respond(beam * waves.many((sine, rings, *elevation))))
    ring, turn = np.unravel_index(np.argsort(matches, axis=None)[-_MATCHED_CELLS:], matches.shape)
    columns = np.array([sine - sweep.sines[turn], rings[ring], sum(elevation) - sweep.elevation_sines[turn]])
    columns[DIRECTION] = (columns[DIRECTION] + 1) % 2 - 1
    if is_line(array):
        columns[INVERSE] *= (1 - sine**2) / np.maximum(1 - columns[SINE] ** 2, LEAST_SQUARED_COSINE)
    return _best(likelihood, others, columns[: waves.dimensions], count)


def _best(likelihood: Likelihood, others: Mixture, columns: Floats, count: int) -> list[Wave]:
    """Of these places, each with its best gain g, by least squares on the readings' power.

    That power, |f + g·a|², is linear in |g|², Re g and Im g, so a few sums for each place serve every gain.
    """
    probes, heard = likelihood.probes, likelihood.above_floor
    columns = _allowed(likelihood, columns)
    field = others.field(probes).astype(np.complex64)
    fields = probes.respond_roughly(wavefronts(likelihood.array).many(list(columns)))
    beats, power = fields * field.conj(), np.abs(field) ** 2
    roots = _root_weights(heard, power)
    features = np.stack([np.abs(fields) ** 2, 2 * beats.real, -2 * beats.imag], axis=1) * roots
    gains = _GAINS * max(
        (abs(wave.gain) for wave in others.waves), default=likelihood.guess(np.abs(fields[0]))[0]
    )
    terms = np.array([np.abs(gains) ** 2, gains.real, gains.imag])
    matches = (features @ (roots * (heard**2 - power)).astype(np.float32)) @ terms
    norms = (features @ features.transpose(0, 2, 1)).reshape(-1, 9) @ (terms[:, None] * terms).reshape(9, -1)
    explained = 2 * matches - norms
    picks, scores = explained.argmax(axis=1), explained.max(axis=1)

    in_scales, chosen = columns / np.array(likelihood.model.scales[: len(columns)])[:, None], list[Wave]()
    while len(chosen) < count and scores[cell := int(scores.argmax())] > -np.inf:
        chosen.append(Wave(tuple(columns[:, cell].tolist()), complex(gains[picks[cell]])))
        scores[np.abs(in_scales - in_scales[:, cell, None]).max(axis=0) < _RIPPLE_BINS] = -np.inf
    return chosen


def _root_weights(heard: Floats, power: Floats) -> Floats:
    """So weighted, an error in power counts about as one in amplitude does."""
    return np.asarray((heard**2 + power + np.mean(heard**2) + TINY) ** -0.5, dtype=np.float32)


def _allowed(likelihood: Likelihood, columns: Floats) -> Floats:
    columns[INVERSE] = np.clip(columns[INVERSE], *likelihood.model.bounds[INVERSE])
    columns[DIRECTION] /= np.maximum(np.linalg.norm(columns[DIRECTION], axis=0), 1)
    return columns
