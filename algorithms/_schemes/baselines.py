"""Published schemes to compare against. They search from the Fresnel limit unless told otherwise."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from testbed.algorithms._checks import MAX_PROBES
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Codebook, aimed
from testbed.algorithms._geometry.contracts import Aperture, Beams
from testbed.algorithms._inference.detection import chance_of_noise
from testbed.algorithms._inference.fit import source_heard
from testbed.algorithms._results import Estimate, Reading, Scheme, Span, search_span
from testbed.algorithms._schemes.choosing import Candidates, need_a_line, placed, strongest_of
from testbed.algorithms._schemes.options import BeamCount, Count, Fraction
from testbed.algorithms._theory.outline import Outline
from testbed.algorithms._theory.pattern import central_gain, nearness, pattern_gain
from testbed.algorithms._types import Floats, Indices

RingSpacing = Annotated[float, Ge(0.1), Le(100)]
_HALF_POWER = 0.5**0.5
_FALSE_ALARM = 0.005
_TRIAL_RANGES = 400  # even in 1/r, and finer than a width of whole beams can resolve
_MOST_WEIGHTS_KEPT = 2**23  # 128 MB


def exhaustive(
    array: Aperture,
    *,
    range_m: Span | None = None,
    beams: BeamCount | None = None,
    ring_spacing: RingSpacing = 1.6,
) -> Scheme:
    """Probe every codeword of the polar-domain codebook, and keep the strongest."""
    near_m, _ = search_span(range_m, default_near_m=array.fresnel_m)
    far_field = array.sweep(beams)
    codewords = _codewords(array, far_field.sines, far_field.elevation_sines, near_m, ring_spacing)
    sweep = yield far_field
    rings = yield _rings(array, beams, near_m, ring_spacing)

    amplitudes = np.concatenate([sweep.amplitudes, rings.amplitudes])
    if chance_of_noise(amplitudes) > _FALSE_ALARM and not source_heard(sweep):
        return Estimate.nothing(array)
    return placed(array, codewords, int(amplitudes.argmax()))


def fast(
    array: Aperture,
    *,
    range_m: Span | None = None,
    beams: BeamCount | None = None,
    candidates: Count = 3,
    cluster_threshold: Fraction = _HALF_POWER,
    ring_spacing: RingSpacing = 1.6,
) -> Scheme:
    """Find the angle from a sweep, then probe every ring of the polar codebook at a few angles."""
    need_a_line(array, "fast")
    near_m, _ = search_span(range_m, default_near_m=array.fresnel_m)
    sweep = yield array.sweep(beams)

    outline = Outline.of(array, sweep.amplitudes)
    sines = outline.aim(_round_the_median(outline, cluster_threshold, candidates))
    return (yield from strongest_of(sweep, _codewords(array, sines, 0 * sines, near_m, ring_spacing)))


def joint(
    array: Aperture,
    *,
    range_m: Span | None = None,
    beams: BeamCount | None = None,
    candidates: Count = 3,
    cluster_threshold: Fraction = _HALF_POWER,
    edge_power: Fraction | None = None,
) -> Scheme:
    """Find the angle as `fast` does, and the range by inverting the half-power width of the sweep.

    The power at the edges of that width, against the middle's, is measured unless `edge_power` fixes it.
    """
    need_a_line(array, "joint")
    sweep = yield array.sweep(beams)
    found = joint_candidates(sweep, range_m, candidates, cluster_threshold, edge_power)
    return (yield from strongest_of(sweep, found))


def joint_candidates(
    sweep: Reading, range_m: Span | None, candidates: int, cluster_threshold: float, edge_power: float | None
) -> Candidates:
    array = sweep.beams.array
    near_m, far_m = search_span(range_m, default_near_m=array.fresnel_m)
    outline = Outline.of(array, sweep.amplitudes)
    middle = _round_the_median(outline, cluster_threshold, candidates)
    ranges_m = [_range_from_edges(array, outline, beam, near_m, edge_power) for beam in middle]
    return outline.aim(middle), np.clip(ranges_m, near_m, far_m), np.zeros(len(middle))


def _codewords(
    array: Aperture, sines: Floats, elevation_sines: Floats, near_m: float, ring_spacing: float
) -> Candidates:
    """Every codeword in these directions, ring by ring from the far field inward."""
    first_ring_m = array.rayleigh_m / (4 * ring_spacing**2) * (1 - sines**2) * (1 - elevation_sines**2)
    depths = np.floor(first_ring_m / near_m)
    if (size := depths.sum() + len(sines)) > MAX_PROBES:
        raise InputError(
            f"A polar codebook down to {near_m:g} m has {size:,.0f} codewords, and the limit is "
            f"{MAX_PROBES:,}. Raise the near end of range_m, or ring_spacing."
        )
    rings, angles = np.nonzero(np.arange(depths.max() + 1)[:, None] <= depths)
    return (
        sines[angles],
        np.where(rings > 0, first_ring_m[angles] / np.maximum(rings, 1), np.inf),
        elevation_sines[angles],
    )


@lru_cache(maxsize=1)
def _rings(array: Aperture, beams: int | None, near_m: float, ring_spacing: float) -> Beams:
    """The codewords after the far-field ones. Making their weights takes 20 times as long as using them."""
    sweep = array.sweep(beams)
    codewords = _codewords(array, sweep.sines, sweep.elevation_sines, near_m, ring_spacing)
    sines, ranges_m, elevation_sines = (column[len(sweep) :] for column in codewords)
    rings = aimed(array, (sines, 1 / ranges_m, elevation_sines))
    if len(rings) * array.elements > _MOST_WEIGHTS_KEPT:
        return rings
    weights = np.asarray(rings)
    weights.flags.writeable = False
    return Codebook(array, *rings.columns, weights=weights)


def _round_the_median(outline: Outline, threshold: float, count: int) -> Indices:
    """The beams round the median of all the strong ones, the nearest first."""
    amplitudes = outline.amplitudes
    median = int(np.median(np.flatnonzero(amplitudes >= threshold * amplitudes.max())))
    return np.argsort(np.abs(np.arange(len(amplitudes)) - median - 0.25))[:count]


def _range_from_edges(
    array: Aperture, outline: Outline, beam: int, near_m: float, edge_power: float | None
) -> float:
    amplitudes = outline.amplitudes
    strong = np.flatnonzero(amplitudes > _HALF_POWER * amplitudes[beam])
    if len(strong) < 2 or not amplitudes[beam]:
        return np.inf
    edges = strong[[0, -1]]
    half_width_bins = np.ptp(outline.sines[edges]) / (2 * array.beamwidth)
    edge_power = edge_power or float(np.mean((amplitudes[edges] / amplitudes[beam]) ** 2))

    ranges_m = 1 / np.linspace(1 / array.rayleigh_m, 1 / near_m, _TRIAL_RANGES)
    alphas = nearness(array, outline.aim(np.array([beam])), ranges_m)
    reached = (pattern_gain(alphas, half_width_bins) / central_gain(alphas)) ** 2 >= edge_power
    return float(ranges_m[reached.argmax()]) if reached.any() else near_m
