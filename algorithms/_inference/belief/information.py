"""Choosing probes: of some random beams, those whose amplitudes a belief can least predict."""

import numpy as np

from testbed.algorithms._inference.belief.footprints import Aims
from testbed.algorithms._inference.belief.quadtree import MODEL_ERROR, RAYLEIGH_MEAN_SQUARED, Belief, Draws
from testbed.algorithms._inference.starts.grids import is_small
from testbed.algorithms._types import Floats, Indices

_DRAWS, _CANDIDATES = 128, 48
_NARROWEST_BINS = 0.5
_AUDIBLE_SNR, _LOG_ODDS_OF_HEARING = 5, 3
_NOISE_SCATTER = 0.6  # of an amplitude, against the noise's own
# Amplitudes are counted in steps of half their scatter, and then blurred by it.
_STEPS = 128
_APART = np.subtract.outer(np.arange(_STEPS), np.arange(-6, _STEPS + 6, 2)) / 2
_BLUR = np.exp(-np.minimum(_APART**2, 40) / 2).astype(np.float32)


def most_telling(belief: Belief, count: int, rng: np.random.Generator) -> Aims:
    draws = belief.draw(_DRAWS, rng)
    aims = _candidates(draws, belief.array.elements, _CANDIDATES + count, rng)
    gains, _ = belief.footprints.heard(
        draws.middles - aims.middles[:, None], draws.halves - aims.halves[:, None], 0
    )
    snrs = draws.snrs * gains * gains
    # Until a source is heard, only hearing it counts. A small array hears it in any beam, and must focus.
    if not is_small(belief.array) and belief.log_odds() < _LOG_ODDS_OF_HEARING:
        snrs = np.minimum(snrs, _AUDIBLE_SNR)
    steps = _steps(np.minimum(np.sqrt(snrs + RAYLEIGH_MEAN_SQUARED) * draws.noises, belief.ceiling), draws)

    chosen = [int(_entropies(steps, None).argmax())]
    weights = np.ones(_DRAWS)
    while len(chosen) < count:
        # Draws that an earlier beam of the batch lights matter less to the next.
        weights[snrs[chosen[-1]] > max(2, np.median(snrs[chosen[-1]]))] *= 0.3
        entropies = _entropies(steps, np.tile(weights / weights.mean(), len(steps)))
        entropies[chosen] = -np.inf
        chosen.append(int(entropies.argmax()))
    return Aims(*(column[chosen] for column in aims))


def _candidates(draws: Draws, elements: int, count: int, rng: np.random.Generator) -> Aims:
    """Beams that each light one draw, converging or diverging, and from one bin to half the room wide."""
    own, other = rng.integers(_DRAWS, size=(2, count))
    shrink, along, side = rng.random((3, count), dtype=np.float32)
    middles, halves = draws.middles[own], draws.halves[own]
    # The gap between two draws finds the belief's own scale, however many it has.
    gaps = np.abs(middles - draws.middles[other]) + np.abs(halves - draws.halves[other])
    widest = np.minimum(1.5 * gaps + 2, elements / 4)
    reach = widest * (_NARROWEST_BINS / widest) ** (shrink**4)
    return Aims(
        middles + (2 * along - 1) * (0.8 * reach + 0.3), halves + np.copysign(reach, side - 0.5), halves
    )


def _steps(amplitudes: Floats, draws: Draws) -> Indices:
    """On a scale, asinh, where noise and model error together scatter every amplitude alike."""
    scaled = amplitudes * (MODEL_ERROR / _NOISE_SCATTER / np.sort(draws.noises)[_DRAWS // 2])
    steps = np.log(scaled + np.sqrt(scaled * scaled + 1)) * (2 / MODEL_ERROR)
    return np.asarray(np.minimum(steps, _STEPS - 1).astype(np.intp))


def _entropies(steps: Indices, weights: Floats | None) -> Floats:
    """Of each row's amplitudes, up to a scale and an offset that all rows share."""
    cells = steps + _STEPS * np.arange(len(steps))[:, None]
    counts = np.bincount(cells.ravel(), weights, _STEPS * len(steps)).reshape(len(steps), _STEPS)
    density = counts.astype(np.float32) @ _BLUR + 1e-9
    return np.asarray(-np.einsum("cb,cb->c", density, np.log(density)))
