"""The scheme with no sweep: each probe is the one that tells most about where the source is."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from testbed.algorithms._geometry.contracts import Aperture, is_line
from testbed.algorithms._inference.belief.contract import Belief
from testbed.algorithms._inference.belief.layout import MOST_PROBES, LayoutBelief
from testbed.algorithms._inference.belief.line import LineBelief
from testbed.algorithms._inference.fit import fit, no_source
from testbed.algorithms._results import Caveat, Estimate, Reading, Scheme, Span, room_span, warned
from testbed.algorithms._schemes.options import ElementError
from testbed.algorithms._schemes.repeating import repeated
from testbed.algorithms._types import Floats

_LEAST_PATIENCE = 128  # probes, for an array whose sweep is shorter
_SURE, _UNSURE = 1e-3, 0.05  # chances that the source is outside the likeliest lobe
# Noise reaches the second in under 1 % of searches. The first is higher, since it is tried after every probe.
_LOG_ODDS_TO_STOP, _LOG_ODDS_TO_REPORT = 9.0, 4.0
_RIVAL_LOBES, _REPEATED = 3, 3
_SAMPLES = 1000  # for 25 beyond each end of an interval
_RAN_OUT = Caveat("unsure", "The probes ran out before the search was sure. Raise the budget, or use focus.")


def adaptive(
    array: Aperture,
    *,
    rng: np.random.Generator,
    range_m: Span | None = None,
    budget: Annotated[int, Ge(1), Le(20_000)] | None = None,
    batch: Annotated[int, Ge(1), Le(64)] = 1,
    averaged: bool | None = None,
    element_error_deg: ElementError | None = None,
) -> Scheme:
    """Listen in sectors, narrow down until sure, then probe round the peak and fit everything."""
    span, patience = room_span(array, range_m), max(array.elements, _LEAST_PATIENCE)
    patience = patience if is_line(array) else min(patience, MOST_PROBES)
    left = budget or patience
    belief: Belief = LineBelief(array, span, left) if is_line(array) else LayoutBelief(array, span, left)
    readings: list[Reading] = []

    beams, closing = belief.opening(), False
    while True:
        beams = beams[:left]
        readings.append((yield beams))
        belief.update(readings[-1])
        left -= len(beams)
        sure = belief.chance_elsewhere() < _SURE and belief.log_odds() > _LOG_ODDS_TO_STOP
        if not left or (sure and closing):
            break
        beams, closing = belief.round_the_peak() if sure else belief.most_telling(batch, rng), sure

    if belief.log_odds() < _LOG_ODDS_TO_REPORT:
        return warned(no_source(array), *([_RAN_OUT] if budget and budget < patience else []))
    found = fit(readings, span, averaged=averaged, starts=belief.likeliest(_RIVAL_LOBES))
    if belief.chance_elsewhere() > _UNSURE:
        return _unsure(found.estimate(element_error_deg), belief.sample(_SAMPLES, rng), span)
    found = yield from repeated(found, beams[:_REPEATED], readings[-1].amplitudes[:_REPEATED], left)
    return found.estimate(element_error_deg)


def _unsure(found: Estimate, samples: Floats, span: Span) -> Estimate:
    """The fit knows only a few peaks, so its intervals are stretched over all that is still believed."""
    assert found.sine_interval is not None and found.range_interval is not None
    sines, inverse_m, *up = np.quantile(samples, [0.025, 0.975], axis=1).T
    with np.errstate(divide="ignore"):
        ranges_m = [*np.clip(1 / inverse_m, *span).tolist(), *found.range_interval]
    sines = [*sines.tolist(), *found.sine_interval]
    widened = replace(
        found, sine_interval=(min(sines), max(sines)), range_interval=(min(ranges_m), max(ranges_m))
    )
    if found.elevation_sine_interval is not None:
        elevations = [*up[0].tolist(), *found.elevation_sine_interval]
        widened = replace(widened, elevation_sine_interval=(min(elevations), max(elevations)))
    return warned(widened, _RAN_OUT)
