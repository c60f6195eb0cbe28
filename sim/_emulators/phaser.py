"""The CN0566's devices: two ADAR1000 chips, the LO's synthesiser, the switches and the supply monitor."""

from testbed.sim._emulators.adar1000 import EmulatedChips
from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.iiod import IioDevice, zeros

_LO = "OUTPUT altvoltage0"
_VCO_SPAN_HZ = (10.49e9, 12.91e9)
_PINS = ("DIV_S0", "RX_LOAD", "TR", "DIV_S1", "DIV_S2", "DIV_MR", "VCTRL_1", "VCTRL_2", "TX_SW", "BURST")
_RAMP_SETTINGS = (
    "adi,delay-start-word adi,delay-clk-sel-pfd-x-clk1-enable adi,delay-start-enable adi,ramp-delay-enable "
    "adi,txdata-trigger-delay-enable adi,single-full-triangle-enable adi,txdata-trigger-enable"
)


class EmulatedPhaser(EmulatedChips):
    def __init__(self, bench: EmulatedBench) -> None:
        lo = zeros(
            "frequency_deviation_range frequency_deviation_step frequency_deviation_time powerdown"
        ) | {
            "frequency": "3000000000",
            "ramp_mode": "disabled",
            "ramp_mode_available": "disabled continuous_sawtooth continuous_triangular",
        }
        self._synthesiser = IioDevice("adf4159", {_LO: lo, "DEBUG": zeros(_RAMP_SETTINGS)})
        pins = {f"OUTPUT voltage{n}": {"label": label, "raw": "0"} for n, label in enumerate(_PINS)}
        self.switches = IioDevice(
            "one-bit-adc-dac", {"INPUT voltage0": {"label": "MUXOUT", "raw": "1"}} | pins
        )
        supplies = {f"INPUT voltage{n}": {"raw": "1500", "scale": "0.610351562"} for n in range(8)}
        monitor = IioDevice(
            "ad7291", supplies | {"INPUT temp0": {"raw": "150", "mean_raw": "150", "scale": "250"}}
        )
        feeds = {"BEAM0": (6, 7, 4, 5), "BEAM1": (2, 3, 0, 1)}
        super().__init__(bench, feeds, self.switches, monitor, self._synthesiser)

    @property
    def is_transmitting(self) -> bool:
        return self.pin("VCTRL_1") and self.pin("VCTRL_2")

    def pin(self, label: str) -> bool:
        return self.switches.attributes[f"OUTPUT voltage{_PINS.index(label)}"]["raw"] != "0"

    def lo_hz(self) -> float | None:
        """None while the mixer has no steady LO."""
        settings = self._synthesiser.attributes[_LO]
        running = self.pin("VCTRL_1") and settings["powerdown"] == "0" and settings["ramp_mode"] == "disabled"
        lo_hz = 4 * self._synthesiser.number(_LO, "frequency")
        return lo_hz if running and _VCO_SPAN_HZ[0] <= lo_hz <= _VCO_SPAN_HZ[1] else None
