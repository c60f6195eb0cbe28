"""An AD936x radio. It wakes with its AGC on, and with its transmitter left running by somebody else."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from testbed.sim._emulators.bench import INTEGRATED_SAMPLES, EmulatedBench
from testbed.sim._emulators.iiod import Iiod, IioDevice, zeros

_RX_LO, _TX_LO = "OUTPUT altvoltage0", "OUTPUT altvoltage1"
# One element gives this many counts at this gain, from a source at the scene's reference range.
_COUNTS, _AT_GAIN_DB = 10.0, 30.0
_AGC_RMS_COUNTS = 400.0
_DC_COUNTS = 12 - 7j
_STOCK_HZ, _UNLOCKED_HZ = (325e6, 3.8e9), (70e6, 6e9)
_LIMITS = {
    ("INPUT voltage0", "sampling_frequency"): (520e3, 61.44e6),
    ("INPUT voltage0", "rf_bandwidth"): (200e3, 56e6),
    **{(f"INPUT voltage{n}", "hardwaregain"): (-3, 71) for n in range(2)},
    **{(f"OUTPUT voltage{n}", "hardwaregain"): (-89.75, 0) for n in range(2)},
}


class _Transceiver(IioDevice):
    def __init__(self, channels: int, reach_hz: tuple[float, float]) -> None:
        self._limits = _LIMITS | {(_RX_LO, "frequency"): reach_hz}
        rates = {"sampling_frequency": "30720000", "rf_bandwidth": "18000000"}
        receiver = rates | {"gain_control_mode": "slow_attack", "hardwaregain": "71.000000 dB"}
        path_rates = "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:30720000"
        attributes = {
            "": {"filter_fir_config": "FIR Rx: 0,0 Tx: 0,0", "tx_path_rates": path_rates},
            "INPUT out": zeros("voltage_filter_fir_en"),
            _RX_LO: {
                "frequency": "2400000000",
                "frequency_available": "[{:.0f} 1 {:.0f}]".format(*reach_hz),
                "powerdown": "0",
            },
            _TX_LO: {"frequency": "2450000000", "powerdown": "0"},
        }
        for n in range(channels):
            attributes[f"INPUT voltage{n}"] = dict(receiver)
            attributes[f"OUTPUT voltage{n}"] = rates | {"hardwaregain": "-10.000000 dB"}
        super().__init__("ad9361-phy", attributes)

    def write(self, place: str, name: str, value: str) -> None:
        if (limits := self._limits.get((place, name))) and not limits[0] <= float(value) <= limits[1]:
            raise ValueError(value)
        if name == "hardwaregain":
            if self.attributes[place].get("gain_control_mode", "manual") != "manual":
                raise ValueError("the AGC has the gain")
            value = f"{float(value):.6f} dB"
        super().write(place, name, value)


class EmulatedPluto(Iiod):
    """Two channels each hear one half of the board.

    `mixer_hz` gives the LO of the mixer in front: 0 if there is none, and None while it is off.
    """

    def __init__(
        self,
        bench: EmulatedBench,
        *,
        channels: int,
        mixer_hz: Callable[[], float | None],
        drift_hz: float,
        unlocked: bool,
        boost_db: float,
    ) -> None:
        converter = IioDevice("cf-ad9361-lpc", {f"INPUT voltage{n}": {} for n in range(2 * channels)})
        converter.formats = dict.fromkeys(converter.attributes, "le:S12/16>>0")
        self._bench, self._channels, self._mixer_hz = bench, channels, mixer_hz
        self.source_hz, self.drift_hz = bench.scene.array.frequency, drift_hz
        self.transceiver = _Transceiver(channels, _UNLOCKED_HZ if unlocked or channels == 2 else _STOCK_HZ)
        self._counts = _COUNTS * 10 ** (boost_db / 20)
        tones = {f"OUTPUT altvoltage{n}": {"raw": "1", "scale": "0.25"} for n in range(4 * channels)}
        samples: dict[str, dict[str, str]] = {f"OUTPUT voltage{n}": {} for n in range(2 * channels)}
        self._tones = IioDevice("cf-ad9361-dds-core-lpc", samples | tones)
        self._tones.formats = dict.fromkeys(samples, "le:S16/16>>0")
        super().__init__([self.transceiver, self._tones, converter], model="emulated PlutoSDR")

    @property
    def is_transmitting(self) -> bool:
        """Unless every tone is zero, every gain is at its least, and the LO is off, something leaks out."""
        radio = self.transceiver
        return (
            any(float(tone.get("scale", 0)) for tone in self._tones.attributes.values())
            or any(radio.number(f"OUTPUT voltage{n}", "hardwaregain") > -89.75 for n in range(self._channels))
            or not radio.number(_TX_LO, "powerdown")
        )

    def capture(self, count: int) -> NDArray[np.int16]:
        bench, scene = self._bench, self._bench.scene
        self.source_hz += self.drift_hz
        fields = np.array([half.sum() for half in np.array_split(bench.listen(), self._channels)])
        noise = bench.rng.standard_normal((count, self._channels, 2)).view(np.complex128)[..., 0]
        noise *= math.sqrt(scene.noise_power * INTEGRATED_SAMPLES / (2 * self._channels))
        volts = (self._tone(fields, count) + noise) * (self._counts / scene.reference_gain)
        counts = volts * [self._gain(n, volts[:, n]) for n in range(self._channels)] + _DC_COUNTS
        return np.asarray(np.rint(counts.view(np.float64)).clip(-2048, 2047), dtype=np.int16)

    def _tone(self, fields: NDArray[np.complex128], count: int) -> NDArray[np.complex128] | float:
        radio, mixer_hz = self.transceiver, self._mixer_hz()
        start = self._bench.rng.uniform()  # the source runs free, so its phase is anything
        if mixer_hz is None:
            return 0.0
        baseband_hz = abs(self.source_hz - mixer_hz) - radio.number(_RX_LO, "frequency")
        rate = radio.number("INPUT voltage0", "sampling_frequency")
        if abs(baseband_hz) > min(rate, radio.number("INPUT voltage0", "rf_bandwidth")) / 2:
            return 0.0
        turns = np.exp(2j * np.pi * (start + baseband_hz / rate * np.arange(count)))
        return np.asarray(np.outer(turns, fields.conj() if mixer_hz > self.source_hz else fields))

    def _gain(self, channel: int, volts: NDArray[np.complex128]) -> float:
        place = f"INPUT voltage{channel}"
        if self.transceiver.attributes[place]["gain_control_mode"] != "manual":
            return _AGC_RMS_COUNTS / max(float(np.sqrt(np.mean(np.abs(volts) ** 2))), 1e-9)
        return float(10 ** ((self.transceiver.number(place, "hardwaregain") - _AT_GAIN_DB) / 20))
