"""The patterns by which a surface is sounded.

A background that outweighs a random pattern shows only the part of each cell's channel that is in phase with
it. So once the channel is roughly known, half the cells are set to focus, at a common phase that is drawn
anew for each pattern. They are a strong reference of every phase, against which the other half is heard.
"""

from collections.abc import Generator

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._calibration.retrieval import Retrieved, rough_fit
from testbed.algorithms._geometry.beams import Dense
from testbed.algorithms._geometry.surface import ReflectingSurface, cell_weights, furthest_along
from testbed.algorithms._results import Reading, join_readings
from testbed.algorithms._types import Complexes

_FOCUSING = 0.5  # of the cells; the rest still tell three quarters of what wholly random ones would
# Of a round's patterns. The first are the fewest that give a start, and each later batch sharpens the focus.
_BATCHES = (0.4, 0.1, 0.1, 0.15, 0.25)


def random_patterns(
    surface: ReflectingSurface, count: int, rng: np.random.Generator, guide: Retrieved | None = None
) -> Complexes:
    """As weights."""
    states = cell_weights(surface)
    patterns = rng.integers(len(states), size=(count, surface.elements), dtype=np.uint8)
    if guide is not None:
        turns = np.exp(2j * np.pi * rng.random((count, 1))).astype(np.complex64)
        focused = furthest_along(states, turns * guide.channel.conj().astype(np.complex64))
        patterns = np.where(rng.random(patterns.shape, dtype=np.float32) < _FOCUSING, focused, patterns)
    return states.take(patterns)


def guided_round(
    surface: ReflectingSurface,
    pilots: Complexes,
    count: int,
    guide: Retrieved | None,
    rng: np.random.Generator,
) -> Generator[ArrayLike, Reading, tuple[Reading, Retrieved | None]]:
    """The pilots twice, `count` patterns, and the pilots again; and a rough fit to start from."""
    opening = _lean((yield Dense(surface, np.vstack([pilots, pilots[::-1]]))))
    batches: list[Reading] = []
    is_first = guide is None
    for size in np.diff(np.round(count * np.cumsum((0, *_BATCHES)))).astype(int):
        if batches and is_first:
            guide = rough_fit(join_readings(batches), guide, rng)
        batches.append(_lean((yield Dense(surface, random_patterns(surface, size, rng, guide)))))
    closing = _lean((yield Dense(surface, pilots)))
    return join_readings([opening, *batches, closing]), guide


def _lean(reading: Reading) -> Reading:
    """In single precision, and without what was asked: a quarter of the memory."""
    beams = Dense(reading.beams.array, reading.beams.dense().astype(np.complex64))
    return Reading(reading.amplitudes, reading.clipped, beams)
