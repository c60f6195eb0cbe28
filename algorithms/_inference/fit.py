"""The maximum-likelihood fit of any probes, and the verdicts on it: is there a source, and does it fit?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from testbed.algorithms._geometry.beams import is_dft_sweep, steered_sines
from testbed.algorithms._geometry.contracts import (
    Aperture,
    is_line,
    sees_elevation,
    wavefronts,
)
from testbed.algorithms._geometry.places import DIRECTION, INVERSE, SINE, Coordinates, reciprocal
from testbed.algorithms._inference.climb import peaks_from
from testbed.algorithms._inference.detection import OBVIOUS, chance_of_noise
from testbed.algorithms._inference.intervals import SIGMAS_AN_INTERVAL, critical_drop, intervals
from testbed.algorithms._inference.likelihood import Likelihood, Point
from testbed.algorithms._inference.misfit import (
    errors_have_a_pattern,
    fits_within_the_steps,
    rounding_widening,
)
from testbed.algorithms._inference.mixture import Mixture
from testbed.algorithms._inference.models import Parameters
from testbed.algorithms._inference.probes import Probes
from testbed.algorithms._inference.scatter import scatter_widening
from testbed.algorithms._inference.starts.layouts import polished
from testbed.algorithms._inference.starts.search import across_the_blind_spot, search
from testbed.algorithms._results import Estimate, Interval, Reading, Span, room_span
from testbed.algorithms._theory.pattern import nearness, pointing_loss

# Nats beyond ln(hypotheses) that noise reaches in under 1 % of fits. A short average has a longer tail
# than its Gaussian model.
_MARGIN, _AVERAGED_MARGIN = 4.4, 6.0
_AVERAGING_PENALTY = 3.0  # nats, for that model's extra parameter
_AVERAGED_SPREAD = 4  # a field's power, over the variance that it gives that model's readings
_BACKGROUNDS = 40  # what searching its size and phase too multiplies the hypotheses by
_ALPHA_A_RING = 1.5  # between the ranges that a near-field codebook tells apart
# Single samples' 5th percentile is 0.42 of their lower quartile, and that of averages of two is 0.61.
_RAGGED = 0.53
_ENOUGH_TO_SEE_A_FLOOR = 200  # probes, for ten of them below that percentile


@dataclass(frozen=True, eq=False)
class Fit:
    """A likelihood with its rival peaks, the highest first."""

    likelihood: Likelihood
    peaks: Sequence[Point]
    # How many distinct places could have matched noise by luck.
    hypotheses: int
    # The log-likelihood of the best account of the probes with no source.
    null: float
    # Set by a scheme that has found part of the "noise" to stand still.
    scattered: bool = False
    # Set by a search that has already found the errors to be mere noise.
    clean: bool = False

    @property
    def array(self) -> Aperture:
        return self.likelihood.array

    @property
    def coordinates(self) -> Coordinates:
        return self.peaks[0].parameters[: wavefronts(self.array).dimensions]

    @property
    def starts(self) -> list[Parameters]:
        """For a fit with more probes."""
        return [peak.parameters for peak in self.peaks]

    @property
    def readings(self) -> Sequence[Reading]:
        return self.likelihood.probes.readings

    @property
    def probes(self) -> int:
        return self.likelihood.probes.count

    @property
    def spare(self) -> int:
        """Probes beyond the parameters."""
        return self.probes - len(self.peaks[0].slope)

    @property
    def paths(self) -> int:
        return self.likelihood.paths

    @property
    def unexplained(self) -> float:
        """The share of the power in an average beam that is noise, or from paths that the fit lacks."""
        peak = self.peaks[0]
        errors = peak.terms.variance * (_AVERAGED_SPREAD if self.likelihood.averaged else 1)
        return errors / (errors + float(np.mean(np.abs(self.mixture.channels().sum(axis=0)) ** 2)))

    @cached_property
    def mixture(self) -> Mixture:
        return Mixture.at(self.likelihood, self.peaks[0])

    @property
    def log_likelihood(self) -> float:
        return self.peaks[0].log_likelihood

    @property
    def detected(self) -> bool:
        """Whether the log-likelihood ratio clears the level that noise rarely reaches."""
        if self.spare <= 0 or not self.likelihood.probes.amplitudes.any():
            return False
        margin = _AVERAGED_MARGIN if self.likelihood.averaged else _MARGIN
        # With few probes to spare, the fitted noise is too low, and the ratio too high.
        return self.log_likelihood - self.null > (math.log(self.hypotheses) + margin) * self.probes / (
            self.spare + 0.5
        )

    @property
    def misfits(self) -> bool:
        return self.scattered or len(self.likelihood.probes.clipped) > 0 or self.errors_have_a_pattern

    @cached_property
    def errors_have_a_pattern(self) -> bool:
        return not self.clean and errors_have_a_pattern(self.likelihood, self.peaks[0])

    @cached_property
    def critical_drops(self) -> list[float]:
        """How far below the highest a log-likelihood is still plausible, along each coordinate."""
        likelihood, peak = self.likelihood, self.peaks[0]
        factors = rounding_widening(likelihood, peak)[: len(self.coordinates)]
        if self.misfits:
            factors = list(map(max, factors, scatter_widening(likelihood, peak)))
        probes = self.probes - (self.paths - 1) * (len(self.coordinates) + 2)  # weaker paths use some up
        return [critical_drop(probes, factor) for factor in factors]

    @cached_property
    def intervals(self) -> list[Interval]:
        """Of each coordinate."""
        found = intervals(self.likelihood, self.peaks, self.critical_drops)
        if (mirror := self._stepped_mirror()) is None:
            return found
        shifts = np.subtract(mirror.parameters, self.peaks[0].parameters).tolist()
        return [
            (max(low + min(shift, 0), least), min(high + max(shift, 0), most))
            for (low, high), shift, (least, most) in zip(
                found, shifts, self.likelihood.model.bounds, strict=False
            )
        ]

    def _stepped_mirror(self) -> Point | None:
        """The peak across a sweep's blind spot, if only the steps of the loud readings speak against it."""
        likelihood, peak = self.likelihood, self.peaks[0]
        if not (likelihood.probes.rounding and is_line(self.array) and len(likelihood.probes.readings) == 1):
            return None
        start = across_the_blind_spot(likelihood, peak.parameters), *peak.parameters[INVERSE:]
        mirror = peaks_from(likelihood, [start])[0]
        return mirror if fits_within_the_steps(likelihood, peak, mirror) else None

    @property
    def power_at_stake(self) -> float:
        """The share of a focused beam's power that the intervals leave in doubt."""
        sigmas = [(high - low) / SIGMAS_AN_INTERVAL for low, high in self.intervals]
        widths = wavefronts(self.array).beamwidths
        bins = math.hypot(*(sigma / width for sigma, width in zip(sigmas[DIRECTION], widths, strict=True)))
        alpha = nearness(self.array, self.coordinates[SINE], reciprocal(sigmas[INVERSE]))
        return float(pointing_loss(bins, 2 * alpha * math.sqrt(len(widths))))


