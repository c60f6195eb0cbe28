"""The scheme with no sweep: each probe is the one that tells most about where the source is."""

from collections.abc import Generator
from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike

from testbed.algorithms._geometry.contracts import Aperture, is_line
from testbed.algorithms._inference.belief.contract import Belief
from testbed.algorithms._inference.belief.layout import MOST_PROBES, LayoutBelief
from testbed.algorithms._inference.belief.line import LineBelief
from testbed.algorithms._inference.fit import Fit, fit, no_source, refit
from testbed.algorithms._inference.mixture import Mixture
from testbed.algorithms._inference.separation import with_a_path_near
from testbed.algorithms._results import Caveat, Estimate, Reading, Scheme, Span, room_span, warned
from testbed.algorithms._schemes.mixing import MIXES, deaf_to, probe_each_path
from testbed.algorithms._schemes.options import ElementError, PathCount
from testbed.algorithms._schemes.repeating import repeated
from testbed.algorithms._types import Floats

_LEAST_PATIENCE = 128  # probes, for an array whose sweep is shorter
_LEAST_ECHO_PATIENCE = 40  # probes; a weak link gets as many as its first path took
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
    paths: PathCount = 1,
    averaged: bool | None = None,
    element_error_deg: ElementError | None = None,
) -> Scheme:
    """Listen in sectors, narrow down until sure, then probe round the peak and fit everything."""
    span, patience = room_span(array, range_m), max(array.elements, _LEAST_PATIENCE)
    patience = patience if is_line(array) else min(patience, MOST_PROBES)
    belief = _belief(array, span, budget or patience)
    readings = yield from _search(belief, budget or patience, batch, rng)
    if belief.log_odds() < _LOG_ODDS_TO_REPORT:
        return warned(no_source(array), *([_RAN_OUT] if budget and budget < patience else []))
    found = fit(readings, span, averaged=averaged, starts=belief.likeliest(_RIVAL_LOBES))
    if belief.chance_elsewhere() > _UNSURE:
        return _unsure(found.estimate(element_error_deg), belief.sample(_SAMPLES, rng), span)

    last_probe, closing = budget or paths * patience, readings[-1]
    found = yield from repeated(
        found,
        closing.beams.description[:_REPEATED],
        closing.amplitudes[:_REPEATED],
        last_probe - found.probes,
    )
    if paths > 1:
        found = yield from _find_more_paths(found, paths, last_probe, batch, rng)
    return found.estimate(element_error_deg, paths)


def _belief(array: Aperture, span: Span, probes: int) -> Belief:
    return LineBelief(array, span, probes) if is_line(array) else LayoutBelief(array, span, probes)


def _search(
    belief: Belief, left: int, batch: int, rng: np.random.Generator, known: Mixture | None = None
) -> Generator[ArrayLike, Reading, list[Reading]]:
    """Probe until the belief is sure, or the probes run out. The beams are deaf to any `known` paths."""
    readings: list[Reading] = []
    beams, closing = belief.opening(), False
    while True:
        beams = beams[:left]
        readings.append((yield beams if known is None else deaf_to(known, beams)))
        belief.update(readings[-1])
        left -= len(beams)
        doubt = belief.chance_elsewhere() if belief.log_odds() > _LOG_ODDS_TO_STOP else 1.0
        if not left or (closing and doubt < _SURE):
            return readings
        closing = doubt < belief.chance_to_close_at
        beams = belief.round_the_peak() if closing else belief.most_telling(batch, rng)


def _find_more_paths(
    found: Fit, most: int, last_probe: int, batch: int, rng: np.random.Generator
) -> Generator[ArrayLike, Reading, Fit]:
    """Search again with a null on each path found, for as long as that finds another."""
    patience = max(_LEAST_ECHO_PATIENCE, found.probes)
    while (count := found.paths) < most and (left := last_probe - found.probes - MIXES * count) > 0:
        belief = _belief(found.array, found.likelihood.span, left := min(left, patience))
        readings = yield from _search(belief, left, batch, rng, found.mixture)
        found = refit(found, readings, found.starts)
        if belief.log_odds() > _LOG_ODDS_TO_REPORT:
            found = with_a_path_near(found, belief.likeliest(_RIVAL_LOBES), most)
        if found.paths <= count:
            break
    return (yield from probe_each_path(found, most, last_probe))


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
