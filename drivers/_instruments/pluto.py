"""A Pluto, or any AD936x, as a receiver of one tone.

The tone is searched for, kept an eighth of the sample rate off zero frequency, and followed as it drifts.
A probe in which it does not stand out is read where it was last heard: the largest noise bin would
be biased upward.
"""

import math
from contextlib import ExitStack
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Complexes
from testbed.drivers._config.settings import Decibels, RadioHertz
from testbed.drivers._instruments import iio
from testbed.drivers._instruments.link import Instrument, Refusal
from testbed.drivers._instruments.phaser import Phaser, PhaserSettings
from testbed.drivers._instruments.tone import amplitude_at, strongest_peak

_FULL_SCALE = 2048
_TUNING_SPAN_HZ = (70e6, 6e9)
_LEAST_TX_GAIN_DB = -89.75
_BYTES_PER_S = 20e6  # over USB 2

# In cycles a sample.
_PARKED, _STRAYED, _FOLLOWED, _SEARCH_STEP, _PASSBAND = 1 / 8, 1 / 16, 1 / 32, 0.25, 0.3
_QUICK_SAMPLES, _DEEP_SAMPLES, _MOST_SEARCH_STEPS = 2**13, 2**16, 2000
# Noise alone passes each of these about once in a million tries.
_FOUND_SNR, _HEARD_SNR = 27.0, 18.0

_Frequency = Annotated[RadioHertz, Field(gt=0)]


class PlutoSettings(iio.IioSettings):
    gain_db: Annotated[Decibels, Field(ge=-3, le=71)] = 30.0
    sample_rate: Annotated[RadioHertz, Field(ge=521e3, le=61.44e6)] = 30e6
    samples: Annotated[int, Field(ge=128, le=2**20)] = 1024
    averages: Annotated[int, Field(ge=1, le=10_000)] = 1
    channels: Literal[1, 2] | None = None
    search: tuple[_Frequency, _Frequency] | None = None
    mixer_frequency: Annotated[RadioHertz, Field(ge=0)] = 0.0

    def span_hz(self, array: Aperture) -> tuple[float, float]:
        near = _SEARCH_STEP * self.sample_rate / 2
        return self.search or (array.frequency - near, array.frequency + near)

    def channel_count(self, *, behind_phaser: bool) -> int:
        return self.channels or (2 if behind_phaser else 1)

    def check(self, array: Aperture) -> None:
        low, high = self.span_hz(array)
        if not low <= array.frequency <= high:
            raise InputError(
                f"search must be [low, high], with array.frequency ({array.frequency:g}) between."
            )
        if high - low > (widest := _MOST_SEARCH_STEPS * _SEARCH_STEP * self.sample_rate):
            raise InputError(f"search may span {widest / 1e6:g} MHz at this sample_rate, and no more.")

    def check_reach(self, array: Aperture, phaser: PhaserSettings | None) -> None:
        if phaser is not None and self.mixer_frequency:
            raise InputError("mixer_frequency does not apply behind a Phaser, which has its own mixer.")
        for frequency in self.search or (array.frequency,):
            if phaser is not None:
                phaser.check_reach(frequency)
            elif not _TUNING_SPAN_HZ[0] <= abs(frequency - self.mixer_frequency) <= _TUNING_SPAN_HZ[1]:
                raise InputError(
                    f"an AD936x tunes from 70 MHz to 6 GHz, so it cannot hear {frequency / 1e9:g} GHz. "
                    "Set mixer_frequency to the LO of the mixer in front of it."
                )

    def probe_s(self, array: Aperture) -> float:
        transfer_s = 4 * (self.channels or 2) * self.samples / _BYTES_PER_S
        return self.averages * (iio.ROUND_TRIP_S + self.samples / self.sample_rate + transfer_s)


