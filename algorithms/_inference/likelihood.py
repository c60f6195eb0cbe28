"""The likelihood of any probes under any channel model, with its slope and its Fisher information."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from testbed.algorithms._inference.models import ChannelModel, Parameters, WithBackground, usual_model
from testbed.algorithms._inference.noise import LEAST_NOISE, NoiseModel, Terms, averaged_power, single_sample
from testbed.algorithms._inference.probes import Probes
from testbed.algorithms._results import Span
from testbed.algorithms._types import Complexes, Floats

# Slope and information have a row for each of the model's parameters, and then these two.
GAIN, NOISE = -2, -1

LEAST_GAIN = 1e-9
TINY = 1e-30  # keeps a division finite
_MOST_NOISE_HIDDEN = 2.5  # least squares takes up to half of the noise for signal; this allows a little more
_LEAST_AMPLITUDE = 1e-3  # a reading of zero would rule out single samples altogether


class Point(NamedTuple):
    """The likelihood at one point. Slope and information are by the logarithms of gain and noise power."""

    parameters: Parameters
    gain: float
    noise_power: float
    log_likelihood: float
    slope: Floats
    information: Floats
    jacobian: Floats  # of the noiseless amplitudes; its last row is those amplitudes themselves
    terms: Terms

    @property
    def signal(self) -> Floats:
        return np.asarray(self.jacobian[-1])


class Likelihood:
    """`averaged` says whether a reading is the root of a mean power, or one sample."""

    def __init__(
        self,
        probes: Probes,
        span: Span,
        *,
        averaged: bool = False,
        paths: int = 1,
        model: ChannelModel | None = None,
    ) -> None:
        self.probes, self.array, self.span, self.averaged = probes, probes.array, span, averaged
        self.paths, self.model = paths, model or usual_model(self.array, span, paths)
        self.has_background = isinstance(self.model, WithBackground)
        self._has_floor = averaged and not self.has_background  # which would hide it

    def with_paths(self, paths: int) -> "Likelihood":
        if paths == self.paths:
            return self
        return Likelihood(self.probes, self.span, averaged=self.averaged, paths=paths)

    @cached_property
    def noise_model(self) -> NoiseModel:
        if not self.averaged:
            return single_sample
        # Stepped readings of a steady floor can all be equal, and are still only good to a step.
        levels = np.unique(self.probes.amplitudes)
        step = float(np.diff(levels).min()) if len(levels) > 1 else 0.0
        return partial(averaged_power, least_scatter=max(step**2 / 12, LEAST_NOISE))

    def terms(self, signal: Floats, noise_power: float) -> Terms:
        amplitudes, clipped = self.probes.amplitudes, self.probes.clipped
        if not len(clipped):
            return self.noise_model(amplitudes, signal, noise_power)
        # A clipped reading agrees with any signal above it, and then says nothing.
        above = clipped[signal[clipped] > amplitudes[clipped]]
        signal = signal.copy()
        signal[above] = amplitudes[above]
        terms = self.noise_model(amplitudes, signal, noise_power)
        terms.by_signal[above] = terms.signal_information[above] = terms.cross_information[above] = 0
        return terms

    def at(self, parameters: Parameters, gain: float | None = None, noise: float | None = None) -> Point:
        """Gain and noise power, if left out, are guessed by least squares."""
        fields = self.model.fields(self.probes.respond, parameters)
        sizes = np.abs(fields[-1])
        sizes += TINY
        if gain is None or noise is None:
            gain, noise = self.guess(sizes)
        jacobian = amplitude_jacobian(fields, gain / sizes)
        terms = self.terms(jacobian[-1], noise)
        slope = np.empty(len(fields) + 1)
        slope[:NOISE], slope[NOISE] = jacobian.dot(terms.by_signal), terms.by_noise
        information = fisher_information(
            jacobian, terms.signal_information, terms.cross_information, terms.noise_information
        )
        return Point(parameters, gain, noise, terms.log_likelihood, slope, information, jacobian, terms)

    def guess(self, sizes: Floats) -> tuple[float, float]:
        """The gain and noise power that roughly fit a pattern to the amplitudes."""
        z, power = self.probes.amplitudes, sizes * sizes
        gain = max(float(self.above_floor.dot(sizes) / sizes.dot(sizes)), LEAST_GAIN)
        if self._has_floor:
            return gain, max(self.floor, LEAST_NOISE)
        # Least squares takes noise for signal. The weak probes' excess power does not.
        least = max(float(z.dot(z) - gain * z.dot(sizes)) / len(z), LEAST_NOISE)
        power *= gain * gain
        weights = 1 / (power + least)
        excess = float((z * z - power).dot(weights) / weights.sum())
        return gain, min(max(excess, least), _MOST_NOISE_HIDDEN * least)

    @cached_property
    def floor(self) -> float:
        """The power that an averaging receiver reports with no signal: roughly, its lower quartile."""
        return float(self.probes.ordered[self.probes.count // 4]) ** 2 if self._has_floor else 0.0

    @cached_property
    def above_floor(self) -> Floats:
        return self.less_floor(self.probes.amplitudes)

    def less_floor(self, amplitudes: Floats) -> Floats:
        return np.sqrt(np.maximum(amplitudes**2 - self.floor, 0)) if self._has_floor else amplitudes

    def without_a_source(self) -> float:
        """The highest log-likelihood of the null hypothesis: noise, and any background."""
        z = self.probes.amplitudes
        if self.has_background and not self.averaged:
            # The method of moments is near enough to the most likely steady field.
            power = float(z @ z) / len(z)
            steady = math.sqrt(max(power**2 - float(np.var(z * z)), 0))
            signal = np.full(len(z), math.sqrt(steady))
            return self.noise_model(z, signal, max(power - steady, LEAST_NOISE)).log_likelihood
        if self.averaged:
            return self.noise_model(
                z, np.zeros(len(z)), max(float(z.mean()) ** 2, LEAST_NOISE)
            ).log_likelihood
        return -len(z) * (1 + math.log(max(float(z @ z) / len(z), LEAST_NOISE)))

    @property
    def left_out(self) -> float:
        """The term that log-likelihoods omit, and that matters only between the two kinds of receiver."""
        if self.averaged:
            return 0.0
        return float(np.log(2 * np.maximum(self.probes.amplitudes, _LEAST_AMPLITUDE)).sum())


def amplitude_jacobian(fields: Complexes, gain_over_sizes: Floats) -> Floats:
    """From the field's derivatives to the amplitude's: ∂|f| = Re(∂f·f̄)/|f|."""
    jacobian: Floats = (fields * fields[-1].conj()).real * gain_over_sizes
    return jacobian


def fisher_information(jacobian: Floats, signal: Floats, cross: Floats, noise: float) -> Floats:
    """About every parameter, from each probe's information about its own amplitude and the noise."""
    information = np.empty((len(jacobian) + 1,) * 2)
    information[:NOISE, :NOISE] = (jacobian * signal).dot(jacobian.T)
    information[NOISE, :NOISE] = information[:NOISE, NOISE] = jacobian.dot(cross)
    information[NOISE, NOISE] = noise
    return information
