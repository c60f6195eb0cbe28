"""A Pluto, or any AD936x, as a source of samples."""

from contextlib import ExitStack
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Complexes
from testbed.drivers._beamformers.phaser import Phaser, PhaserSettings
from testbed.drivers._config.settings import Decibels, RadioHertz
from testbed.drivers._receivers.tone import ToneReceiver, ToneSettings
from testbed.drivers._roles import BeamformerSettings
from testbed.drivers._transports import iio
from testbed.drivers._transports.link import Rejection

_FULL_SCALE = 2048
_TUNING_SPAN_HZ = (70e6, 6e9)
_LEAST_TX_GAIN_DB = -89.75
_BYTES_PER_S = 20e6  # over USB 2


class PlutoSettings(ToneSettings, iio.IioSettings):
    gain_db: Annotated[Decibels, Field(ge=-3, le=71)] = 30.0
    sample_rate: Annotated[RadioHertz, Field(ge=521e3, le=61.44e6)] = 30e6
    channels: Literal[1, 2] | None = None
    mixer_frequency: Annotated[RadioHertz, Field(ge=0)] = 0.0

    def channel_count(self, *, behind_phaser: bool) -> int:
        return self.channels or (2 if behind_phaser else 1)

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

    _faults = iio.IIO_FAULTS
    _settings: PlutoSettings

    def __init__(self, name: str, settings: PlutoSettings, array: Aperture, beamformer: object) -> None:
        super().__init__(name, settings, array)
        self._phaser = beamformer if isinstance(beamformer, Phaser) else None
        self._channels = settings.channel_count(behind_phaser=self._phaser is not None)
        self._inverted = self._phaser is not None or settings.mixer_frequency > array.frequency

    def make_safe(self) -> None:
        self._run(_transmitter_off)

    def _tune(self, centre_hz: float) -> None:
        self._centre_hz = centre_hz
        if self._phaser is None:
            self._run(self._set_lo)
        else:
            self._phaser.tune(centre_hz)

    def _set_lo(self, sdr: Any) -> None:
        lo_hz = self._phaser.if_hz if self._phaser else abs(self._centre_hz - self._settings.mixer_frequency)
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
