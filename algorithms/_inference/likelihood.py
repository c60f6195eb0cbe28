"""The likelihood of any set of probes, as a surface over (sine, inverse range, gain, noise power)."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from testbed.algorithms._geometry.beams import Dense, Focused, join
from testbed.algorithms._geometry.contracts import Aperture, Beams, rows_at_once, wavefronts
from testbed.algorithms._inference.receivers import (
    LEAST_NOISE,
    Receiver,
    Terms,
    averaged_power,
    single_sample,
)
from testbed.algorithms._results import Reading, Span
from testbed.algorithms._types import Complexes, Flags, Floats

SINE, INVERSE, GAIN, NOISE = range(4)


class Point(NamedTuple):
    """The surface at one point. Slope and information are by the logarithms of gain and noise."""

    at: tuple[float, float, float, float]
    height: float
    slope: Floats
    information: Floats
    jacobian: Floats  # of the noiseless amplitudes; its last row is those amplitudes themselves
    terms: Terms

    @property
    def signal(self) -> Floats:
        return np.asarray(self.jacobian[GAIN])


class Surface:
    """Amplitudes are scaled to a peak of 1, so that nothing depends on their unit."""

    def __init__(
        self, array: Aperture, readings: Sequence[Reading], span: Span, *, averaged: bool = False
    ) -> None:
        self.array, self.readings, self.span, self.averaged = array, readings, span, averaged
        amplitudes = np.concatenate([reading.amplitudes for reading in readings])
        self.unit = float(amplitudes.max()) or 1.0
        # Rounded, so that the same sweep in another unit gives the very same numbers.
        self.amplitudes: Floats = (amplitudes / self.unit).astype(np.float32).astype(np.float64)
        flagged = np.concatenate([reading.clipped for reading in readings])
        self.clipped = np.flatnonzero(flagged | _on_a_ceiling(self.amplitudes))
        self.bounds = ((-1.0, 1.0), (1 / span[1], 1 / span[0]))
        # A step in sine and in inverse range that changes the wave about as much: one bin, and α = 2.
        self.scales = (array.beamwidth, 16 / array.rayleigh_m)
        self._slopes: tuple[float, float, Complexes] | None = None
        self.batches = _prepared([reading.beams for reading in readings])

    def of_kind(self, *, averaged: bool) -> Self:
        return type(self)(self.array, self.readings, self.span, averaged=averaged)

    @cached_property
    def receiver(self) -> Receiver:
        if not self.averaged:
            return single_sample
        # Stepped readings of a steady floor can all be equal, and are still only good to a step.
        levels = np.unique(self.amplitudes)
        step = float(np.diff(levels).min()) if len(levels) > 1 else 0.0
        return partial(averaged_power, least_scatter=max(step**2 / 12, LEAST_NOISE))

    def respond(self, waves: Complexes) -> Complexes:
        """What every probe hears of each wave."""
        heard = [batch.respond(waves) for batch in self.batches]
        return heard[0] if len(heard) == 1 else np.concatenate(heard, axis=-1)

    def terms(self, signal: Floats, noise_power: float) -> Terms:
        if not len(self.clipped):
            return self.receiver(self.amplitudes, signal, noise_power)
        # A clipped reading agrees with any signal above it, and then says nothing.
        above = self.clipped[signal[self.clipped] > self.amplitudes[self.clipped]]
        signal = signal.copy()
        signal[above] = self.amplitudes[above]
        terms = self.receiver(self.amplitudes, signal, noise_power)
        terms.by_signal[above] = terms.signal_information[above] = terms.cross_information[above] = 0
        return terms

    def at(
        self, sine: float, inverse_m: float, gain: float | None = None, noise: float | None = None
    ) -> Point:
        """Gain and noise, if left out, are guessed by least squares."""
        fields = self.respond(
            self._slopes_near(sine, inverse_m) * wavefronts(self.array).one((sine, inverse_m))
        )
        sizes = np.abs(fields[GAIN]) + 1e-30
        if gain is None or noise is None:
            gain, noise = self.guess(sizes)
        jacobian = (fields * fields[GAIN].conj()).real * (gain / sizes)
        terms = self.terms(jacobian[GAIN], noise)

        slope, information = np.empty(4), np.empty((4, 4))
        slope[:NOISE], slope[NOISE] = jacobian @ terms.by_signal, terms.by_noise
        information[:NOISE, :NOISE] = (jacobian * terms.signal_information) @ jacobian.T
        information[NOISE, NOISE] = terms.noise_information
        information[NOISE, :NOISE] = information[:NOISE, NOISE] = jacobian @ terms.cross_information
        return Point(
            (sine, inverse_m, gain, noise), terms.log_likelihood, slope, information, jacobian, terms
        )

    def _slopes_near(self, sine: float, inverse_m: float) -> Complexes:
        """They hardly change over a climb, so they are kept until it has gone some way."""
        if self._slopes is None or not (
            abs(sine - self._slopes[0]) < 0.004 * (1 - sine * sine)
            and abs(inverse_m - self._slopes[1]) * self.array.aperture_m < 0.01
        ):
            self._slopes = sine, inverse_m, wavefronts(self.array).log_slopes((sine, inverse_m))
        return self._slopes[2]

    def guess(self, sizes: Floats) -> tuple[float, float]:
        """The gain and noise power that roughly fit a pattern to the amplitudes."""
        z, power = self.amplitudes, sizes * sizes
        gain = max(float(self.above_floor @ sizes / power.sum()), 1e-9)
        if self.averaged:
            return gain, max(self.floor, LEAST_NOISE)
        # Least squares takes up to half of the noise for signal. The weak probes' excess power does not.
        least = max(float(z @ z - gain * (z @ sizes)) / len(z), LEAST_NOISE)
        power *= gain * gain
        weights = 1 / (power + least)
        excess = float((z * z - power) @ weights / weights.sum())
        return gain, min(max(excess, least), 2.5 * least)

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.amplitudes)

    @cached_property
    def rounding(self) -> float:
        """The relative variance that readings have from coming in steps of dB, as an RSSI's do; else 0."""
        loudest = self.ordered[-24:].tolist()
        if len(set(loudest)) == 24:
            return 0.0
        logs = [math.log(level) for level in sorted(set(loudest)) if level]
        gaps = [high - low for low, high in pairwise(logs)]
        step = min(gaps, default=0.0)
        stepped = (
            len(gaps) > 2 and step > 0.003 and all(abs(gap / step - round(gap / step)) < 0.02 for gap in gaps)
        )
        return step**2 / 12 if stepped else 0.0

    @cached_property
    def floor(self) -> float:
        """The power that an averaging receiver reports with no signal, roughly."""
        return float(self.ordered[len(self.amplitudes) // 4]) ** 2 if self.averaged else 0.0

    @cached_property
    def above_floor(self) -> Floats:
        return self.less_floor(self.amplitudes)

    def less_floor(self, amplitudes: Floats) -> Floats:
        return np.sqrt(np.maximum(amplitudes**2 - self.floor, 0)) if self.averaged else amplitudes

    def height_of_noise(self) -> float:
        """The highest log-likelihood with no source."""
        z = self.amplitudes
        if self.averaged:
            return self.receiver(z, np.zeros(len(z)), max(float(z.mean()) ** 2, LEAST_NOISE)).log_likelihood
        return -len(z) * (1 + math.log(max(float(z @ z) / len(z), LEAST_NOISE)))

    @property
    def left_out(self) -> float:
        """The term that heights omit, and that matters only between the two kinds of receiver."""
        return 0.0 if self.averaged else float(np.log(2 * np.maximum(self.amplitudes, 1e-3)).sum())


def _on_a_ceiling(amplitudes: Floats) -> Flags | bool:
    """Saturation that the rig did not report: several readings share the top value, and few share another."""
    top = amplitudes == 1
    if np.count_nonzero(top) < 3:
        return False
    rest = amplitudes[~top]
    return top if len(np.unique(rest)) > 0.8 * len(rest) > 0 else False


def _prepared(batches: Sequence[Beams]) -> list[Beams]:
    """Short batches merged into one matrix, which is computed once. Long ones keep their own fast route."""
    array, prepared, short = batches[0].array, list[Beams](), list[Beams]()
    for batch in (*batches, None):
        if batch is not None and len(batch) <= (rows_at_once(array) if isinstance(batch, Focused) else 64):
            short.append(batch)
            continue
        if short:
            prepared.append(Dense(array, join(short).dense()))
            short = []
        if batch is not None:
            prepared.append(batch)
    return prepared
