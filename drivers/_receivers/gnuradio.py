"""Any radio that GNU Radio drives, as a receiver of one tone or of the power in a band."""

import math
from contextlib import ExitStack
from typing import Annotated, Self

import numpy as np
import zmq
from pydantic import Field, model_validator

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Complexes
from testbed.drivers._config.settings import Hertz, Seconds
from testbed.drivers._receivers.spectrum import band_power
from testbed.drivers._receivers.tone import FOLLOWED, SamplingSettings, ToneReceiver
from testbed.drivers._transports.link import LinkFault
from testbed.drivers._transports.zeromq import ZeromqSettings, capture

# What may wait upstream of the sink: four of GNU Radio's buffers, and a radio's own.
_BUFFERED_SAMPLES, _RADIO_LATENCY_S = 4 * 8192, 0.01
_PASSBAND = 0.48  # in cycles a sample
_DC_GUARD_BINS = 2  # a Hann window's main lobe
_MOST_SAMPLES = 2**24  # in one probe


class GnuRadioSettings(SamplingSettings, ZeromqSettings):
    """Frequencies are offsets in the stream, from the radio's centre."""

    tone_offset: Hertz | None = None
    band: tuple[Hertz, Hertz] | None = None
    latency_s: Annotated[Seconds, Field(ge=0, le=60)] | None = None
    full_scale: Annotated[float, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _is_in_the_stream(self) -> Self:
        edge_hz, bin_hz = self.sample_rate / 2, self.sample_rate / self.samples
        if self.band and self.tone_offset is not None:
            raise InputError("give tone_offset or band, not both")
        if any(abs(offset) > edge_hz for offset in self.band or [self.tone_offset or 0]):
            raise InputError(f"tone_offset and band count from the radio's centre, and reach ±{edge_hz:g} Hz")
        if self.band and self.band[1] - self.band[0] < bin_hz:
            raise InputError(
                f"band must be [low, high], and as wide as sample_rate / samples ({bin_hz:g} Hz)"
            )
        if self.samples * self.averages > _MOST_SAMPLES:
            raise InputError(f"samples times averages may be at most {_MOST_SAMPLES:,}")
        return self

    @property
    def stale_samples(self) -> int:
        if self.latency_s is None:
            return _BUFFERED_SAMPLES + math.ceil(_RADIO_LATENCY_S * self.sample_rate)
        return math.ceil(self.latency_s * self.sample_rate)

    def probe_s(self, array: Aperture) -> float:
        return (self.stale_samples + self.samples * self.averages) / self.sample_rate


class GnuRadio(ToneReceiver[zmq.Context[zmq.Socket[bytes]]]):
    """Amplitudes are in the stream's own unit. The flowgraph tunes the radio, and we cannot."""

    where_to_look = "a steady tone off the radio's centre (if not, set receiver.tone_offset or receiver.band)"
    _faults = (LinkFault, OSError, zmq.ZMQError)
    _settings: GnuRadioSettings

    def __init__(self, name: str, settings: GnuRadioSettings, array: Aperture) -> None:
        super().__init__(name, settings, array)
        self._carrier_hz, self._offset = array.frequency, (settings.tone_offset or 0) / settings.sample_rate
        self._centre_hz -= settings.tone_offset or 0
        self._dc_guard = _DC_GUARD_BINS / settings.samples
        if settings.tone_offset is not None and abs(self._offset) <= self._dc_guard:
            self._dc_guard = 0.0
        self._unread: Complexes = np.empty(0, complex)
        self.averaged |= settings.band is not None

    def read(self) -> float:
        settings = self._settings
        self.clipped, self._unread = False, self._subscribe(settings.samples * settings.averages)
        try:
            if settings.band is None:
                return super().read()
            low, high = np.divide(settings.band, settings.sample_rate)
            buffers = (self._capture(settings.samples) for _ in range(settings.averages))
            return math.sqrt(sum(band_power(each, low, high) for each in buffers) / settings.averages)
        finally:
            self._unread = np.empty(0, complex)

    def search(self, *, deep: bool = False) -> float | None:
        """A stream does not say what is on the air, so the config's frequency stands."""
        return self._carrier_hz if self._settings.band or super().search(deep=deep) else None

    def _search_steps(self) -> list[tuple[float, float, float]]:
        reach = _PASSBAND if self._settings.tone_offset is None else FOLLOWED
        return [(self._centre_hz, self._offset - reach, self._offset + reach)]

    def _tune(self, centre_hz: float) -> None:
        return

    def _capture(self, count: int) -> Complexes:
        samples, self._unread = np.split(
            self._unread if len(self._unread) else self._subscribe(count), [count]
        )
        if (full_scale := self._settings.full_scale) is not None:
            # A converter's top code is a step short of full scale.
            self.clipped |= bool(np.abs(samples.view(np.float64)).max() >= 0.99 * full_scale)
        return samples

    def _subscribe(self, count: int) -> Complexes:
        settings, skip = self._settings, self._settings.stale_samples
        seconds = settings.timeout_s + (skip + count) / settings.sample_rate
        return self._run(
            lambda context: capture(context, settings.address or "", count, skip=skip, seconds=seconds)
        )

    def open(self) -> None:
        """A subscription succeeds with nobody there, so only samples prove the link."""
        self._subscribe(1)
        self.identity = f"a GNU Radio stream, taken as {self._settings.sample_rate / 1e6:g} MS/s"

    def _connect(self, cleanup: ExitStack) -> zmq.Context[zmq.Socket[bytes]]:
        return cleanup.enter_context(zmq.Context())
