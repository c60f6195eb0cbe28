"""Focused probes round a place."""

from collections.abc import Sequence

import numpy as np

from testbed.algorithms._geometry.beams import aimed
from testbed.algorithms._geometry.contracts import Aperture, Beams, wavefronts
from testbed.algorithms._geometry.places import INVERSE, Coordinates
from testbed.algorithms._inference.mixture import likeness

ALREADY_PROBED = 0.8  # the correlation with an earlier probe above which a place is not worth another
_BESIDE = np.array([[0, -0.5, 0.5, 0, 0], [0, 0, 0, -0.5, 0.5]])  # bins across, and up
# Down both sides of a main lobe: bins across, α, and bins up.
_ROUND = np.hstack([reach * np.diag([0.4, 0.7, 0.4]) for reach in (1, -1, 2, -2)])


def first_probes(array: Aperture, sine: float, inverse_m: float, elevation_sine: float = 0.0) -> Beams:
    """On the place, and half a beam to either side in each direction."""
    across, *up = wavefronts(array).beamwidths
    offsets = _BESIDE[:, : 3 + 2 * len(up)]
    return aimed(array, (sine + across * offsets[0], inverse_m, elevation_sine + sum(up) * offsets[1]))


def all_round(array: Aperture, place: Coordinates) -> Beams:
    """To either side, and nearer and farther, at two distances."""
    waves, steps = wavefronts(array), _ROUND[: len(place)]
    scales = np.insert(waves.beamwidths, INVERSE, 8 / array.rayleigh_m)[:, None]
    aims = np.array(place)[:, None] + scales * steps[:, steps.any(axis=0)]
    # A beam may diverge, where a source may not: past the far field, widening stands in for range.
    widths = np.outer(waves.extents_m, np.minimum(aims[INVERSE], 0))
    aims[INVERSE] = np.maximum(aims[INVERSE], 0)
    return aimed(array, aims, widths)


def is_among(
    array: Aperture, place: Coordinates, places: Sequence[Coordinates], least: float = ALREADY_PROBED
) -> bool:
    """Whether its wave correlates better than `least` with one of theirs."""
    one = wavefronts(array).one
    return any(likeness(np.array([one(place), one(other)])) > least for other in places)