class Pluto(Instrument[Any]):
    """Amplitudes are fractions of one channel's full scale."""

    _faults = iio.IIO_FAULTS

    def __init__(self, name: str, settings: PlutoSettings, array: Aperture, phaser: Phaser | None) -> None:
        iio.load_adi()
        super().__init__(name, settings)
        self._settings, self._phaser, self._span_hz = settings, phaser, settings.span_hz(array)
        self._channels = settings.channel_count(behind_phaser=phaser is not None)
        self._inverted = phaser is not None or settings.mixer_frequency > array.frequency
        self._centre_hz = self._parked_hz = self._tone_hz = array.frequency
        self._is_parked = False
        self.averaged, self.clipped = settings.averages > 1, False
        self.unheard = 0  # probes since the tone last stood out

    def read(self) -> float:
        self.clipped = False
        self.unheard += 1
        powers = [self._read_buffer() ** 2 for _ in range(self._settings.averages)]
        if abs(self._tone_hz - self._parked_hz) > _STRAYED * self._settings.sample_rate:
            self._park(self._tone_hz)
        return math.sqrt(sum(powers) / len(powers))

    def search(self, *, deep: bool = False) -> float | None:
        """The frequency of the strongest tone in the span, if one stands out. It is followed from now on."""
        (low, high), rate = self._span_hz, self._settings.sample_rate
        # The steps overlap, so that a tone at one step's zero frequency is heard at the next.
        steps = max(2, math.ceil((high - low) / (_SEARCH_STEP * rate)) + 1)
        count, tones = max(_DEEP_SAMPLES if deep else _QUICK_SAMPLES, self._settings.samples), []
        for centre_hz in np.linspace(low, high, steps).tolist():
            self._tune(centre_hz)
            peak = strongest_peak(self._capture(count), -_PASSBAND, _PASSBAND)
            if peak.snr > _FOUND_SNR:
                tones.append((peak.amplitude, centre_hz + peak.frequency * rate))
        self._park(max(tones)[1] if tones else self._tone_hz)
        self.unheard = 0
        return self._tone_hz if tones else None

    def restart(self) -> None:
        """Forget what recent probes told of the tone's frequency."""
        self._tone_hz = self._parked_hz

    def make_safe(self) -> None:
        self._run(_transmitter_off)

    def _read_buffer(self) -> float:
        rate = self._settings.sample_rate
        if not self._is_parked:  # a search or a retuning was cut short
            self._park(self._tone_hz)
        samples = self._capture(self._settings.samples)
        expected = (self._tone_hz - self._centre_hz) / rate
        peak = strongest_peak(samples, expected - _FOLLOWED, expected + _FOLLOWED)
        if peak.snr < _HEARD_SNR:
            return amplitude_at(samples, expected)
        self._tone_hz, self.unheard = self._centre_hz + peak.frequency * rate, 0
        return peak.amplitude

    def _park(self, tone_hz: float) -> None:
        self._parked_hz = self._tone_hz = tone_hz
        self._tune(tone_hz - _PARKED * self._settings.sample_rate)
        self._is_parked = True

    def _tune(self, centre_hz: float) -> None:
        self._centre_hz, self._is_parked = centre_hz, False
        if self._phaser is None:
            self._run(self._set_lo)
        else:
            self._phaser.tune(centre_hz)

    def _set_lo(self, sdr: Any) -> None:
        lo_hz = self._phaser.if_hz if self._phaser else abs(self._centre_hz - self._settings.mixer_frequency)
        with iio.doing(f"tune to {lo_hz / 1e9:g} GHz"):
            sdr.rx_lo = round(lo_hz)

    def _capture(self, count: int) -> Complexes:
        """The sum of the channels, with frequencies rising as they do on the air."""

        def refill(sdr: Any) -> Complexes:
            if sdr.rx_buffer_size != count:
                sdr.rx_destroy_buffer()  # or the new size is ignored
                sdr.rx_buffer_size = count
            with iio.doing("read samples"):
                return np.asarray(sdr.rx(), dtype=np.complex128).reshape(self._channels, count)

        channels = self._run(refill)
        self.clipped |= bool(np.abs(channels.view(np.float64)).max() >= _FULL_SCALE - 1)
        samples: Complexes = channels.sum(axis=0) / _FULL_SCALE
        return samples.conj() if self._inverted else samples

    def _connect(self, cleanup: ExitStack) -> Any:
        context, adi, settings = iio.open_context(self._settings), iio.load_adi(), self._settings
        for device in ("ad9361-phy", "cf-ad9361-dds-core-lpc"):
            iio.find_device(context, device)
        converter = iio.find_device(context, "cf-ad9361-lpc")
        has_two = converter.find_channel("voltage2") is not None
        sdr = (adi.ad9361 if has_two else adi.ad9364)(context)
        cleanup.callback(sdr.rx_destroy_buffer)
        _transmitter_off(sdr)
        if self._channels == 2 and not has_two:
            raise Refusal(
                "has one channel, and two are needed. Switch it to 2r2t mode, as its maker describes."
            )
        self._set_lo(sdr)  # the range of the gain depends on it
        with iio.doing("set sample_rate and gain_db"):
            sdr.sample_rate = round(settings.sample_rate)
            sdr.rx_rf_bandwidth = round(settings.sample_rate * 2 / 3)
            sdr.rx_enabled_channels = list(range(self._channels))
            for channel in range(self._channels):
                setattr(sdr, f"gain_control_mode_chan{channel}", "manual")  # first, or the gain is skipped
                setattr(sdr, f"rx_hardwaregain_chan{channel}", settings.gain_db)
        with iio.doing("take its buffer, which another program may hold"):
            converter.set_kernel_buffers_count(1)  # with more, the next reads hold an earlier beam
        self.identity = iio.identity_of(context)
        return sdr


def _transmitter_off(sdr: Any) -> None:
    """A transmitter outlives the program that started it, so this is done on opening too."""
    channels = len(sdr.tx_channel_names) // 2
    with iio.doing("turn the transmitter off"):
        for channel in range(channels):
            setattr(sdr, f"tx_hardwaregain_chan{channel}", _LEAST_TX_GAIN_DB)
        sdr.dds_scales = [0] * (4 * channels)
        sdr.ctx.find_device("ad9361-phy").find_channel("altvoltage1", True).attrs["powerdown"].value = "1"
