"""The CN0566 "Phaser": two ADAR1000 chips, and a mixer whose LO is an ADF4159.

pyadi-iio's class for the whole board is not used. It feeds the LO to the transmit path as it starts, sleeps
1.5 s, and keeps its GPIO connection in a class attribute, where it outlives the object.
"""

from contextlib import ExitStack
from typing import Annotated, Any

from pydantic import Field

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._beamformers.adar1000 import Adar1000, ChipMap, Chips, ChipSettings
from testbed.drivers._config.settings import RadioHertz
from testbed.drivers._transports import iio
from testbed.drivers._transports.link import Rejection

_ELEMENTS = 8
_LO_SPAN_HZ = (10.5e9, 12.9e9)  # the top of an HB100's band, and the IF of 2.2 GHz in the maker's examples
_LO_DIVIDER = 4
_LO_ON, _LO_TO_TRANSMITTER = "VCTRL_1", "VCTRL_2"
_HELD_LOW = ("TR", "TX_SW", "RX_LOAD", "DIV_MR", "DIV_S0", "DIV_S1", "DIV_S2")


class PhaserSettings(ChipSettings):
    if_frequency: Annotated[RadioHertz, Field(ge=70e6, le=6e9)] = 2.0e9

    def chip_map(self) -> ChipMap:
        return {"BEAM0": (6, 7, 4, 5), "BEAM1": (2, 3, 0, 1)}

    def check(self, array: Aperture) -> None:
        super().check(array)
        if array.elements != _ELEMENTS:
            raise InputError(f"a Phaser has {_ELEMENTS} elements, but array.elements is {array.elements}.")
        self.check_reach(array.frequency)

    def check_reach(self, frequency: float) -> None:
        low, high = (limit - self.if_frequency for limit in _LO_SPAN_HZ)
        if not low <= frequency <= high:
            raise InputError(
                f"with if_frequency at {self.if_frequency / 1e9:g} GHz, a Phaser hears {low / 1e9:g} to "
                f"{high / 1e9:g} GHz, not {frequency / 1e9:g} GHz."
            )


class Phaser(Adar1000):
    def __init__(self, name: str, settings: PhaserSettings, array: Aperture) -> None:
        super().__init__(name, settings, array)
        self.if_hz, self._tuned_hz = settings.if_frequency, array.frequency

    def tune(self, frequency: float) -> None:
        """Bring that frequency to `if_hz`. The LO is above it, so the spectrum comes out inverted."""
        self._tuned_hz = frequency
        self._run(self._set_lo)

    def make_safe(self) -> None:
        super().make_safe()
        self._run(lambda chips: _set_pins(chips, {_LO_ON: 0}))

    def _connect(self, cleanup: ExitStack) -> Chips:
        chips = super()._connect(cleanup)
        self._set_lo(chips)
        with iio.doing("start the LO"):
            _synthesiser(chips)["ramp_mode"].value = "disabled"
            _synthesiser(chips)["powerdown"].value = "0"
        _set_pins(chips, {_LO_ON: 1})
        self.identity = f"CN0566 on {iio.identity_of(chips.context)}"
        return chips

    def _transmitters_off(self, chips: Chips) -> None:
        _set_pins(chips, dict.fromkeys((_LO_TO_TRANSMITTER, *_HELD_LOW), 0))
        super()._transmitters_off(chips)

    def _set_lo(self, chips: Chips) -> None:
        with iio.doing("tune the LO"):
            _synthesiser(chips)["frequency"].value = str(round((self._tuned_hz + self.if_hz) / _LO_DIVIDER))


def _synthesiser(chips: Chips) -> Any:
    return iio.find_device(chips.context, "adf4159").find_channel("altvoltage0", True).attrs


def _set_pins(chips: Chips, levels: dict[str, int]) -> None:
    channels = iio.find_device(chips.context, "one-bit-adc-dac").channels
    with iio.doing("set the board's switches"):
        pins = {channel.attrs["label"].value: channel for channel in channels if channel.output}
        for label, level in levels.items():
            if label not in pins:
                raise Rejection(f"has no output {label}. Is the Phaser's device tree overlay loaded?")
            pins[label].attrs["raw"].value = str(level)
