"""What is believed of a moving source: an iterated extended Kalman filter over its place and its level.

The state has a value, a rate and an acceleration for each of the place's coordinates, and then for the
logarithm of the gain. On a surface, the background's real and imaginary parts follow.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture, wavefronts
from testbed.algorithms._geometry.places import DIRECTION, INVERSE, SINE, Coordinates
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._inference.likelihood import TINY, amplitude_jacobian
from testbed.algorithms._inference.models import OnePath
from testbed.algorithms._inference.noise import single_sample
from testbed.algorithms._results import Reading, Span
from testbed.algorithms._tracking.dynamics import drift, transition
from testbed.algorithms._types import Complexes, Floats

# A walker's velocity has half of its top speed along each axis, rms, and changes in about a second.
_SPEED_SHARE, _PACE = 0.5, 1.3
# The level may swing by 6 dB and back in a second: that is 3 nepers a second, rms.
_LEVEL_RATE, _LEVEL_PACE = 3.0, 6.0
_BACKGROUND_S, _BACKGROUND_MEMORY = 2.0, 10  # how long one keeps its phase at most; and its size, in readings
_BACKGROUND_ALONE = 0.2  # readings within this share of its size have no source in them
_NOISE_MEMORY = 60.0  # degrees of freedom
_LEAST_NOISE = 1e-6  # of a focused beam's power: the waves are in single precision
_MOST_ROUNDS, _LONGEST_STEP, _SHORT_STEP = 8, 0.3, 0.03  # of an update; steps are in bins and nepers


class Arena:
    """What stays the same through a track. `scales` are one bin in each direction, and α = 2 in range."""

    def __init__(self, array: Aperture, span: Span, speed_m_per_s: float) -> None:
        self.array, self.waves, self.span = array, wavefronts(array), span
        self.model, self.rms_m_per_s = OnePath(array, span), _SPEED_SHARE * speed_m_per_s
        self.scales, self.dimensions = np.array(self.model.scales), self.waves.dimensions
        self.level = 3 * self.dimensions  # where the gain's three begin
        self.has_background = isinstance(array, ReflectingSurface)
        self.size = self.level + 3 + 2 * self.has_background


class Verdict(NamedTuple):
    """How well a reading agreed with a filter, in multiples of what noise alone would give."""

    surprise: float  # χ² against the prediction, with a degree of freedom for each probe
    power: float  # of the source in all the probes together, over the noise
    error: float  # the rms of what is left unexplained, as a share of the source's strongest field


@dataclass(frozen=True, eq=False)
class Filter:
    """A Gaussian belief at `time_s`. Amplitudes are in `unit`s.

    `noise_power` is whatever the model leaves unexplained, learnt from `freedom` degrees of freedom. `floor`
    is the steady power of an averaging receiver. `agility` multiplies the motion that is expected.
    `background_power` is known even when the background's phase, which turns as the source moves, is not.
    `searched_background` is its size as the last search found it.
    """

    arena: Arena
    time_s: float
    mean: Floats
    covariance: Floats
    unit: float
    noise_power: float
    floor: float = 0.0
    freedom: float = 1.0
    agility: float = 1.0
    background_power: float = 0.0
    searched_background: float = 0.0

    @cached_property
    def coordinates(self) -> Coordinates:
        return self.arena.model.inside(self.mean[: self.arena.level : 3].tolist())

    @cached_property
    def sigmas(self) -> Floats:
        """Of each coordinate."""
        return np.sqrt(self.covariance.diagonal()[: self.arena.level : 3])

    @property
    def rates(self) -> Floats:
        return self.mean[1 : self.arena.level : 3]

    @property
    def spread_bins(self) -> Floats:
        """The doubt in each direction."""
        return np.asarray(self.sigmas / self.arena.scales)[DIRECTION]

    @property
    def gain(self) -> float:
        return math.exp(self.mean[self.arena.level])

    @property
    def amplitude(self) -> float:
        """The gain, in the rig's own unit."""
        return self.gain * self.unit

    @property
    def bins_per_s(self) -> float:
        """How fast a source at this range usually crosses beams."""
        return self._usual_rates()[SINE] / self.arena.array.beamwidth

    @property
    def speed_share(self) -> float:
        """Its speed, over the rms that is expected along each axis."""
        return self.agility * float(np.linalg.norm(self.rates / self._usual_rates()))

    @property
    def background(self) -> complex:
        return complex(*self.mean[-2:]) if self.arena.has_background else 0j

    def places_at(self, times_s: Floats) -> Floats:
        """(coordinates, times), for times close to its own."""
        return self.mean[: self.arena.level].reshape(-1, 3) @ self._powers(times_s)

    def at(self, time_s: float) -> Self:
        """The prediction for a later time."""
        arena, seconds = self.arena, time_s - self.time_s
        if seconds <= 0:
            return self
        forward, added = np.eye(arena.size), np.zeros((arena.size,) * 2)
        moved, drifted = transition(_PACE, seconds), drift(_PACE, seconds)
        for axis, rate in enumerate(self._usual_rates()):
            block = slice(3 * axis, 3 * axis + 3)
            forward[block, block], added[block, block] = moved, rate**2 * drifted
        block = slice(arena.level, arena.level + 3)
        forward[block, block] = transition(_LEVEL_PACE, seconds)
        added[block, block] = _LEVEL_RATE**2 * drift(_LEVEL_PACE, seconds)
        if arena.has_background:
            turned = self._turned(seconds)
            kept = forward[-1, -1] = forward[-2, -2] = math.exp(-(turned**2) / 4 - seconds / _BACKGROUND_S)
            added[-1, -1] = added[-2, -2] = (1 - kept**2) * (self.background_power + self.noise_power) / 2
        covariance = forward @ self.covariance @ forward.T + added
        return replace(self, time_s=time_s, mean=forward @ self.mean, covariance=covariance)

    def loosened(self, sigmas: Floats, *, swerved: bool = False) -> Self:
        """With this much more doubt in each coordinate. If it has `swerved`, its motion is in doubt too."""
        added = np.zeros((self.arena.dimensions, 3))
        added[:, 0] = sigmas
        if swerved:
            added[:, 1:] = np.outer(self._usual_rates(), [1, _PACE])
        variances = np.zeros(self.arena.size)
        variances[: added.size] = added.ravel() ** 2
        return replace(self, covariance=self.covariance + np.diag(variances))

    def seen_at(self, direction: Floats, sigmas: Floats) -> Self:
        """After a direct sighting, with that doubt in each sine."""
        rows = np.arange(0, self.arena.level, 6)
        crossed = self.covariance[rows]
        gains = np.linalg.solve(crossed[:, rows] + np.diag(sigmas**2), crossed).T
        mean = self.mean + gains @ (direction - self.mean[rows])
        return replace(self, mean=mean, covariance=self.covariance - gains @ crossed)

    def level_forgotten(self, reading: Reading) -> Self:
        """For a source that may have been blocked or cleared. The gain starts from what fits this reading."""
        level, mean, covariance = self.arena.level, self.mean.copy(), self.covariance.copy()
        assert reading.times_s is not None
        mean[level : level + 3] = 0
        sizes, _, _ = self.linearised(mean, reading.beams.dense(), self._powers(reading.times_s))
        heard = self._amplitudes(reading)
        mean[level] = math.log(math.sqrt(heard @ heard / (sizes @ sizes + TINY)) + TINY)
        covariance[level:] = covariance[:, level:] = 0
        variances = [1, _LEVEL_RATE**2, (_LEVEL_RATE * _LEVEL_PACE) ** 2]
        variances += [(self.background_power + self.noise_power) / 2] * 2 * self.arena.has_background
        covariance[level:, level:] = np.diag(variances)
        return replace(self, mean=mean, covariance=covariance, freedom=min(self.freedom, 4.0))

    def heard(self, reading: Reading) -> tuple[Self, Verdict]:
        """The belief after a reading that ended at its own time. Each probe heard an earlier place."""
        assert reading.times_s is not None
        arena, prior, amplitudes = self.arena, self.mean, self._amplitudes(reading)
        weights, powers = reading.beams.dense(), self._powers(reading.times_s)
        mean, scales = prior, np.append(arena.scales, 1.0)[:, None]
        for _ in range(_MOST_ROUNDS):
            source, signal, jacobian = self.linearised(mean, weights, powers)
            # A clipped reading agrees with any signal above it, and then says nothing.
            tells = ~(reading.clipped & (signal > amplitudes))
            terms = single_sample(amplitudes, signal, self.noise_power)
            roots = np.sqrt(terms.signal_information + TINY)
            jacobian *= roots * tells
            misses = terms.by_signal / roots * tells + (mean - prior) @ jacobian
            crossed = self.covariance @ jacobian
            inverse = np.linalg.inv(jacobian.T @ crossed + np.eye(len(misses)))
            left = inverse @ misses
            step = prior + crossed @ left - mean
            reach = float(np.abs(step[: arena.level + 3].reshape(-1, 3) @ powers / scales).max())
            mean = mean + step * (_LONGEST_STEP / max(reach, _LONGEST_STEP))
            if reach < _SHORT_STEP:
                break
        covariance = self.covariance - crossed @ inverse @ crossed.T
        # Each probe has a degree of freedom, less its share in the fit.
        spare, squares = float(inverse.diagonal() @ tells), float(left @ left)
        noise_power = self.noise_power * (self.freedom + squares) / (self.freedom + spare)
        strongest = float(source.max()) + TINY
        later = replace(
            self,
            mean=self._bounded(mean),
            covariance=(covariance + covariance.T) / 2,
            noise_power=max(noise_power, _LEAST_NOISE * strongest**2),
            freedom=min(self.freedom + spare, _NOISE_MEMORY),
            background_power=self._background_power(mean, covariance),
        )
        return later, Verdict(
            surprise=float(misses @ left) if reach < _LONGEST_STEP else math.inf,
            power=float(source @ source) / self.noise_power,
            error=math.sqrt(squares / (spare + TINY) * self.noise_power / 2) / strongest,
        )

    def linearised(self, mean: Floats, weights: Complexes, powers: Floats) -> tuple[Floats, Floats, Floats]:
        """What each probe would hear of the source alone and in all, and the latter's slopes by the state."""
        arena, level, count = self.arena, self.arena.level, len(weights)
        columns = mean[:level].reshape(-1, 3) @ powers
        columns[DIRECTION] /= np.maximum(np.linalg.norm(columns[DIRECTION], axis=0), 1)
        # As a channel model's fields: the derivative by each coordinate, and then the field itself.
        log_slopes = arena.waves.log_slopes(tuple(columns[:, count // 2].tolist()))
        fields = log_slopes @ np.multiply(weights, arena.waves.many(list(columns))).T
        fields *= np.exp(mean[level : level + 3] @ powers)
        source = np.abs(fields[-1])
        if arena.has_background:
            ones = np.ones(count)
            fields = np.vstack([fields, ones, 1j * ones, fields[-1] + complex(*mean[-2:])])
        signal = np.abs(fields[-1]) + TINY
        slopes = amplitude_jacobian(fields, 1 / signal)
        jacobian = (slopes[: arena.dimensions + 1, None] * powers).reshape(-1, count)
        return source, signal, np.vstack([jacobian, slopes[-3:-1]]) if arena.has_background else jacobian

    def _background_power(self, mean: Floats, covariance: Floats) -> float:
        if not self.arena.has_background:
            return 0.0
        seen = float(mean[-2:] @ mean[-2:] + covariance.diagonal()[-2:].sum()) - self.noise_power
        return self.background_power + (max(seen, 0) - self.background_power) / _BACKGROUND_MEMORY

    def is_background_alone(self, reading: Reading) -> bool:
        """A ring hears a centred source equally in every probe, and so it hears a background."""
        apart = np.abs(self._amplitudes(reading) - self.searched_background)
        return bool(apart.max() < _BACKGROUND_ALONE * self.searched_background)

    def _turned(self, seconds: float) -> float:
        """How far the source's phase may turn against a background, in radians."""
        return self.arena.waves.wavenumber * self.speed_share * self.arena.rms_m_per_s * seconds

    def _amplitudes(self, reading: Reading) -> Floats:
        amplitudes = reading.amplitudes / self.unit
        return np.sqrt(np.maximum(amplitudes**2 - self.floor, 0)) if self.floor else amplitudes

    def _powers(self, times_s: Floats) -> Floats:
        """What a value, a rate and an acceleration each add at those times."""
        seconds = np.clip(times_s - self.time_s, -1 / _PACE, 1 / _PACE)
        return np.array([np.ones(len(seconds)), seconds, seconds * seconds / 2])

    def _usual_rates(self) -> list[float]:
        """The rms rate of each coordinate, for a source as near as this one may be."""
        arena = self.arena
        inverse_m = self.coordinates[INVERSE] + float(self.sigmas[INVERSE])
        inverse_m = min(max(inverse_m, 1 / arena.array.rayleigh_m), 1 / arena.span[0])
        across = self.agility * arena.rms_m_per_s * inverse_m
        return [across, across * inverse_m, across][: arena.dimensions]

    def _bounded(self, mean: Floats) -> Floats:
        """A coordinate that has reached its bound stops there."""
        blocks = mean[: self.arena.level].reshape(-1, 3)
        for block, inside in zip(blocks, self.arena.model.inside(blocks[:, 0].tolist()), strict=True):
            if block[0] != inside:
                block[:] = inside, 0, 0
        return mean
