"""Whether the source is outside the ranges that were searched. A fit inside them cannot show that."""

import math
from dataclasses import replace

from testbed.algorithms._geometry.places import INVERSE
from testbed.algorithms._inference.climb import peaks_from
from testbed.algorithms._inference.fit import Fit
from testbed.algorithms._inference.likelihood import Likelihood
from testbed.algorithms._inference.starts.search import sweep_starts
from testbed.algorithms._results import Caveat, room_span

_NEAREST_APERTURES = 1 / 10
_CLOSE_APERTURES = 4  # a source inside half an aperture lights so much of a sweep that it fits no farther
_LIKELIER = 1.92  # nats: the limit is then outside the interval that a free search would give


def outside(found: Fit) -> Fit | None:
    """The fit of a free search, if that is likelier and lies outside the span."""
    array, old = found.array, found.likelihood
    near_m, far_m = old.span
    is_limited = near_m > room_span(array)[0] or far_m < math.inf
    if not is_limited and found.coordinates[INVERSE] * array.aperture_m < 1 / _CLOSE_APERTURES:
        return None
    span = min(near_m, _NEAREST_APERTURES * array.aperture_m), math.inf
    likelihood = Likelihood(old.probes, span, averaged=old.averaged, paths=old.paths)
    peaks = peaks_from(likelihood, [found.starts[0], *(sweep_starts(likelihood) if old.paths == 1 else [])])
    free = replace(found, likelihood=likelihood, peaks=peaks, clean=False)
    is_inside = 1 / far_m <= free.coordinates[INVERSE] <= 1 / near_m
    return None if is_inside or free.log_likelihood < found.log_likelihood + _LIKELIER else free


def range_caveats(found: Fit) -> tuple[Caveat, ...]:
    if (free := outside(found)) is None:
        return ()
    near_m, far_m = found.likelihood.span
    is_nearer = free.coordinates[INVERSE] > 1 / near_m
    side = f"nearer than {near_m:.3g} m" if is_nearer else f"beyond {far_m:.3g} m"
    return (
        Caveat(
            "range_limit", f"The source seems to be {side}, where the search ends. Widen range_m (--range)."
        ),
    )
