"""Beams for several paths: those that hear two together, and those that are deaf to some."""

import numpy as np

from testbed.algorithms._geometry.beams import Dense, join
from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._geometry.places import Coordinates
from testbed.algorithms._geometry.rounding import rounded
from testbed.algorithms._inference.fit import Fit, refit
from testbed.algorithms._inference.likelihood import TINY
from testbed.algorithms._inference.mixture import Mixture
from testbed.algorithms._inference.separation import separated
from testbed.algorithms._results import Probing
from testbed.algorithms._schemes.aiming import first_probes, is_among
from testbed.algorithms._types import Complexes

MIXES = 3
_THIRDS = np.exp(2j * np.pi * np.arange(MIXES) / MIXES)[:, None]
_NULLING_STEPS = 12


def probe_each_path(found: Fit, most: int, last_probe: int) -> Probing[Fit]:
    """Probe round each path, and then mix it with the strongest. So too for any that move or turn up."""
    array, probed, mixed = found.array, list[Coordinates](), list[Coordinates]()
    while found.paths > 1 and found.probes < last_probe:
        places = found.mixture.places
        if fresh := [place for place in places if not is_among(array, place, probed)]:
            parts = [first_probes(array, *place) for place in fresh]
            probed += fresh
        elif fresh := [place for place in places[1:] if not is_among(array, place, mixed)]:
            parts = [_mixes(found.mixture, places.index(place)) for place in fresh]
            mixed += fresh
        else:
            break
        reading = yield join(parts)[: last_probe - found.probes]
        found = separated(refit(found, [reading], found.starts), most)
    return found


def _mixes(mixture: Mixture, path: int) -> Beams:
    """Three beams on that path and the strongest at once, a third of a turn apart: they show its phase."""
    first, other = _phasors(mixture.channels()[[0, path]].conj())
    return Dense(mixture.array, _phasors(first + _THIRDS * other))


def deaf_to(mixture: Mixture, beams: Beams) -> Beams:
    """The beams with their phases bent a little, so that they have a null on each path."""
    channels, wanted = mixture.channels(), beams.dense()
    undoing = np.linalg.pinv(channels).T
    tried, leaks = [], []
    for step in range(_NULLING_STEPS):
        tried.append(_phasors(wanted))
        heard = rounded(Dense(beams.array, tried[-1])).respond(channels).T
        leaks.append(np.linalg.norm(heard, axis=1))
        # Phases alone make half of a change, and a surface's cells follow it only by jumps.
        wanted = wanted - heard @ undoing * 2 / (1 + step / 4)
    return Dense(beams.array, np.array(tried)[np.argmin(leaks, axis=0), np.arange(len(beams))])


def _phasors(weights: Complexes) -> Complexes:
    """Rows of constant modulus and unit norm."""
    return np.asarray(np.exp(1j * np.angle(weights + TINY)) / np.sqrt(weights.shape[-1]))
