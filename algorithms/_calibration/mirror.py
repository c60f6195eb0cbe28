"""Telling a channel from its conjugate, which sounds the same through any beam of two opposite phases.

The wrong one, over the wave from the source's place, leaves that wave twice over in the response. It then
differs from one place to the next, and from the response of elements that are anywhere near their design.
"""

from dataclasses import replace

import numpy as np

from testbed.algorithms._calibration.correction import COHERENT, UNSETTLED, Calibration
from testbed.algorithms._calibration.wiring import PhaseFront, Wiring
from testbed.algorithms._geometry.contracts import channel_at
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._results import Caveat
from testbed.algorithms._types import Complexes

_COHERENT_WITH_A_FEED = 0.4  # errors of 78° rms. A known feed leaves no large wave to mistake for a source's
_CLEARLY_LESS = 0.8  # of the better one's coherence

_SMALLER = Caveat(
    "one_bit",
    "One-bit phases cannot tell a channel from its conjugate. The smaller correction was taken, which is "
    "right unless a feed that the config does not state lights the array.",
)


def settled(front: PhaseFront, place: Place, earlier: Calibration | None) -> tuple[Complexes, list[Caveat]]:
    """The channel or its conjugate, and what is to be said of the choice."""
    has_feed = isinstance(front.array, ReflectingSurface)
    if earlier is not None and (found := _choose(front, place, _both_ways(earlier), COHERENT)) is not None:
        return found, []
    if (found := _choose(front, place, [None], _COHERENT_WITH_A_FEED if has_feed else COHERENT)) is not None:
        return found, [] if has_feed else [_SMALLER]
    wave = channel_at(front.array, place)
    return max(front.channel, front.channel.conj(), key=lambda each: abs(np.sum(each / wave))), [UNSETTLED]


def _both_ways(earlier: Calibration) -> list[Calibration | None]:
    """It may itself have taken the wrong one."""
    if earlier.place is None:
        return [earlier]
    wave = channel_at(earlier.array, earlier.place)
    return [earlier, replace(earlier, response=(earlier.response * wave).conj() / wave)]


def _choose(
    front: PhaseFront, place: Place, priors: list[Calibration | None], least: float
) -> Complexes | None:
    """The one that suits a source near `place`, on elements that respond as one of the `priors` says."""
    order = np.arange(front.array.elements)
    fits = [
        max(
            (replace(front, calibration=prior).near(place, Wiring(order, flipped)) for prior in priors),
            key=lambda fit: fit.evidence,
        )
        for flipped in (False, True)
    ]
    worse, better = sorted(fits, key=lambda fit: fit.evidence)
    is_clear = better.coherence >= max(least, worse.coherence / _CLEARLY_LESS)
    if not is_clear or better.evidence < worse.evidence + front.margin:
        return None
    return better.wiring.rewire(front.channel)
