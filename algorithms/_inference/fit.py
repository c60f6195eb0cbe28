"""The maximum-likelihood fit of any probes, and the verdicts on it: is there a source, and does it fit?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from testbed.algorithms._geometry.beams import Focused, steered_sines
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._inference.belief.footprints import mismatch
from testbed.algorithms._inference.caveats import place_caveats
from testbed.algorithms._inference.climb import Start, climb, peaks_from
from testbed.algorithms._inference.detection import chance_of_noise
from testbed.algorithms._inference.intervals import Interval, allowed_fall, intervals
from testbed.algorithms._inference.likelihood import INVERSE, SINE, Point, Surface
from testbed.algorithms._inference.misfit import errors_have_a_pattern, rounding_widening, widening
from testbed.algorithms._inference.starts.grids import is_small, plane_start
from testbed.algorithms._inference.starts.search import search
from testbed.algorithms._results import Caveat, Estimate, Reading, Span
from testbed.algorithms._theory.pattern import modified_rayleigh_m

_PARAMETERS = 4
_AVERAGING_PENALTY = 3.0  # in log-likelihood, for that model's extra parameter

MISFIT = Caveat(
    "model_misfit",
    "The probes do not fit one source in free space, so the intervals are widened. "
    "Look for a second source, strong echoes, saturation or an uncalibrated array.",
)


@dataclass(frozen=True, eq=False)
class Fit:
    """A surface with its rival peaks, the highest first."""

    surface: Surface
    peaks: Sequence[Point]
    # How many distinct places could have matched noise by luck.
    looks: int
    # The best account of the probes with no source, on the scale of `height`.
    noise_height: float
    # Set by a scheme that has found part of the "noise" to stand still.
    scattered: bool = False
    # Set by a search that has already found the errors to be mere noise.
    clean: bool = False

    @property
    def place(self) -> Start:
        return self.peaks[0].at[SINE], self.peaks[0].at[INVERSE]

    @property
    def places(self) -> list[Start]:
        return [(peak.at[SINE], peak.at[INVERSE]) for peak in self.peaks]

    @property
    def probes(self) -> int:
        return len(self.surface.amplitudes)

    @property
    def height(self) -> float:
        return self.peaks[0].height

    @property
    def detected(self) -> bool:
        """Whether the log-likelihood ratio clears the level that noise rarely reaches."""
        if self.probes <= _PARAMETERS or not self.surface.amplitudes.any():
            return False
        margin = 6.0 if self.surface.averaged else 4.4  # a short average has a longer tail than its model
        needed = (math.log(self.looks) + margin) * self.probes / (self.probes - _PARAMETERS + 0.5)
        return self.height - self.noise_height > needed

    @cached_property
    def misfits(self) -> bool:
        if self.scattered or len(self.surface.clipped):
            return True
        return not self.clean and errors_have_a_pattern(self.surface, self.peaks[0])

    @cached_property
    def falls(self) -> list[float]:
        """How far below the highest a log-likelihood is still plausible, along sine and inverse range."""
        surface, peak = self.surface, self.peaks[0]
        factors = rounding_widening(surface, peak) * (widening(surface, peak) if self.misfits else 1)
        return [allowed_fall(self.probes, factor) for factor in factors.tolist()]

    @cached_property
    def intervals(self) -> tuple[Interval, Interval]:
        """Of sine and of inverse range."""
        return intervals(self.surface, self.peaks, self.falls)

    @property
    def doubt(self) -> float:
        """The share of a focused beam's power that the intervals put at stake."""
        array, sigmas = self.surface.array, [(high - low) / 3.92 for low, high in self.intervals]
        half_per_inverse_m = array.rayleigh_m / 4 * (1 - self.place[SINE] ** 2)
        return float(mismatch(sigmas[SINE] / array.beamwidth, sigmas[INVERSE] * half_per_inverse_m))

    def estimate(self) -> Estimate:
        surface, array = self.surface, self.surface.array
        sine, inverse_m, gain, noise = self.peaks[0].at
        (low_sine, high_sine), (least_inverse_m, most_inverse_m) = self.intervals
        far = inverse_m * float(modified_rayleigh_m(array, sine)) <= 1
        # A small array's misfit is easily taken for nearness, so there too a plane wave has the first claim.
        if (far or (self.misfits and is_small(array))) and (plane := self._plane_wave()):
            (sine, inverse_m, gain, noise), far = plane.at, True
        return Estimate(
            detected=True,
            sine=sine,
            range_m=_inverse(inverse_m),
            weights=Focused(array, *np.array([[sine], [inverse_m], [0.0]])).dense()[0],
            probes=self.probes,
            warnings=(*([MISFIT] if self.misfits else []), *place_caveats(array, sine)),
            gain=gain * surface.unit,
            noise_power=noise * surface.unit * surface.unit,
            sine_interval=(min(low_sine, sine), max(high_sine, sine)),
            range_interval=(_inverse(most_inverse_m), math.inf if far else _inverse(least_inverse_m)),
        )

    def _plane_wave(self) -> Point | None:
        """The best one, if the search allows it and it fits as well."""
        surface = self.surface
        if surface.bounds[INVERSE][0] > 0:
            return None
        sines = [
            self.place[SINE],
            *([plane_start(surface)] if self.misfits and is_small(surface.array) else []),
        ]
        planes = [climb(surface, surface.at(sine, 0.0), hold=INVERSE) for sine in sines]
        good = [plane for plane in planes if plane and plane.height > self.height - self.falls[INVERSE]]
        return max(good, key=lambda plane: plane.height, default=None)

    def verdict(self) -> Estimate:
        return self.estimate() if self.detected else no_source(self.surface.array, self.probes)


