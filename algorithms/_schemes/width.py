"""The schemes that read range off the width of a sweep's pattern."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from testbed.algorithms._geometry.beams import sweep_of_length
from testbed.algorithms._geometry.contracts import Aperture, grating_periods, is_line, sweep_shape, wavefronts
from testbed.algorithms._geometry.line import Array
from testbed.algorithms._geometry.transforms import sweep_directions
from testbed.algorithms._results import Reading, Scheme, Span, room_span
from testbed.algorithms._schemes.choosing import Candidates, need_a_grid, need_a_line, strongest_of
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
    need_a_grid(array, "coarse")
    sweep = yield array.sweep(beams)
    found = width_candidates(sweep, range_m, candidates, cluster_threshold, gap, threshold, far_bins)
    return (yield from strongest_of(sweep, found))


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
    need_a_line(array, "refined")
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
    """The width law holds along each side of a grid, so each gives a sine and a range. Their mean counts."""
    array, sides = sweep.beams.array, []
    for line, amplitudes in _sides(sweep, cluster_threshold):
        outline = Outline.of(line, amplitudes, gap=gap)
        middle = outline.middle(outline.cluster(cluster_threshold), candidates)
        sines = outline.aim(middle)
        ranges_m = [
            _range_m(line, sine, partial(outline.width, beam), threshold, far_bins, rounds)
            for sine, beam in zip(sines, middle, strict=True)
        ]
        sides.append((sines, np.array(ranges_m)))
    (sines, found_m), *up = sides
    elevations: Floats = np.zeros(len(sines))
    if up:
        ((elevations, up_m),) = up
        across, rows = np.indices((len(sines), len(elevations))).reshape(2, -1)
        nearest = np.argsort(across + rows, kind="stable")[:candidates]
        across, rows = across[nearest], rows[nearest]
        with np.errstate(divide="ignore"):
            found_m = 2 / (1 / found_m[across] + 1 / up_m[rows])
        directions = np.array([sines[across], elevations[rows]])
        sines, elevations = directions / np.maximum(np.hypot(*directions), 1)
    return sines, np.clip(found_m, *room_span(array, range_m)), elevations


def _sides(sweep: Reading, cluster_threshold: float) -> list[tuple[Aperture, Floats]]:
    """Each side as a line, with the sweep along it through the strong beams round the peak."""
    array, whole = sweep.beams.array, sweep_of_length(sweep.beams.array, len(sweep.amplitudes))
    if is_line(array) or whole is None:
        return [(array, sweep.amplitudes)]
    powers = np.zeros(sweep_shape(array, whole.count)[::-1])
    powers.flat[sweep_directions(array, whole.count).cells] = sweep.amplitudes**2
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    strong = powers >= cluster_threshold**2 * powers.max()
    cuts = np.sqrt(powers[strong[:, column]].mean(axis=0)), np.sqrt(powers[:, strong[row]].mean(axis=1))
    sides = zip(grating_periods(array), wavefronts(array).beamwidths, cuts, strict=False)
    return [
        (Array(max(round(period / width), 2), array.frequency, array.wavelength_m / period), cut)
        for period, width, cut in sides
    ]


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
