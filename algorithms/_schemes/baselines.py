"""Published schemes to compare against. They search from the Fresnel limit unless told otherwise."""

from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from testbed.algorithms._caveats import place_caveats
from testbed.algorithms._checks import MAX_PROBES, Floats, Indices, whole_number
from testbed.algorithms._detection import chance_of_noise, source_heard
from testbed.algorithms._geometry import Array
from testbed.algorithms._outline import Outline
from testbed.algorithms._pattern import central_gain, nearness, pattern_gain
from testbed.algorithms._results import Estimate, Scheme, Span, search_span, warned
from testbed.algorithms._schemes.choosing import strongest_of
from testbed.algorithms._schemes.options import BeamCount, Count, Fraction

RingSpacing = Annotated[float, Ge(0.1), Le(100)]
_HALF_POWER = 0.5**0.5
_TRIAL_RANGES = 400


def exhaustive(
    array: Array,
    *,
    range_m: Span | None = None,
    beams: BeamCount | None = None,
    ring_spacing: RingSpacing = 1.6,
) -> Scheme:
    """Probe every codeword of the polar-domain codebook, and keep the strongest."""
    near_m, _ = search_span(range_m, default_near_m=array.fresnel_m)
    far_field = array.sweep(beams)
    sines, ranges_m = _codewords(array, far_field.sines, near_m, ring_spacing)
    sweep = yield far_field
    rings = yield array.focus(sines[len(far_field) :], ranges_m[len(far_field) :])

    amplitudes = np.concatenate([sweep.amplitudes, rings.amplitudes])
    if chance_of_noise(amplitudes) > 0.005 and not source_heard(array, sweep):
        return Estimate.nothing(array)
    best = amplitudes.argmax()
    return warned(Estimate.at(array, sines[best], ranges_m[best]), *place_caveats(array, sines[best]))


def fast(
    array: Array,
    *,
    range_m: Span | None = None,
    beams: BeamCount | None = None,
    candidates: Count = 3,
    cluster_threshold: Fraction = _HALF_POWER,
    ring_spacing: RingSpacing = 1.6,
) -> Scheme:
    """Find the angle from a sweep, then probe every ring of the polar codebook at a few angles."""
    near_m, _ = search_span(range_m, default_near_m=array.fresnel_m)
    sweep = yield array.sweep(beams)

    outline = Outline.of(array, sweep.amplitudes)
    sines = outline.aim(_round_the_median(outline, cluster_threshold, candidates))
    return (yield from strongest_of(array, sweep, *_codewords(array, sines, near_m, ring_spacing)))


def joint(
    array: Array,
    *,
    range_m: Span | None = None,
    beams: BeamCount | None = None,
    candidates: Count = 3,
    cluster_threshold: Fraction = _HALF_POWER,
) -> Scheme:
    """Find the angle as `fast` does, and the range by inverting the half-power width of the sweep."""
    near_m, _ = search_span(range_m, default_near_m=array.fresnel_m)
    sweep = yield array.sweep(beams)

    outline = Outline.of(array, sweep.amplitudes)
    middle = _round_the_median(outline, cluster_threshold, candidates)
    ranges_m = np.array([_range_from_power_ratio(array, outline, beam, near_m) for beam in middle])
    return (yield from strongest_of(array, sweep, outline.aim(middle), ranges_m))


def _codewords(array: Array, sines: Floats, near_m: float, ring_spacing: float) -> tuple[Floats, Floats]:
    """The sine and range of every codeword at these angles, ring by ring from the far field inward."""
    first_ring_m = array.rayleigh_m / (4 * ring_spacing**2) * (1 - sines**2)
    depths = np.floor(first_ring_m / near_m)
    whole_number("the size of the polar codebook", int(depths.sum()) + len(sines), 1, MAX_PROBES)
    rings, angles = np.nonzero(np.arange(depths.max() + 1)[:, None] <= depths)
    return sines[angles], np.where(rings > 0, first_ring_m[angles] / np.maximum(rings, 1), np.inf)


def _round_the_median(outline: Outline, threshold: float, count: int) -> Indices:
    """The beams round the median of all the strong ones, the nearest first."""
    amplitudes = outline.amplitudes
    median = int(np.median(np.flatnonzero(amplitudes >= threshold * amplitudes.max())))
    return np.argsort(np.abs(np.arange(len(amplitudes)) - median - 0.25))[:count]


def _range_from_power_ratio(array: Array, outline: Outline, beam: int, near_m: float) -> float:
    amplitudes = outline.amplitudes
    strong = np.flatnonzero(amplitudes > _HALF_POWER * amplitudes[beam])
    if len(strong) < 2 or not amplitudes[beam]:
        return np.inf
    edges = strong[[0, -1]]
    half_width_bins = np.ptp(outline.sines[edges]) / (2 * array.beamwidth)
    measured = np.mean((amplitudes[edges] / amplitudes[beam]) ** 2)

    ranges_m = 1 / np.linspace(1 / array.rayleigh_m, 1 / near_m, _TRIAL_RANGES)
    alphas = nearness(array, outline.aim(np.array([beam])), ranges_m)
    reached = (pattern_gain(alphas, half_width_bins) / central_gain(alphas)) ** 2 >= measured
    return float(ranges_m[reached.argmax()]) if reached.any() else near_m
