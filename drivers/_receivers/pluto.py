"""A Pluto, or any AD936x, as a source of samples."""

import math
from contextlib import ExitStack
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Complexes
from testbed.drivers._beamformers.phaser import Phaser, PhaserSettings
from testbed.drivers._config.settings import Decibels, RadioHertz
from testbed.drivers._receivers.tone import SamplingSettings, ToneReceiver
from testbed.drivers._roles import BeamformerSettings
from testbed.drivers._transports import iio
from testbed.drivers._transports.link import Rejection

_FULL_SCALE = 2048
_TUNING_SPAN_HZ = (70e6, 6e9)
_LEAST_TX_GAIN_DB = -89.75
_BYTES_PER_S = 20e6  # over USB 2

_SEARCH_STEP, _PASSBAND = 0.25, 0.3  # in cycles a sample
_MOST_SEARCH_STEPS = 2000

_Frequency = Annotated[RadioHertz, Field(gt=0)]


class PlutoSettings(SamplingSettings, iio.IioSettings):
    gain_db: Annotated[Decibels, Field(ge=-3, le=71)] = 30.0
    sample_rate: Annotated[RadioHertz, Field(ge=521e3, le=61.44e6)] = 30e6
    channels: Literal[1, 2] | None = None
    search: tuple[_Frequency, _Frequency] | None = None
    mixer_frequency: Annotated[RadioHertz, Field(ge=0)] = 0.0

    def channel_count(self, *, behind_phaser: bool) -> int:
        return self.channels or (2 if behind_phaser else 1)

    def span_hz(self, array: Aperture) -> tuple[float, float]:
        near = _SEARCH_STEP * self.sample_rate / 2
        return self.search or (array.frequency - near, array.frequency + near)

    def check(self, array: Aperture) -> None:
        low, high = self.span_hz(array)
        if not low <= array.frequency <= high:
            raise InputError(
                f"search must be [low, high], with array.frequency ({array.frequency:g}) between."
            )
        if high - low > (widest := _MOST_SEARCH_STEPS * _SEARCH_STEP * self.sample_rate):
            raise InputError(f"search may span {widest / 1e6:g} MHz at this sample_rate, and no more.")

    def check_behind(self, beamformer: BeamformerSettings, array: Aperture) -> None:
        phaser = beamformer if isinstance(beamformer, PhaserSettings) else None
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


class Pluto(ToneReceiver[Any]):
    """Amplitudes are fractions of one channel's full scale."""

    where_to_look = "within receiver.search"
    _faults = iio.IIO_FAULTS
    _settings: PlutoSettings

    def __init__(self, name: str, settings: PlutoSettings, array: Aperture, beamformer: object) -> None:
        super().__init__(name, settings, array)
        self._phaser = beamformer if isinstance(beamformer, Phaser) else None
        self._span_hz, self._reach_hz = settings.span_hz(array), _TUNING_SPAN_HZ
        self._channels = settings.channel_count(behind_phaser=self._phaser is not None)
        self._inverted = self._phaser is not None or settings.mixer_frequency > array.frequency

    def make_safe(self) -> None:
        self._run(_transmitter_off)

    def _search_steps(self) -> list[tuple[float, float, float]]:
        # The steps overlap, so that a tone at one step's zero frequency is heard at the next.
        (low, high), step_hz = self._span_hz, _SEARCH_STEP * self._settings.sample_rate
        centres_hz = np.linspace(low, high, max(2, math.ceil((high - low) / step_hz) + 1))
        return [(centre_hz, -_PASSBAND, _PASSBAND) for centre_hz in centres_hz.tolist()]

    def _tune(self, centre_hz: float) -> None:
        self._centre_hz = centre_hz
        if self._phaser is None:
            self._run(self._set_lo)
        else:
            self._phaser.tune(centre_hz)

    def _set_lo(self, sdr: Any) -> None:
        lo_hz = self._phaser.if_hz if self._phaser else abs(self._centre_hz - self._settings.mixer_frequency)
        low, high = self._reach_hz
        if not low <= lo_hz <= high:
            raise Rejection(
                f"tunes from {low / 1e6:g} to {high / 1e6:g} MHz, not to {lo_hz / 1e6:g} MHz. Change "
                f"{'beamformer.if_frequency' if self._phaser else 'receiver.mixer_frequency'}, or widen "
                "its range as its maker describes."
            )
        with iio.doing(f"tune to {lo_hz / 1e9:g} GHz"):
            sdr.rx_lo = round(lo_hz)

    def _capture(self, count: int) -> Complexes:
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
            raise Rejection(
                "has one channel, and two are needed. Switch it to 2r2t mode, as its maker describes."
            )
        self._reach_hz = _reach_hz(context)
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


def _reach_hz(context: Any) -> tuple[float, float]:
    """A stock Pluto tunes less far than its chip's family, and says so as `[low step high]`."""
    attributes = context.find_device("ad9361-phy").find_channel("altvoltage0", True).attrs
    if "frequency_available" not in attributes:
        return _TUNING_SPAN_HZ
    with iio.doing("read its tuning range"):
        low, _, high = attributes["frequency_available"].value.strip("[]").split()
    return float(low), float(high)


def _transmitter_off(sdr: Any) -> None:
    """A transmitter outlives the program that started it, so this is done on opening too."""
    channels = len(sdr.tx_channel_names) // 2
    with iio.doing("turn the transmitter off"):
        for channel in range(channels):
            setattr(sdr, f"tx_hardwaregain_chan{channel}", _LEAST_TX_GAIN_DB)
        sdr.dds_scales = [0] * (4 * channels)
        sdr.ctx.find_device("ad9361-phy").find_channel("altvoltage1", True).attrs["powerdown"].value = "1"
