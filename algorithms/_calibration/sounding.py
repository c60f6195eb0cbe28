"""Listening through random beams until every element's channel is known.

A few of the beams are pilots, sent three times a round. They show the noise and any drift with no model,
and the first fit is made without them, so that it is judged on probes that it has not seen.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._calibration.patterns import guided_round, random_patterns
from testbed.algorithms._calibration.pilots import (
    BEYOND_CHANCE,
    CONFIDENT_SIGMAS,
    FALSE_ALARM,
    Pilots,
    chance_of_agreeing,
)
from testbed.algorithms._calibration.retrieval import Retrieved, retrieve, rms
from testbed.algorithms._checks import MAX_DENSE_WEIGHTS, MAX_PROBES, whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Dense, are_real
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.surface import ReflectingSurface, cell_weights
from testbed.algorithms._results import Reading, join_readings
from testbed.algorithms._types import Complexes, Floats, Indices

GOOD_ERROR_DEG = 7.0  # it costs 0.02 bit/s/Hz

_PROBES_AN_ELEMENT = 8  # 4N amplitudes determine N complex numbers; the rest are pilots and margin
_FEWEST_PROBES = 256  # so that there are 32 pilots to judge the noise by
_PROBES_A_PILOT, _MOST_PILOTS = 8, 128  # 128 give the noise to 6 %
_MOST_ROUNDS = 4  # they halve the error; beyond that, a louder source is quicker
_HOPELESS = 0.1  # if noise alone is as likely as this, more rounds will hear nothing
_WORST_ERROR_DEG = 15.0  # beyond it, the fit understates its own error badly
# Quarter turns are exact on any shifter of two bits or more, even one that we are not told of. The extra
# degree makes a one-bit shifter round them both ways equally often.
_STATES = np.exp(1j * np.radians([1, 91, 181, 271]))


@dataclass(frozen=True, eq=False)
class Sounding:
    """What random beams heard, divided by its rms, `unit`. There is a `fit` only if a source was heard."""

    reading: Reading
    unit: float
    pilots: Pilots
    fit: Retrieved | None

    @property
    def array(self) -> Aperture:
        return self.reading.beams.array

    @property
    def probes(self) -> int:
        return len(self.reading.amplitudes)

    @cached_property
    def error_deg(self) -> float:
        """How far a typical element's phase is off, rms; inf unless the fit foretold what it had not seen."""
        if self.fit is None:
            return math.inf
        foretold, heard = self.fit.foretold[self.pilots.rows[0]], self.pilots.heard.mean(axis=0)
        if chance_of_agreeing(foretold, heard) > BEYOND_CHANCE:
            return math.inf
        return math.degrees(self.fit.error / typical_gain(np.abs(self.fit.channel)))

    @property
    def good_fit(self) -> Retrieved | None:
        """The fit, if it is good enough to tell the elements apart."""
        return self.fit if self.error_deg <= _WORST_ERROR_DEG else None

    @cached_property
    def misfit(self) -> float:
        """The share of the amplitudes' variance that, beyond chance, is neither the model nor noise."""
        if self.fit is None:
            return 0.0
        most_noise = self.pilots.noise**2 * math.exp(CONFIDENT_SIGMAS * math.sqrt(2 / self.pilots.count))
        return max(0.0, self.fit.scatter**2 - most_noise) / float(self._of_random_beams.var())

    @property
    def _of_random_beams(self) -> Floats:
        return self.pilots.heard if self.pilots.has_background else self.reading.amplitudes

    @cached_property
    def one_bit(self) -> bool:
        """Whether every weight was real, so that the channel and its conjugate sound the same."""
        beams = self.reading.beams[: self.pilots.count]
        if isinstance(self.array, ReflectingSurface):  # only what switches counts
            beams = Dense(self.array, beams.dense() - cell_weights(self.array).mean())
        return are_real(beams)


def sound(
    array: Aperture, rng: np.random.Generator, *, probes: int | None = None
) -> Generator[ArrayLike, Reading, Sounding]:
    """Spend exactly `probes`; or else a round of 8N, and a few more while a source is heard too faintly."""
    fewest, most = _probe_limits(array)
    size = fewest if probes is None else whole_number("probes", probes, fewest, most)
    rounds = min(_MOST_ROUNDS, most // size) if probes is None else 1

    count = min(size // _PROBES_A_PILOT, _MOST_PILOTS)
    pilot_beams = _random_weights(array, count, rng)
    ahead = np.arange(count)
    # The second pass runs backward, so that late answers disagree with the first.
    passes = np.array([ahead, 2 * count - 1 - ahead, size - count + ahead])
    readings: list[Reading] = []
    guide = None
    while True:
        if isinstance(array, ReflectingSurface):
            reading, guide = yield from guided_round(array, pilot_beams, size - passes.size, guide, rng)
        else:
            others = _random_weights(array, size - passes.size, rng)
            reading = yield Dense(array, np.vstack([pilot_beams, pilot_beams[::-1], others, pilot_beams]))
        readings.append(reading)
        rows = np.vstack([passes + done * size for done in range(len(readings))])
        found = _read(join_readings(readings), rows, rng, guide)
        guide = guide and (found.fit.scaled(found.unit) if found.fit else guide)
        hopeless = found.pilots.chance_of_noise > _HOPELESS or found.pilots.lateness
        if hopeless or found.error_deg <= GOOD_ERROR_DEG or len(readings) == rounds:
            return found


def _probe_limits(array: Aperture) -> tuple[int, int]:
    """The fewest probes that determine the array, and the most that fit in memory."""
    fewest = max(_FEWEST_PROBES, _PROBES_AN_ELEMENT * array.elements)
    most = min(MAX_PROBES, MAX_DENSE_WEIGHTS // array.elements)
    if fewest > most:
        largest = math.isqrt(MAX_DENSE_WEIGHTS // _PROBES_AN_ELEMENT)
        raise InputError(
            f"Up to {largest:,} elements can be calibrated or checked, and this array has {array.elements:,}."
        )
    return fewest, most


def typical_gain(gains: Floats) -> float:
    """The median of the elements that are alive: within 10 dB of the best tenth."""
    return float(np.median(gains[gains >= np.quantile(gains, 0.9) / 3]))


def _random_weights(array: Aperture, count: int, rng: np.random.Generator) -> Complexes:
    if isinstance(array, ReflectingSurface):
        return random_patterns(array, count, rng)
    states = _STATES / math.sqrt(array.elements)
    return np.asarray(states[rng.integers(len(states), size=(count, array.elements), dtype=np.uint8)])


def _read(reading: Reading, rows: Indices, rng: np.random.Generator, guide: Retrieved | None) -> Sounding:
    unit = rms(reading.amplitudes[rows] if guide else reading.amplitudes) or 1.0  # guided patterns are louder
    reading = replace(reading, amplitudes=reading.amplitudes / unit)
    pilots = Pilots(reading.amplitudes, rows, has_background=guide is not None)
    if pilots.chance_of_noise > FALSE_ALARM or pilots.lateness:
        return Sounding(reading, unit, pilots, None)
    held_out = np.isin(np.arange(len(reading.amplitudes)), rows)
    return Sounding(reading, unit, pilots, retrieve(reading, held_out, rng, guide and guide.scaled(1 / unit)))