def no_source(array: Aperture, probes: int = 0) -> Estimate:
    """`Estimate.nothing`, from a scheme that would have had a likelihood's numbers too."""
    nan, nothing = math.nan, Estimate.nothing(array, probes=probes)
    return replace(nothing, gain=nan, noise_power=nan, sine_interval=(nan, nan), range_interval=(nan, nan))


def fit(
    array: Aperture,
    readings: Sequence[Reading],
    span: Span,
    *,
    averaged: bool | None = None,
    starts: Sequence[Start] | None = None,
) -> Fit:
    """Climb from `starts`, or search for some. If `averaged` is None, the likelier kind of receiver wins."""
    surface = Surface(array, readings, span, averaged=bool(averaged))
    first = _fit(surface, starts)
    if averaged is not None or (_floor_is_ragged(surface) and not first.misfits):
        return first
    second = _fit(surface.of_kind(averaged=True), starts)
    # Either kind's noise alone may explain the probes, whichever kind fits a source better.
    handicap = surface.left_out + _AVERAGING_PENALTY
    noise_height = max(first.noise_height + handicap, second.noise_height)
    if second.height > first.height + handicap:
        return replace(second, noise_height=noise_height)
    return replace(first, noise_height=noise_height - handicap)


def refit(found: Fit, more: Sequence[Reading], starts: Sequence[Start]) -> Fit:
    """The fit with more probes, and the same kind of receiver."""
    old = found.surface
    surface = Surface(old.array, [*old.readings, *more], old.span, averaged=old.averaged)
    return Fit(surface, peaks_from(surface, starts), found.looks, surface.height_of_noise())


def source_heard(array: Aperture, sweep: Reading, *more: Reading) -> bool:
    """The detector of the schemes that have no likelihood of their own."""
    obvious = chance_of_noise(sweep.amplitudes) < 1e-3
    return obvious or fit(array, [sweep, *more], (array.aperture_m / 2, math.inf)).detected


def _fit(surface: Surface, starts: Sequence[Start] | None) -> Fit:
    array, looks = surface.array, len(surface.amplitudes)
    if steered_sines(surface.readings[0].beams) is None:
        # Other probes can tell apart about as many places as a near-field codebook has.
        looks = max(looks, round(2 / array.beamwidth * (1 + array.rayleigh_m / 12 / surface.span[0])))
    peaks, clean = search(surface) if starts is None else (peaks_from(surface, starts), False)
    return Fit(surface, peaks, looks, surface.height_of_noise(), clean=clean)


def _floor_is_ragged(surface: Surface) -> bool:
    """Whether the weakest readings dip as deep as one sample of noise does, and an average does not."""
    count = len(surface.amplitudes)
    if count < 200:
        return False
    ordered = surface.ordered
    return bool(ordered[count // 20] < 0.53 * ordered[count // 4])


def _inverse(value: float) -> float:
    return 1 / value if value else math.inf
