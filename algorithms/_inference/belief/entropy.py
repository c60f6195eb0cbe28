"""Choosing probes: of some candidate beams, those whose amplitudes a belief can least predict."""

import numpy as np

from testbed.algorithms._inference.noise import MODEL_ERROR
from testbed.algorithms._types import Floats, Indices

_NOISE_SCATTER = 0.6  # of an amplitude, against the noise's own: from 0.46 with no signal to 0.71
# Amplitudes are counted in steps of half their scatter, and then blurred by it.
_STEPS = 128
_APART = np.subtract.outer(np.arange(_STEPS), np.arange(-6, _STEPS + 6, 2)) / 2
_BLUR = np.exp(-np.minimum(_APART**2, 40) / 2).astype(np.float32)  # smaller numbers are slow to multiply
_LIT_SNR = 2  # a beam lights the draws that it hears better than this, and better than its median
_LIT_WEIGHT = 0.3  # they then matter this much to the batch's next beam


def least_predictable(amplitudes: Floats, snrs: Floats, noise: float, count: int) -> list[int]:
    """The best `count` rows, given what each candidate (a row) would hear of each draw (a column)."""
    # On this scale, asinh, noise and model error together scatter every amplitude alike.
    scaled = amplitudes * (MODEL_ERROR / _NOISE_SCATTER / noise)
    steps = np.log(scaled + np.sqrt(scaled * scaled + 1)) * (2 / MODEL_ERROR)
    counted = np.minimum(steps, _STEPS - 1).astype(np.intp)

    chosen = [int(_entropies(counted, None).argmax())]
    weights = np.ones(counted.shape[1])
    while len(chosen) < count:
        weights[snrs[chosen[-1]] > max(_LIT_SNR, np.median(snrs[chosen[-1]]))] *= _LIT_WEIGHT
        entropies = _entropies(counted, np.tile(weights / weights.mean(), len(counted)))
        entropies[chosen] = -np.inf
        chosen.append(int(entropies.argmax()))
    return chosen


def _entropies(steps: Indices, weights: Floats | None) -> Floats:
    """Of each row's amplitudes, up to a scale and an offset that all rows share."""
    cells = steps + _STEPS * np.arange(len(steps))[:, None]
    counts = np.bincount(cells.ravel(), weights, _STEPS * len(steps)).reshape(len(steps), _STEPS)
    density = counts.astype(np.float32) @ _BLUR + 1e-9
    return np.asarray(-np.einsum("cb,cb->c", density, np.log(density)))
