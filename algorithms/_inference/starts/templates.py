"""Quick starts from a DFT sweep: find its strong stretch, then match stored patterns of about that width."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from testbed.algorithms._geometry.beams import Sweep
from testbed.algorithms._geometry.contracts import Aperture, wavefronts
from testbed.algorithms._inference.climb import Start
from testbed.algorithms._theory.outline import wraps_round
from testbed.algorithms._types import Floats, Indices

_SUBSTEPS = 8  # template offsets within one step of the sweep
_SINE_STEP = 0.05  # a pattern keeps its shape over this much sine
_MOST_STARTS = 5


@dataclass(frozen=True)
class Stretch:
    """The run of a sweep's beams whose power stands out most, and the mean power of the rest."""

    first: int
    beams: int
    sine: float
    width: float
    floor: float


def strong_stretch(array: Aperture, amplitudes: Floats) -> Stretch:
    count = len(amplitudes)
    power = amplitudes * amplitudes
    mean = float(power.sum()) / count
    running = np.cumsum(np.concatenate([[0], power - mean, power - mean]))
    firsts, ends, weights = _boxes(count, wraps_round(array))
    best = int(((running.take(ends) - running.take(firsts)) * weights).argmax())
    first, beams = int(firsts[best]), int(ends[best] - firsts[best])
    floor = mean - float(running[first + beams] - running[first]) / (count - beams)
    return Stretch(first, beams, (2 * first + beams) / count % 2 - 1, 2 * beams / count, max(floor, 0.0))


@lru_cache(maxsize=16)
def _boxes(count: int, wrapping: bool) -> tuple[Indices, Indices, Floats]:
    """Runs of every width and place, with the weight that makes their sums alike under noise."""
    widths = np.unique(np.round(1.2 ** np.arange(np.log(0.85 * count) / np.log(1.2))).astype(int))
    starts = [np.arange(0, count if wrapping else count - w + 1, max(1, w // 4)) for w in widths]
    firsts, spans = np.concatenate(starts), np.repeat(widths, [len(each) for each in starts])
    return firsts, firsts + spans, 1 / np.sqrt(spans * (1 - spans / count))


@dataclass(frozen=True, eq=False)
class _Bank:
    """Patterns of unit norm over a window of the sweep, by α and then by offset from the window's middle."""

    alphas: Floats
    patterns: Floats
    # For each whole-beam shift of the window, its beams, counted from the middle of the stretch.
    windows: Indices
    offsets: Floats


@lru_cache(maxsize=512)
def _bank(array: Aperture, count: int, sine_step: int, beams: int) -> _Bank:
    per_bin = count * array.beamwidth / 2
    # The strong stretch is the pattern's 4α bins, less its soft edges.
    likely = beams / per_bin / 4
    low, high = max(0.85 * likely - 0.6, 0.1), 1.3 * likely + 1.3
    alphas = np.arange(low, high, 0.12 + 0.01 * likely)
    fine = Sweep(array, count * _SUBSTEPS, 0, count * _SUBSTEPS)
    middle = round((np.clip(sine_step * _SINE_STEP, -0.97, 0.97) + 1) / 2 * len(fine))
    sine = (2 * middle + 1) / len(fine) - 1
    waves = wavefronts(array).many((sine, alphas * 8 / array.rayleigh_m / (1 - sine**2)))

    half = min(int((2 * high + 8) * per_bin), (count - 1) // 2)
    window = np.arange(-half, half + 1)
    substeps = np.arange(_SUBSTEPS)
    taken = (middle + window * _SUBSTEPS - substeps[:, None]) % len(fine)
    patterns = np.stack([np.abs(fine.respond(wave))[taken] for wave in waves])
    patterns /= np.linalg.norm(patterns, axis=-1, keepdims=True)
    reach = int((2 + 0.4 * likely) * per_bin)
    shifts = np.arange(-reach, reach + 1)
    offsets = (shifts[:, None] + substeps / _SUBSTEPS).ravel()
    return _Bank(
        alphas, patterns.astype(np.float32).reshape(-1, len(window)), shifts[:, None] + window, offsets
    )


def template_starts(array: Aperture, amplitudes: Floats, stretch: Stretch) -> list[Start]:
    """The few places whose patterns match the sweep best, the best first."""
    count = len(amplitudes)
    bank = _bank(array, count, round(stretch.sine / _SINE_STEP), stretch.beams)
    middle = stretch.first + (stretch.beams - 1) // 2
    signal = np.sqrt(np.maximum(amplitudes * amplitudes - 0.5 * stretch.floor, 0)).astype(np.float32)
    seen = signal.take(middle + bank.windows, mode="wrap" if wraps_round(array) else "clip")
    by_shift = (seen @ bank.patterns.T).reshape(len(seen), len(bank.alphas), _SUBSTEPS)
    match = by_shift.transpose(1, 0, 2).reshape(len(bank.alphas), -1)

    explained = match.max(axis=0) ** 2
    best = float(explained.max())
    # Stored patterns are a little off the true one, so a peak may trail by more than noise explains.
    rivals = np.flatnonzero(explained >= 0.996 * best - 4 * stretch.floor).tolist()
    heights = [-np.inf, *explained.tolist(), -np.inf]
    tops = [k for k in rivals if heights[k] <= heights[k + 1] > heights[k + 2]]
    tops = sorted(tops, key=lambda k: -heights[k + 1])[:_MOST_STARTS]
    found = [(float(bank.offsets[k]), float(bank.alphas[match[:, k].argmax()])) for k in tops]

    # A source just off one of the sweep's angles sounds much like its mirror image: try both.
    offset, alpha = found[0]
    if offset == round(offset):
        found[:1] = [(offset + 0.08, alpha), (offset - 0.08, alpha)]
    elif abs(mirror := 2 * round(offset) - offset - offset) <= 0.3 and all(
        o != offset + mirror for o, _ in found
    ):
        found.append((offset + mirror, alpha))
    return [_place(array, (2 * (middle + offset) + 1) / count - 1, alpha) for offset, alpha in found]


def _place(array: Aperture, sine: float, alpha: float) -> Start:
    sine = (sine + 1) % 2 - 1 if wraps_round(array) else min(max(sine, -1), 1)
    return sine, alpha * 8 / array.rayleigh_m / max(1 - sine**2, 1e-3)
