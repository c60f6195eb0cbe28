"""Between a filter and the estimates that users see."""

import math
from dataclasses import dataclass, replace

import numpy as np

from testbed.algorithms._geometry.beams import aimed
from testbed.algorithms._geometry.contracts import coordinates_of, wavefronts
from testbed.algorithms._geometry.places import ELEVATION, INVERSE, SINE, Place, reciprocal
from testbed.algorithms._geometry.rounding import best_beam
from testbed.algorithms._inference.caveats import MISFIT, NOT_REPEATED, place_caveats
from testbed.algorithms._inference.intervals import SIGMAS_AN_INTERVAL
from testbed.algorithms._results import Caveat, Estimate
from testbed.algorithms._theory.pattern import curvature_floor
from testbed.algorithms._tracking.filtering import Arena, Filter
from testbed.algorithms._tracking.fixes import Fix, TrackState
from testbed.algorithms._types import Floats

# Warnings of a search: those that following the source does not settle, and those that put it in doubt.
_LASTING, _POOR = (MISFIT.code, "mirror_image"), (MISFIT.code, "unsure")
_AT_A_LIMIT = Caveat(
    "range_limit", "The source is at the edge of the ranges given, and may be past it. Widen them."
)


def filter_from(found: Estimate, arena: Arena, time_s: float, averaged: bool | None) -> Filter:
    """The belief that a search leaves: of a source near its estimate, with any usual motion."""
    assert found.gain and found.noise_power
    mean, noise_power = np.zeros(arena.size), found.noise_power / found.gain**2
    mean[: arena.level : 3] = coordinates_of(arena.array, found.place)
    if found.background is not None:
        mean[-2:] = found.background.real / found.gain, found.background.imag / found.gain
    floor = noise_power if averaged and not arena.has_background else 0.0
    belief = Filter(arena, time_s, mean, np.zeros((arena.size,) * 2), found.gain, noise_power, floor)
    size = abs(belief.background)
    belief = replace(belief, background_power=size**2, searched_background=size)
    return belief.loosened(arena.scales / 2, swerved=True)


@dataclass(frozen=True, eq=False)
class Doubts:
    """What a filter cannot see of its own errors. `sigmas` are those of a search whose model did not fit."""

    element_error_deg: float | None
    warnings: tuple[Caveat, ...] = ()
    sigmas: Floats | float = 0.0

    @staticmethod
    def is_poor(found: Estimate) -> bool:
        """A search with no probes left to repeat is not poor for that: the steps that follow test it."""
        return any(each.code in _POOR and each != NOT_REPEATED for each in found.warnings)

    def after(self, found: Estimate, *, is_smeared: bool) -> "Doubts":
        """A search that `is_smeared` by the source's motion would not fit even an ideal rig."""
        lasting = (each for each in found.warnings if each.code in _LASTING)
        warnings = tuple(each for each in lasting if not (is_smeared and each == MISFIT))
        if MISFIT not in warnings:
            return Doubts(self.element_error_deg, warnings)
        assert found.range_interval is not None
        inverse_m = [reciprocal(each) for each in found.range_interval]
        intervals = [found.sine_interval, inverse_m, found.elevation_sine_interval]
        widths = np.ptp([each for each in intervals if each], axis=1)
        return Doubts(self.element_error_deg, warnings, widths / SIGMAS_AN_INTERVAL)


@dataclass(frozen=True, eq=False)
class Outlook:
    """A filter's estimate for any time after its own."""

    belief: Filter
    doubts: Doubts

    def fix(self, state: TrackState) -> Fix:
        estimate = self(0.0)
        assert estimate.range_interval is not None
        velocity = _velocity(self.belief) if estimate.range_interval[1] < math.inf else (math.nan,) * 3
        return Fix(state=state, estimate=estimate, velocity_m_per_s=velocity, _forecast=self)

    def __call__(self, seconds: float) -> Estimate:
        belief = self.belief.at(self.belief.time_s + seconds) if seconds else self.belief
        arena, place = belief.arena, Place.at(belief.coordinates)
        array, coordinates = arena.array, place.coordinates[: arena.dimensions]
        reaches = (SIGMAS_AN_INTERVAL / 2 * np.hypot(belief.sigmas, self.doubts.sigmas)).tolist()
        intervals = [
            (min(max(middle - reach, low), middle), max(min(middle + reach, high), middle))
            for middle, reach, (low, high) in zip(coordinates, reaches, arena.model.bounds, strict=True)
        ]
        least_inverse_m, most_inverse_m = intervals[INVERSE]
        is_at_a_limit = any(end and end in intervals[INVERSE] for end in arena.model.bounds[INVERSE])
        if least_inverse_m <= curvature_floor(array, place, self.doubts.element_error_deg):
            least_inverse_m = arena.model.bounds[INVERSE][0]
        if arena.has_background:
            weights = best_beam(array, wavefronts(array).exact(coordinates), belief.background / belief.gain)
        else:
            weights = aimed(array, coordinates).dense()[0]
        return Estimate(
            detected=True,
            weights=weights,
            warnings=(*self.doubts.warnings, *place_caveats(array, place), *[_AT_A_LIMIT] * is_at_a_limit),
            gain=belief.amplitude,
            noise_power=(belief.floor or belief.noise_power) * belief.unit**2,
            sine_interval=intervals[SINE],
            range_interval=(reciprocal(most_inverse_m), reciprocal(least_inverse_m)),
            elevation_sine_interval=intervals[ELEVATION] if len(intervals) > ELEVATION else None,
            background=belief.background * belief.unit if arena.has_background else None,
            **vars(place),
        )


def _velocity(belief: Filter) -> tuple[float, float, float]:
    place = Place.at(belief.coordinates)
    (sine, ahead, up), range_m = place.direction, place.range_m
    sine_rate, inverse_rate, up_rate = [*belief.rates.tolist(), 0.0][:3]
    ahead_rate = -(sine * sine_rate + up * up_rate) / ahead if ahead else 0.0
    outward = -inverse_rate * range_m**2
    return (
        range_m * sine_rate + sine * outward,
        range_m * ahead_rate + ahead * outward,
        range_m * up_rate + up * outward,
    )
