"""The last step of every scheme without a likelihood: probe the candidates, and keep the strongest."""

from collections.abc import Sequence

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, grating_periods, is_line
from testbed.algorithms._inference.caveats import place_caveats
from testbed.algorithms._inference.fit import source_heard
from testbed.algorithms._results import Estimate, Reading, Scheme, warned
from testbed.algorithms._types import Floats

# Sines, ranges and elevation sines. The likeliest come first, because a tie goes to the first.
Candidates = tuple[Floats, Floats, Floats]


def strongest_of(sweep: Reading, candidates: Candidates) -> Scheme:
    sines, ranges_m, elevation_sines = candidates
    focused = yield sweep.beams.array.focus(sines, ranges_m, elevation_sine=elevation_sines)
    return candidate(candidates, int(focused.amplitudes.argmax()), [sweep, focused])


def candidate(candidates: Candidates, index: int, readings: Sequence[Reading]) -> Estimate:
    """One of them as the estimate, if the readings, which begin with a sweep, show a source at all."""
    array = readings[0].beams.array
    if not source_heard(*readings):
        return Estimate.nothing(array)
    return placed(array, candidates, index)


def placed(array: Aperture, candidates: Candidates, index: int) -> Estimate:
    sine, range_m, elevation_sine = (column[index] for column in candidates)
    found = Estimate.at(array, sine, range_m, elevation_sine=elevation_sine)
    return warned(found, *place_caveats(array, found.place))


def need_a_line(array: Aperture, scheme: str) -> None:
    if not is_line(array):
        raise InputError(
            f"The scheme {scheme} needs a line of elements. On a plane or a surface, use adaptive, focus "
            "or mle; or as baselines, coarse, exhaustive or greedy."
        )


def need_a_grid(array: Aperture, scheme: str) -> None:
    if not grating_periods(array):
        raise InputError(f"The scheme {scheme} needs rows and columns. Use adaptive, focus or mle.")
