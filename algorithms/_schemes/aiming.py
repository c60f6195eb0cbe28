"""Focused probes round a place."""

import numpy as np

from testbed.algorithms._geometry.beams import aimed
from testbed.algorithms._geometry.contracts import Aperture, Beams, wavefronts

ALREADY_PROBED = 0.8  # the correlation with an earlier probe above which a place is not worth another
_BESIDE = np.array([[0, -0.5, 0.5, 0, 0], [0, 0, 0, -0.5, 0.5]])  # bins across, and up


def first_probes(array: Aperture, sine: float, inverse_m: float, elevation_sine: float = 0.0) -> Beams:
    """On the place, and half a beam to either side in each direction."""
    across, *up = wavefronts(array).beamwidths
    offsets = _BESIDE[:, : 3 + 2 * len(up)]
    return aimed(array, (sine + across * offsets[0], inverse_m, elevation_sine + sum(up) * offsets[1]))