def no_source(array: Aperture, probes: int = 0) -> Estimate:
    """`Estimate.nothing`, from a scheme that would have had a likelihood's numbers too."""
    nan, nothing = math.nan, Estimate.nothing(array, probes=probes)
    nothing = replace(nothing, elevation_sine_interval=(nan, nan) if sees_elevation(array) else None)
    return replace(nothing, gain=nan, noise_power=nan, sine_interval=(nan, nan), range_interval=(nan, nan))


def fit(
    readings: Sequence[Reading],
    span: Span,
    *,
    averaged: bool | None = None,
    starts: Sequence[Parameters] | None = None,
) -> Fit:
    """Climb from `starts`, or search for some. If `averaged` is None, the likelier kind of receiver wins."""
    probes = Probes(readings)
    first = _fit(Likelihood(probes, span, averaged=bool(averaged)), starts)
    if averaged is not None or (_floor_is_ragged(probes) and not first.misfits):
        return first
    second = _fit(Likelihood(probes, span, averaged=True), starts)
    # Either kind's noise alone may explain the probes, whichever kind fits a source better.
    handicap = first.likelihood.left_out + _AVERAGING_PENALTY
    null = max(first.null + handicap, second.null)
    if second.log_likelihood > first.log_likelihood + handicap:
        return replace(second, null=null)
    return replace(first, null=null - handicap)


def refit(found: Fit, more: Sequence[Reading], starts: Sequence[Parameters]) -> Fit:
    """The fit with more probes, and the same kind of receiver."""
    old = found.likelihood
    likelihood = Likelihood(
        Probes([*old.probes.readings, *more]), old.span, averaged=old.averaged, paths=old.paths
    )
    peaks = _climbed(likelihood, starts)
    return Fit(likelihood, peaks, found.hypotheses, likelihood.without_a_source(), found.scattered)


def source_heard(sweep: Reading, *more: Reading) -> bool:
    """The detector of the schemes that have no likelihood of their own."""
    obvious = chance_of_noise(sweep.amplitudes) < OBVIOUS
    return obvious or fit([sweep, *more], room_span(sweep.beams.array)).detected


def _fit(likelihood: Likelihood, starts: Sequence[Parameters] | None) -> Fit:
    array, hypotheses = likelihood.array, likelihood.probes.count
    first = likelihood.probes.readings[0].beams
    if not is_line(array) or (not is_dft_sweep(first) and steered_sines(first) is None):
        # Other probes can tell apart about as many places as a near-field codebook has.
        rings = 1 + float(nearness(array, 0, likelihood.span[0])) / _ALPHA_A_RING
        hypotheses = max(
            hypotheses, round(math.prod(2 / width for width in wavefronts(array).beamwidths) * rings)
        )
    hypotheses *= _BACKGROUNDS if likelihood.has_background else 1
    peaks, clean = search(likelihood) if starts is None else (_climbed(likelihood, starts), False)
    return Fit(likelihood, peaks, hypotheses, likelihood.without_a_source(), clean=clean)


def _climbed(likelihood: Likelihood, starts: Sequence[Parameters]) -> list[Point]:
    """A line's starts are already in the right ripple. A plane's cells are coarser."""
    coarse = not is_line(likelihood.array) and likelihood.paths == 1
    return (polished if coarse else peaks_from)(likelihood, starts)


def _floor_is_ragged(probes: Probes) -> bool:
    """Whether the weakest readings dip as deep as one sample of noise does, and an average does not."""
    count = probes.count
    return (
        count >= _ENOUGH_TO_SEE_A_FLOOR and probes.ordered[count // 20] < _RAGGED * probes.ordered[count // 4]
    )
