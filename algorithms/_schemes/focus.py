"""The default scheme: a sweep, then focused probes, all in one likelihood."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from testbed.algorithms._geometry.beams import aimed, join
from testbed.algorithms._geometry.contracts import Aperture, is_line
from testbed.algorithms._geometry.places import Coordinates
from testbed.algorithms._inference.caveats import SHAPELESS
from testbed.algorithms._inference.estimates import estimate_of
from testbed.algorithms._inference.fit import Fit, fit, no_source, refit
from testbed.algorithms._inference.separation import disentangled, separated
from testbed.algorithms._inference.starts.grids import is_small
from testbed.algorithms._inference.starts.search import next_best_places
from testbed.algorithms._results import Caveat, Probing, Reading, Scheme, Span, room_span, warned
from testbed.algorithms._schemes.aiming import first_probes
from testbed.algorithms._schemes.exploring import explored
from testbed.algorithms._schemes.mixing import probe_each_path
from testbed.algorithms._schemes.options import BeamCount, ElementError, PathCount
from testbed.algorithms._schemes.repeating import REPEATED, has_a_shape, loudest_again, repeated

_FIRST_PROBES = 3
_DOUBT = 0.014  # the share of the beam's power at stake, above which the first probes are repeated
_DOUBT_IN_NOISE = 0.05  # and above which mere noise is worth exploring
_BALANCED = 0.15  # the side probes differ by this share of the middle one when it is 0.06 bins off
_BINS_A_LEAN = 0.4  # half a beam out, a main lobe falls by 1.27 a bin, on each side
_MOST_CLUSTERS = 7
_BARELY_HEARD = Caveat(
    "weak_signal",
    "The source hardly stood out from the noise. To be sure of it, use adaptive, or average more.",
)
_TOO_WEAK = Caveat(
    "weak_signal",
    "If a source is on, it is too weak for a sweep. Use adaptive, which hears weaker ones; "
    "or average more samples, raise the power or move it closer.",
)


def focus(
    array: Aperture,
    *,
    range_m: Span | None = None,
    beams: BeamCount | None = None,
    paths: PathCount = 1,
    averaged: bool | None = None,
    element_error_deg: ElementError | None = None,
    focused_probes: Annotated[int, Ge(_FIRST_PROBES), Le(1000)] = 16,
) -> Scheme:
    """Fit a sweep, probe at and beside the fitted place, and go on probing while the fit is in doubt."""
    span = room_span(array, range_m)
    sweep = yield array.sweep(beams)
    last_probe = len(sweep.amplitudes) + focused_probes
    found = disentangled(fit([sweep], span, averaged=averaged), paths)
    if found.paths == 1:
        found = yield from _probe_beside(found, last_probe, averaged)
        if found.detected:
            found = yield from _settle_doubts(found, last_probe)
        else:
            heard, caveats = yield from _listen_again(found, last_probe)
            return warned(estimate_of(heard, 1, element_error_deg) if heard else no_source(array), *caveats)
        found = separated(found, paths)
    last_probe += (paths - 1) * focused_probes
    found = yield from probe_each_path(found, max(paths, found.paths), last_probe)
    return estimate_of(found, paths, element_error_deg)


def _probe_beside(found: Fit, last_probe: int, averaged: bool | None) -> Probing[Fit]:
    array = found.array
    first = yield first_probes(array, *found.coordinates)[: last_probe - found.probes]
    if is_small(array):
        return fit([*found.readings, first], found.likelihood.span, averaged=averaged)
    leaning = _leaning(array, found.coordinates, first) if is_line(array) else []
    return refit(found, [first], [*leaning, *found.starts])


def _settle_doubts(found: Fit, last_probe: int) -> Probing[Fit]:
    array, first = found.array, found.readings[-1]
    doubtful = found.power_at_stake > _DOUBT
    if doubtful and not found.misfits:
        spare = min(last_probe - found.probes, 2 * len(first.amplitudes))
        found = yield from repeated(found, first.beams.description, first.amplitudes, spare)
        # A short sweep cannot tell a room from noise, so it does not get the benefit of the doubt.
        doubtful = is_small(array) or found.power_at_stake > _DOUBT_IN_NOISE
    if found.probes < last_probe and (doubtful or found.misfits):
        found = yield from (explored if is_line(array) else _probe_rivals)(found, last_probe - found.probes)
    return found


def _listen_again(found: Fit, last_probe: int) -> Probing[tuple[Fit | None, list[Caveat]]]:
    """For a sweep in which no source stands out. Returns the fit if one then does, and any warning."""
    found = yield from _probe_other_clusters(found, last_probe - found.probes - REPEATED)
    if found.probes + REPEATED > last_probe:
        return None, [_TOO_WEAK]
    again, repeats = yield from loudest_again(found.readings)
    found = refit(found, [again], found.starts)
    found = replace(found, scattered=repeats.show_scatter(found))
    if has_a_shape(found) and (found.detected or repeats.steady):
        return found, []
    if found.detected and not found.scattered:
        return found, [_BARELY_HEARD]
    return None, [SHAPELESS if repeats.steady else _TOO_WEAK]


def _leaning(array: Aperture, place: Coordinates, first: Reading) -> list[Coordinates]:
    """Where the first probes point, if that is not where the sweep did."""
    middle, low, high = first.amplitudes
    if abs(high - low) <= _BALANCED * middle:
        return []
    return [(place[0] + _BINS_A_LEAN * array.beamwidth * (high - low) / first.amplitudes.max(), place[1])]


def _probe_rivals(found: Fit, count: int) -> Probing[Fit]:
    """Probe round each place that fits nearly as well, and then round the best of the new fit."""
    last_probe, scattered = found.probes + count, found.misfits
    while found.probes < last_probe:
        places = [start[: len(found.coordinates)] for start in (*found.starts[1:2], found.starts[0])]
        beams = join([first_probes(found.array, *place) for place in places])[: last_probe - found.probes]
        found = refit(found, [(yield beams)], found.starts)
        if found.power_at_stake < _DOUBT and not found.misfits:
            break
    return replace(found, scattered=scattered and found.misfits)


def _probe_other_clusters(found: Fit, count: int) -> Probing[Fit]:
    """A sweep spreads a near source thin, so noise may outdo it there. A beam focused on it does not."""
    array, likelihood = found.array, found.likelihood
    beside = len(first_probes(array, *found.coordinates))
    if count <= beside:
        return found
    places = next_best_places(likelihood, found.coordinates, min(count - beside, _MOST_CLUSTERS))
    tried = yield aimed(array, np.transpose(places)[: len(found.coordinates)])
    loudest = places[int(tried.amplitudes.argmax())]
    return refit(
        found,
        [tried, (yield first_probes(array, *loudest[: len(found.coordinates)]))],
        [loudest, *found.starts],
    )
