"""A receiver of one tone, over any source of complex samples.

The tone is searched for, and followed as it drifts. A radio that tunes keeps it an eighth of the sample
rate off zero frequency.
A probe in which it does not stand out is read where it was last heard: the largest noise bin would
be biased upward.
"""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, TypeVar

from pydantic import Field

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Complexes
from testbed.drivers._config.settings import RadioHertz
from testbed.drivers._receivers.spectrum import DC_GUARD, amplitude_at, strongest_peak
from testbed.drivers._roles import ReceiverSettings
from testbed.drivers._transports.link import Instrument, LinkSettings

_C = TypeVar("_C")

# In cycles a sample.
_PARKED, _STRAYED, FOLLOWED = 1 / 8, 1 / 16, 1 / 32
_QUICK_SAMPLES, _DEEP_SAMPLES = 2**13, 2**16
# Noise alone passes each of these about once in a million tries.
_FOUND_SNR, _HEARD_SNR = 27.0, 18.0


class SamplingSettings(ReceiverSettings, LinkSettings):
    sample_rate: Annotated[RadioHertz, Field(gt=0)]
    samples: Annotated[int, Field(ge=128, le=2**20)] = 1024
    averages: Annotated[int, Field(ge=1, le=10_000)] = 1


class ToneReceiver(Instrument[_C]):
    """`where_to_look` ends the question that is put to a user when no tone is heard."""

    where_to_look: ClassVar[str]
    _dc_guard = DC_GUARD

    def __init__(self, name: str, settings: SamplingSettings, array: Aperture) -> None:
        super().__init__(name, settings)
        self._settings = settings
        self._centre_hz = self._parked_hz = self._tone_hz = array.frequency
        self._is_parked = False
        self.averaged, self.clipped = settings.averages > 1, False
        self.unheard = 0  # probes since the tone last stood out

    @abstractmethod
    def _search_steps(self) -> list[tuple[float, float, float]]:
        """Each frequency to tune to, with the lowest and highest to look at there, in cycles a sample."""

    @abstractmethod
    def _capture(self, count: int) -> Complexes:
        """New samples, with frequencies rising as they do on the air. If they saturate, set `clipped`."""

    @abstractmethod
    def _tune(self, centre_hz: float) -> None:
        """Bring that frequency on the air to zero, and set `_centre_hz` to the one that is there now."""

    def read(self) -> float:
        self.clipped = False
        self.unheard += 1
        powers = [self._read_buffer() ** 2 for _ in range(self._settings.averages)]
        if abs(self._tone_hz - self._parked_hz) > _STRAYED * self._settings.sample_rate:
            self._park(self._tone_hz)
        return math.sqrt(sum(powers) / len(powers))

    def search(self, *, deep: bool = False) -> float | None:
        """The frequency of the strongest tone in the span, if one stands out. It is followed from now on."""
        rate, self._is_parked = self._settings.sample_rate, False
        count, tones = max(_DEEP_SAMPLES if deep else _QUICK_SAMPLES, self._settings.samples), []
        for centre_hz, low, high in self._search_steps():
            self._tune(centre_hz)
            peak = strongest_peak(self._capture(count), low, high, self._dc_guard)
            if peak.snr > _FOUND_SNR:
                tones.append((peak.amplitude, self._centre_hz + peak.frequency * rate))
        self._park(max(tones)[1] if tones else self._tone_hz)
        self.unheard = 0
        return self._tone_hz if tones else None

    def restart(self) -> None:
        """Forget what recent probes told of the tone's frequency."""
        self._tone_hz = self._parked_hz

    def _read_buffer(self) -> float:
        rate = self._settings.sample_rate
        if not self._is_parked:  # a search or a retuning was cut short
            self._park(self._tone_hz)
        samples = self._capture(self._settings.samples)
        expected = (self._tone_hz - self._centre_hz) / rate
        peak = strongest_peak(samples, expected - FOLLOWED, expected + FOLLOWED, self._dc_guard)
        if peak.snr < _HEARD_SNR:
            return amplitude_at(samples, expected, self._dc_guard)
        self._tone_hz, self.unheard = self._centre_hz + peak.frequency * rate, 0
        return peak.amplitude

    def _park(self, tone_hz: float) -> None:
        self._parked_hz, self._tone_hz, self._is_parked = tone_hz, tone_hz, False
        self._tune(tone_hz - _PARKED * self._settings.sample_rate)
        self._is_parked = True
