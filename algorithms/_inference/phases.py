"""Which paths' phases the probes have shown. Paths that no beam hears together could have any."""

import math
from collections.abc import Sequence

from testbed.algorithms._inference.climb import climb
from testbed.algorithms._inference.likelihood import Likelihood, Point
from testbed.algorithms._inference.models import phase_axis

# A third of a turn off must be this many nats less likely. The phase is then good to about 35°, rms.
_KNOWN_NATS = 4.5


def is_known(likelihood: Likelihood, peaks: Sequence[Point], path: int) -> bool:
    """Whether that path's phase is, against the first one's."""
    axis, peak = phase_axis(likelihood.array, path), peaks[0]
    least = peak.log_likelihood - _KNOWN_NATS
    rivals = [rival.parameters[axis] for rival in peaks if rival.log_likelihood > least]
    if any(math.cos(phase - peak.parameters[axis]) < 0.5 for phase in rivals):
        return False
    for turn in (-2 * math.pi / 3, 2 * math.pi / 3):
        parameters = list(peak.parameters)
        parameters[axis] += turn
        start = likelihood.at(tuple(parameters), peak.gain, peak.noise_power)
        if (climb(likelihood, start, hold=axis) or start).log_likelihood > least:
            return False
    return True
