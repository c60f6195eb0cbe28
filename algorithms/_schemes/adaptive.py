"""The scheme with no sweep: each probe is the one that tells most about where the source is."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from testbed.algorithms._geometry.contracts import Aperture, is_line, wavefronts
from testbed.algorithms._inference.belief.contract import Belief
from testbed.algorithms._inference.belief.layout import MOST_PROBES, LayoutBelief
from testbed.algorithms._inference.belief.line import LineBelief
from testbed.algorithms._inference.belief.stronger import StrongerPath
from testbed.algorithms._inference.caveats import NOT_REPEATED, SHAPELESS
from testbed.algorithms._inference.estimates import estimate_of
from testbed.algorithms._inference.fit import Fit, fit, no_source, refit
from testbed.algorithms._inference.mixture import Mixture
from testbed.algorithms._inference.separation import USUAL_PATHS, with_a_path_near
from testbed.algorithms._results import Caveat, Estimate, Probing, Reading, Scheme, Span, room_span, warned
from testbed.algorithms._schemes.exploring import circled, explored
from testbed.algorithms._schemes.mixing import MIXES, deaf_to, probe_each_path
from testbed.algorithms._schemes.options import ElementError, PathCount
from testbed.algorithms._schemes.repeating import (
    REPEATED,
    has_a_shape,
    loudest_again,
    repeated,
    without_a_wild_reading,
)
from testbed.algorithms._types import Floats

_LEAST_PATIENCE = 128  # probes, for an array whose sweep is shorter
_LEAST_ECHO_PATIENCE = 40  # probes; a weak link gets as many as its first path took
_SURE, _UNSURE = 1e-3, 0.05  # chances that the source is outside the likeliest lobe
# Noise reaches the second in under 1 % of searches. The first is higher, since it is tried after every probe.
_LOG_ODDS_TO_STOP, _LOG_ODDS_TO_REPORT = 9.0, 4.0
_RIVAL_LOBES = 3
_ENOUGH_TO_REPEAT = 20  # probes: a smaller budget needs them all for the search
_COULD_HIDE_ONE = 0.25  # of the power: a stronger path leaves more than this unexplained
# Log odds on a stronger path. Where scatter has been found, one is likelier to begin with.
_RULED_OUT, _RULED_OUT_IN_A_ROOM, _SUSPECTED = -1.5, -2.5, 4.0
_MOST_LOOKS, _MOST_EXPLORED = 10, 6  # the second for each coordinate
_MISLEADING = 0.02  # of the power: less scatter cannot put the fit in the wrong lobe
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
    belief = _belief(array, span, left := budget or patience)
    readings, steady = yield from _search(belief, left, batch, rng, repeat=left >= _ENOUGH_TO_REPEAT)
    heard = belief.log_odds() > _LOG_ODDS_TO_REPORT
    if not (heard or steady):
        return warned(no_source(array), *([_RAN_OUT] if left < patience else []))
    found = fit(readings, span, averaged=averaged, starts=belief.likeliest(_RIVAL_LOBES))
    if not (heard or has_a_shape(found)):
        return warned(no_source(array), SHAPELESS)
    if not heard or belief.chance_elsewhere() > _UNSURE:
        estimate = estimate_of(replace(found, scattered=steady), paths, element_error_deg)
        return _unsure(estimate, belief.sample(_SAMPLES, rng), span)

    last_probe = budget or paths * patience
    closing = readings[-1].beams.description[:REPEATED], readings[-1].amplitudes[:REPEATED]
    # On an ideal rig the errors are taken for noise, unless the search needed all of its patience.
    could_scatter = found.unexplained > _MISLEADING and (element_error_deg != 0 or left >= patience)
    untested = could_scatter and last_probe - found.probes < REPEATED
    found = yield from repeated(found, *closing, last_probe - found.probes)
    if found.probes < last_probe:
        found = yield from without_a_wild_reading(found)
    found = yield from _find_more_paths(found, paths, last_probe, batch, rng)
    if paths > 1:
        found = yield from probe_each_path(found, max(paths, found.paths), last_probe)
    # Focused probes cure scatter, but would only clip again.
    if found.misfits and found.unexplained > _MISLEADING and not len(found.likelihood.probes.clipped):
        count = min(_MOST_EXPLORED * wavefronts(array).dimensions, last_probe - found.probes)
        if count:
            found = yield from (explored if is_line(array) and found.paths == 1 else circled)(found, count)
    estimate = estimate_of(found, paths, element_error_deg)
    return warned(estimate, NOT_REPEATED) if untested and not estimate.warnings else estimate


def _belief(array: Aperture, span: Span, probes: int) -> Belief:
    return LineBelief(array, span, probes) if is_line(array) else LayoutBelief(array, span, probes)


def _search(
    belief: Belief,
    left: int,
    batch: int,
    rng: np.random.Generator,
    *,
    repeat: bool = False,
    known: Mixture | None = None,
) -> Probing[tuple[list[Reading], bool]]:
    """Probe until the belief is sure, or the probes run out. The beams are deaf to any `known` paths.

    With `repeat`, a search that has heard nothing spends its last probes on whether that is because the
    readings are noise. Returns the readings, and whether they were found to be steady.
    """
    readings: list[Reading] = []
    beams, closing, log_odds = belief.opening(), False, 0.0
    while True:
        reserved = REPEATED if repeat and log_odds < _LOG_ODDS_TO_REPORT else 0
        if left == reserved:
            again, repeats = yield from loudest_again(readings)
            return [*readings, again], repeats.steady
        beams = beams[: left - reserved if left > reserved else left]
        readings.append((yield beams if known is None else deaf_to(known, beams)))
        belief.update(readings[-1])
        left -= len(beams)
        log_odds = belief.log_odds()
        doubt = belief.chance_elsewhere() if log_odds > _LOG_ODDS_TO_STOP else 1.0
        if not left or (closing and doubt < _SURE):
            return readings, False
        closing = doubt < belief.chance_to_close_at
        beams = belief.round_the_peak() if closing else belief.most_telling(batch, rng)


def _find_more_paths(
    found: Fit, paths: int, last_probe: int, batch: int, rng: np.random.Generator
) -> Probing[Fit]:
    """Search again with a null on each path found: for so many, or while the strongest may be missing."""
    patience, most = max(_LEAST_ECHO_PATIENCE, found.probes), max(paths, USUAL_PATHS)
    while (count := found.paths) < most:
        if count >= paths:
            found, suspect = yield from _listen_for_a_stronger_path(found, last_probe, rng)
            if not suspect:
                break
        if (left := min(last_probe - found.probes - MIXES * count, patience)) <= 0:
            return replace(found, scattered=found.scattered or count >= paths)
        belief = _belief(found.array, found.likelihood.span, left)
        readings, _ = yield from _search(belief, left, batch, rng, known=found.mixture)
        found = refit(found, readings, found.starts)
        if belief.log_odds() > _LOG_ODDS_TO_REPORT:
            found = with_a_path_near(found, belief.likeliest(_RIVAL_LOBES), most)
        if found.paths <= count:
            break
    return found


def _listen_for_a_stronger_path(
    found: Fit, last_probe: int, rng: np.random.Generator
) -> Probing[tuple[Fit, bool]]:
    """Returns the fit, and whether there seems to be one. It takes probes only while that is in doubt."""
    if found.unexplained < _COULD_HIDE_ONE:
        return found, False
    stronger, readings = StrongerPath(found, rng), list[Reading]()
    ruled_out = _RULED_OUT_IN_A_ROOM if found.misfits else _RULED_OUT
    while ruled_out < stronger.log_odds < _SUSPECTED and len(readings) < min(
        _MOST_LOOKS, last_probe - found.probes
    ):
        readings.append((yield stronger.most_telling()))
        stronger.update(readings[-1])
    return refit(found, readings, found.starts) if readings else found, stronger.log_odds > _SUSPECTED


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
