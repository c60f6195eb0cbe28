"""The last step of every scheme without a likelihood: probe the candidates, and keep the strongest."""

from collections.abc import Sequence

from testbed.algorithms._inference.caveats import place_caveats
from testbed.algorithms._inference.fit import source_heard
from testbed.algorithms._results import Estimate, Reading, Scheme, warned
from testbed.algorithms._types import Floats

# Sines and ranges, the likeliest first, because a tie goes to the first.
Candidates = tuple[Floats, Floats]


def strongest_of(sweep: Reading, candidates: Candidates) -> Scheme:
    focused = yield sweep.beams.array.focus(*candidates)
    return candidate(candidates, int(focused.amplitudes.argmax()), [sweep, focused])


def candidate(candidates: Candidates, index: int, readings: Sequence[Reading]) -> Estimate:
    """One of them as the estimate, if the readings, which begin with a sweep, show a source at all."""
    array = readings[0].beams.array
    if not source_heard(*readings):
        return Estimate.nothing(array)
    found = Estimate.at(array, *(column[index] for column in candidates))
    return warned(found, *place_caveats(array, found.place))
