"""The method that the users of reflecting surfaces run: try each cell's other states, and keep what helps."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.surface import ReflectingSurface, cell_weights
from testbed.algorithms._inference.views import brightest_place
from testbed.algorithms._results import Caveat, Estimate, Scheme, Span, search_span

_STEADY = 3.0  # a reading's mean over its scatter; noise alone gives 1.9
_NO_MODEL = Caveat(
    "unsure",
    "greedy fits no model, and cannot tell a source from a background. "
    "The place is only where its pattern would be brightest.",
)


def greedy(
    array: Aperture, *, range_m: Span | None = None, passes: Annotated[int, Ge(1), Le(100)] = 1
) -> Scheme:
    """Change one cell at a time, and keep the change if the reading is the strongest so far.

    An array that is no surface is given two phases.
    """
    states = (
        cell_weights(array)
        if isinstance(array, ReflectingSurface)
        else np.array([1, -1]) * array.elements**-0.5
    )
    pattern = np.zeros(array.elements, dtype=np.intp)
    heard = [(yield states[pattern]).amplitudes[0]]
    strongest = heard[0]
    for cell in np.tile(np.arange(array.elements), passes):
        trials = np.tile(pattern, (len(states) - 1, 1))
        trials[:, cell] = np.delete(np.arange(len(states)), pattern[cell])
        amplitudes = (yield states[trials]).amplitudes
        heard.append(amplitudes[0])
        if amplitudes.max() > strongest:
            strongest, pattern = amplitudes.max(), trials[amplitudes.argmax()]

    last = np.array(heard[-max(len(heard) // 4, 2) :])
    if not last.mean() > _STEADY * np.diff(last).std() / 2**0.5:
        return Estimate.nothing(array)
    # Any nearer, and a place beside a few cells that happen to agree outshines the real focus.
    span = search_span(range_m, default_near_m=2 * array.aperture_m)
    place = brightest_place(array, states[pattern], span)
    found = Estimate.at(array, place.sine, place.range_m, elevation_sine=place.elevation_sine)
    return replace(found, weights=states[pattern], warnings=(_NO_MODEL,))
