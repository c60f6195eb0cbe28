"""Whether power gathers in neighbouring probes more than noise would let it."""

from functools import lru_cache

import numpy as np
from scipy.special import betainc

from testbed.algorithms._types import Floats, Indices

OBVIOUS = 1e-3  # a chance of noise so small that no fit need confirm the source


def chance_of_noise(amplitudes: Floats) -> float:
    """At most how often noise alone puts this much of a sweep's power into neighbouring beams."""
    peak = amplitudes.max()
    if len(amplitudes) < 2 or not peak:
        return 1.0
    power = (amplitudes / peak) ** 2
    return chance_of_bunching(power, float(power.sum()))


def chance_of_bunching(powers: Floats, total: float) -> float:
    """The same for any exponential variates, which are expected to sum to `total`."""
    count = len(powers)
    widths, firsts, ends, groups = _runs(count)
    running = np.cumsum(np.concatenate([[0], powers, powers]))
    shares = np.maximum.reduceat(running.take(ends) - running.take(firsts), groups) / total
    chances = betainc(count - widths, widths, np.maximum(1 - shares, 0))
    return float(chances.min() * len(firsts))


@lru_cache(maxsize=64)
def _runs(count: int) -> tuple[Indices, Indices, Indices, Indices]:
    widths = 2 ** np.arange(int(np.log2(count)))
    starts = [np.arange(0, count, max(1, width // 2)) for width in widths.tolist()]
    sizes = [len(each) for each in starts]
    firsts = np.concatenate(starts)
    return widths, firsts, firsts + np.repeat(widths, sizes), np.cumsum([0, *sizes[:-1]])
