"""Whether a sweep holds a source at all."""

import numpy as np
from scipy.special import betainc

from testbed.algorithms._checks import Floats
from testbed.algorithms._geometry import Array
from testbed.algorithms._results import Reading


def chance_of_noise(amplitudes: Floats) -> float:
    """At most how often noise alone puts this much of a sweep's power into neighbouring beams."""
    count = len(amplitudes)
    if count < 2 or not amplitudes.any():
        return 1.0
    power = (amplitudes / amplitudes.max()) ** 2
    running = np.cumsum(np.concatenate([[0], power, power]))
    widths = 2 ** np.arange(int(np.log2(count)))
    shares = np.array([(running[w : w + count] - running[:count]).max() for w in widths]) / running[count]
    chances = betainc(count - widths, widths, np.clip(1 - shares, 0, 1))
    return float(chances.min() * count * len(widths))


def source_heard(array: Array, sweep: Reading) -> bool:
    return chance_of_noise(sweep.amplitudes) < 0.01
