"""Quick starts from a line's DFT sweep: find its cluster, then match stored patterns of about that width."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from testbed.algorithms._geometry.beams import Sweep
from testbed.algorithms._geometry.contracts import Aperture, wavefronts
from testbed.algorithms._geometry.places import Coordinates
from testbed.algorithms._theory.outline import wraps_round
from testbed.algorithms._theory.pattern import squared_cosine
from testbed.algorithms._types import Floats, Indices

_SUBSTEPS = 8  # template offsets within one step of the sweep: a fifth of a ripple
_SINE_STEP, _LAST_SINE = 0.05, 0.97  # a pattern keeps its shape over this much sine, short of endfire
_BOX_GROWTH = 1.2  # between the widths tried; a box that is 10 % off loses 5 % of its score
_WIDEST_BOX = 0.85  # of the sweep, so that some beams are left to show the floor
# The cluster is the pattern's 4α bins, less its soft edges. Each pair is a factor on that α and an addend:
# the least and most α that the true one may be, the step between templates (the likelihood's ripples in α
# lie about 0.5 apart), and how many bins the cluster's middle may be off.
_LEAST_ALPHA, _MOST_ALPHA, _ALPHA_STEP, _REACH_BINS = (0.85, -0.6), (1.3, 1.3), (0.01, 0.12), (0.4, 2)
_FAR_ALPHA = 0.1  # a smaller one sounds like a plane wave
_SKIRT_BINS = 8  # of sidelobes, on either side of a template
# Stored patterns are a little off the true one, so the best place may trail the best match by this share of
# its power, and by this many noise powers: 4 nats.
_TEMPLATE_ERROR, _NOISE_POWERS = 0.004, 4
_MOST_STARTS = 5
# Within this many beams of a swept angle, a source sounds much like its mirror image. Right on it there is no
# slope to climb, so the starts stand a little to either side.
_BLIND_BEAMS, _BESIDE_BEAMS = 0.15, 0.08


@dataclass(frozen=True)
class Cluster:
    """The run of a sweep's beams whose power stands out most, and the mean power of the rest."""

    first: int
    beams: int
    sine: float
    width: float
    floor: float


def strongest_cluster(array: Aperture, amplitudes: Floats) -> Cluster:
    count = len(amplitudes)
    excess = amplitudes * amplitudes
    mean = float(excess.sum()) / count
    excess -= mean
    running = np.concatenate([[0], excess, excess]).cumsum()
    firsts, ends, weights = _boxes(count, wraps_round(array))
    best = int(((running.take(ends) - running.take(firsts)) * weights).argmax())
    first, beams = int(firsts[best]), int(ends[best] - firsts[best])
    floor = mean - float(running[first + beams] - running[first]) / (count - beams)
    return Cluster(first, beams, (2 * first + beams) / count % 2 - 1, 2 * beams / count, max(floor, 0.0))


@lru_cache(maxsize=16)
def _boxes(count: int, wrapping: bool) -> tuple[Indices, Indices, Floats]:
    """Runs of every width and place, with the weight that makes their sums alike under noise."""
    powers = np.arange(np.log(_WIDEST_BOX * count) / np.log(_BOX_GROWTH))
    widths = np.unique(np.round(_BOX_GROWTH**powers).astype(int))
    starts = [np.arange(0, count if wrapping else count - w + 1, max(1, w // 4)) for w in widths]
    firsts, spans = np.concatenate(starts), np.repeat(widths, [len(each) for each in starts])
    return firsts, firsts + spans, 1 / np.sqrt(spans * (1 - spans / count))


@dataclass(frozen=True, eq=False)
class _Bank:
    """Patterns of unit norm over a window of the sweep, by α and then by offset from the window's middle."""

    alphas: list[float]
    patterns: Floats
    # For each whole-beam shift of the window, its beams, counted from the middle of the cluster.
    windows: Indices
    first_offset: int


@lru_cache(maxsize=512)
def _bank(array: Aperture, count: int, sine_step: int, beams: int) -> _Bank:
    per_bin = count * array.beamwidth / 2
    low, high, step, reach_bins = (
        factor * (beams / per_bin / 4) + addend
        for factor, addend in (_LEAST_ALPHA, _MOST_ALPHA, _ALPHA_STEP, _REACH_BINS)
    )
    alphas = np.arange(max(low, _FAR_ALPHA), high, step)
    fine = count * _SUBSTEPS
    middle = round((min(max(sine_step * _SINE_STEP, -_LAST_SINE), _LAST_SINE) + 1) / 2 * fine)
    sine = (2 * middle + 1) / fine - 1
    waves = wavefronts(array).many((sine, alphas * 8 / array.rayleigh_m / (1 - sine**2)))

    half = min(int((2 * high + _SKIRT_BINS) * per_bin), (count - 1) // 2)
    window = np.arange(-half, half + 1)
    taken = (middle + window * _SUBSTEPS - np.arange(_SUBSTEPS)[:, None]) % fine
    patterns = Sweep(array, fine, 0, fine).amplitudes(waves, taken).reshape(-1, len(window))
    patterns /= np.sqrt(np.einsum("pw,pw->p", patterns, patterns))[:, None]
    reach = int(reach_bins * per_bin)
    return _Bank(alphas.tolist(), patterns, np.arange(-reach, reach + 1)[:, None] + window, -reach)


def template_starts(array: Aperture, amplitudes: Floats, cluster: Cluster) -> list[Coordinates]:
    """The few places whose patterns match the sweep best, the best first."""
    count, wrapping = len(amplitudes), wraps_round(array)
    bank = _bank(array, count, round(cluster.sine / _SINE_STEP), cluster.beams)
    middle = cluster.first + (cluster.beams - 1) // 2
    # Noise adds half its power to the square of a strong reading's mean.
    signal = np.sqrt(np.maximum(amplitudes * amplitudes - cluster.floor / 2, 0)).astype(np.float32)
    seen = signal.take(middle + bank.windows, mode="wrap" if wrapping else "clip")
    by_shift = (seen @ bank.patterns.T).reshape(len(seen), len(bank.alphas), _SUBSTEPS)
    match = by_shift.transpose(1, 0, 2).reshape(len(bank.alphas), -1)

    explained = [-np.inf, *(match.max(axis=0) ** 2).tolist(), -np.inf]
    least = (1 - _TEMPLATE_ERROR) * max(explained) - _NOISE_POWERS * cluster.floor
    tops = [k for k, x in enumerate(explained[1:-1]) if x >= least and explained[k] <= x > explained[k + 2]]
    tops = sorted(tops, key=lambda k: -explained[k + 1])[:_MOST_STARTS]
    found = [(bank.first_offset + k / _SUBSTEPS, bank.alphas[match[:, k].argmax()]) for k in tops]

    offset, alpha = found[0]
    mirror = 2 * round(offset) - offset
    if mirror == offset:
        found[:1] = [(offset + _BESIDE_BEAMS, alpha), (offset - _BESIDE_BEAMS, alpha)]
    elif abs(mirror - offset) <= 2 * _BLIND_BEAMS and all(other != mirror for other, _ in found):
        found.append((mirror, alpha))
    sines = [(2 * (middle + offset) + 1) / count - 1 for offset, _ in found]
    sines = [(sine + 1) % 2 - 1 if wrapping else min(max(sine, -1), 1) for sine in sines]
    return [
        (sine, alpha * 8 / array.rayleigh_m / squared_cosine(sine))
        for sine, (_, alpha) in zip(sines, found, strict=True)
    ]
