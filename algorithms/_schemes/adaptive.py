"""The scheme with no sweep: each probe is the one that tells most about where the source is."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._inference.belief.footprints import Aims, aimed_beams, place_of
from testbed.algorithms._inference.belief.information import most_telling
from testbed.algorithms._inference.belief.quadtree import Belief
from testbed.algorithms._inference.fit import fit, no_source
from testbed.algorithms._results import Caveat, Estimate, Reading, Scheme, Span, search_span, warned
from testbed.algorithms._schemes.repeating import repeated

_SECTORS = 4
_SURE, _UNSURE = 1e-3, 0.05  # chances that the source is outside the likeliest lobe
_LOG_ODDS_TO_STOP, _LOG_ODDS_TO_REPORT = 9.0, 4.0
# The closing probes stand on the main lobe's slopes and its top: offsets of middle and half-width, in bins.
_CLOSING = np.array([[0.42, -0.42, 0, 0, 0], [0, 0, 1.7, -1.7, 0]])
_REPEATED = 3
_RAN_OUT = Caveat("unsure", "The probes ran out before the search was sure. Raise the budget, or use focus.")


def adaptive(
    array: Aperture,
    *,
    rng: np.random.Generator,
    range_m: Span | None = None,
    budget: Annotated[int, Ge(1), Le(20_000)] | None = None,
    batch: Annotated[int, Ge(1), Le(64)] = 1,
    averaged: bool | None = None,
) -> Scheme:
    """Listen in sectors, narrow down until sure, then probe round the peak and fit everything."""
    span = search_span(range_m, default_near_m=array.aperture_m / 2)
    patience = max(array.elements, 128)
    left = budget or patience
    belief, readings = Belief(array, span, left), list[Reading]()

    aims, closing = _sectors(array), False
    while left:
        beams, aims = aimed_beams(array, Aims(*(column[:left] for column in aims)))
        readings.append((yield beams))
        belief.update(aims, readings[-1])
        left -= len(beams)
        sure = belief.doubt() < _SURE and belief.log_odds() > _LOG_ODDS_TO_STOP
        if not left or (sure and closing):
            break
        aims, closing = _round_the_peak(belief) if sure else most_telling(belief, batch, rng), sure

    if belief.log_odds() < _LOG_ODDS_TO_REPORT:
        return warned(no_source(array), *([_RAN_OUT] if budget and budget < patience else []))
    sines, inverse_m = place_of(array, *np.transpose(belief.likeliest(3)))
    starts = list(zip(sines.tolist(), inverse_m.tolist(), strict=True))
    found = fit(array, readings, span, averaged=averaged, starts=starts)
    if belief.doubt() > _UNSURE:
        return _unsure(found.estimate(), belief, rng)
    found = yield from repeated(found, beams[:_REPEATED], readings[-1].amplitudes[:_REPEATED], left)
    return found.estimate()


def _sectors(array: Aperture) -> Aims:
    """Diverging beams that between them cover every direction."""
    half = min(1 / array.beamwidth, array.elements / 2) / _SECTORS
    middles = (2 * np.arange(_SECTORS) + 1 - _SECTORS) * half
    return Aims(middles, np.full(_SECTORS, -half), np.zeros(_SECTORS))


def _round_the_peak(belief: Belief) -> Aims:
    middle, half = belief.likeliest(1)[0]
    return Aims(middle + _CLOSING[0], half + _CLOSING[1], np.full(_CLOSING.shape[1], half))


def _unsure(found: Estimate, belief: Belief, rng: np.random.Generator) -> Estimate:
    """The fit knows only a few peaks, so its intervals are stretched over all that is still believed."""
    assert found.sine_interval is not None and found.range_interval is not None
    draws = belief.draw(1000, rng)
    places = place_of(belief.array, draws.middles, draws.halves)
    sines, inverse_m = np.quantile(places, [0.025, 0.975], axis=1).T
    with np.errstate(divide="ignore"):
        ranges_m = [*np.clip(1 / inverse_m, *belief.span).tolist(), *found.range_interval]
    sines = [*sines.tolist(), *found.sine_interval]
    widened = replace(
        found, sine_interval=(min(sines), max(sines)), range_interval=(min(ranges_m), max(ranges_m))
    )
    return warned(widened, _RAN_OUT)
