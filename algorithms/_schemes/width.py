"""The schemes that read range off the width of a sweep's pattern."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Reading, Scheme, Span, room_span
from testbed.algorithms._schemes.choosing import Candidates, strongest_of
from testbed.algorithms._schemes.options import BeamCount, Count, Fraction
from testbed.algorithms._theory.outline import Outline
from testbed.algorithms._theory.pattern import edge_shift, exact_threshold, nearness, range_from_width
from testbed.algorithms._types import Floats

Bins = Annotated[float, Ge(0), Le(1e6)]
Threshold = Annotated[float, Ge(0.01), Le(0.99)]


def coarse(
    array: Aperture,
    *,
    range_m: Span | None = None,
    beams: BeamCount | None = None,
    candidates: Count = 3,
    cluster_threshold: Fraction = 0.65,
    gap: Count = 8,
    threshold: Threshold = 0.5,
    far_bins: Bins = 1.0,
) -> Scheme:
    """Read angle and range off a sweep, then keep the strongest of a few focused beams."""
    return refined(
        array,
        range_m=range_m,
        beams=beams,
        candidates=candidates,
        cluster_threshold=cluster_threshold,
        gap=gap,
        threshold=threshold,
        far_bins=far_bins,
        rounds=0,
    )


def refined(
    array: Aperture,
    *,
    range_m: Span | None = None,
    beams: BeamCount | None = None,
    candidates: Count = 3,
    cluster_threshold: Fraction = 0.65,
    gap: Count = 8,
    threshold: Threshold = 0.5,
    far_bins: Bins = 1.0,
    rounds: Annotated[int, Ge(0), Le(1000)] = 10,
) -> Scheme:
    """As `coarse`, but measure the width again at the threshold that is exact for the range found."""
    sweep = yield array.sweep(beams)
    found = width_candidates(sweep, range_m, candidates, cluster_threshold, gap, threshold, far_bins, rounds)
    return (yield from strongest_of(sweep, found))


def width_candidates(
    sweep: Reading,
    range_m: Span | None,
    candidates: int,
    cluster_threshold: float,
    gap: int,
    threshold: float,
    far_bins: float,
    rounds: int = 0,
) -> Candidates:
    array = sweep.beams.array
    outline = Outline.of(array, sweep.amplitudes, gap=gap)
    middle = outline.middle(outline.cluster(cluster_threshold), candidates)
    sines = outline.aim(middle)
    ranges_m = [
        _range_m(array, sine, partial(outline.width, beam), threshold, far_bins, rounds)
        for sine, beam in zip(sines, middle, strict=True)
    ]
    return sines, np.clip(ranges_m, *room_span(array, range_m))


def _range_m(
    array: Aperture,
    sine: Floats,
    width_at: Callable[[float], float],
    threshold: float,
    far_bins: float,
    rounds: int,
) -> float:
    seen: list[float] = []
    level, range_m = threshold, np.inf
    for _ in range(rounds + 1):
        width = width_at(level)
        if width <= far_bins * array.beamwidth * (1 + 1e-9):
            return np.inf
        range_m = float(range_from_width(array, sine, width, threshold=threshold))
        if width in seen:
            break
        seen.append(width)
        level = float(exact_threshold(nearness(array, sine, range_m), edge_shift(threshold)))
    return range_m
