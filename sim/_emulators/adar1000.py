"""ADAR1000 chips as their Linux driver shows them.

They wake deaf, with the beam memory in charge and the attenuators in. A phase or a gain reads back at once,
and takes effect only on a latch. A reset takes the amplifiers' gates to 0 V.
"""

import cmath
import math
from collections.abc import Mapping, Sequence

import numpy as np

from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.iiod import Attributes, Iiod, IioDevice, zeros

_STEP_DEG = 360 / 128
_ATTENUATOR_DB = -15
_GAIN_CODES, _GAINS_DB = (0, 10, 27, 60, 95, 127), (-35, -15, -10, -6, -3, 0)
_RECEIVE = tuple(f"INPUT voltage{n}" for n in range(4))
_MUST_BE_ON = ("rx_en", "rx_lna_enable", "rx_vga_enable", "rx_vm_enable")
_MUST_BE_OFF = ("tr_spi", "tr_source")


def _at_power_up() -> Attributes:
    chip = zeros(
        "bias_ctrl bias_current_rx bias_current_rx_lna bias_current_tx bias_current_tx_drv bias_enable "
        "lna_bias_off lna_bias_on lna_bias_out_enable pol reset rx_en rx_lna_enable rx_load_spi "
        "rx_vga_enable rx_vm_enable sequencer_enable sw_drv_en_pol sw_drv_en_tr sw_drv_tr_mode_sel "
        "sw_drv_tr_state tr_source tr_spi tx_drv_enable tx_en tx_load_spi tx_vga_enable tx_vm_enable"
    )
    channel = zeros("attenuation hardwaregain phase") | {"powerdown": "1"}
    return {
        "": chip | dict.fromkeys(("beam_mem_enable", "bias_mem_enable", "common_mem_enable"), "1"),
        "DEBUG": zeros("direct_reg_access"),
        "INPUT temp0": {"raw": "148"},
        **{place: dict(channel) for place in _RECEIVE},
        **{f"OUTPUT voltage{n}": channel | zeros("pa_bias_off pa_bias_on") for n in range(4)},
    }


class EmulatedChip(IioDevice):
    def __init__(self, number: int, label: str, board: "EmulatedChips") -> None:
        super().__init__(f"adar1000_{number}", _at_power_up(), label=label)
        self._board, self._latched = board, [0j] * 4
        self.times_unbiased = 0  # each may damage amplifiers whose supply is on

    @property
    def is_transmitting(self) -> bool:
        return bool(self.number("", "tx_en") and self.number("", "tr_spi"))

    @property
    def is_biased(self) -> bool:
        gates = [self.number(f"OUTPUT voltage{n}", "pa_bias_off") for n in range(4)]
        return bool(self.number("", "bias_enable") and all(gates))

    def write(self, place: str, name: str, value: str) -> None:
        if name == "phase":
            value = f"{_kernel_phase(float(value)):.6f}"
        elif place != "DEBUG" and not 0 <= int(value) <= (127 if name == "hardwaregain" else 255):
            raise ValueError(value)
        was_biased = self.is_biased
        super().write(place, name, value)
        if name == "reset":
            self.attributes, self._latched = _at_power_up(), [0j] * 4
        elif name == "rx_load_spi":
            self._latched = [self._register(place) for place in _RECEIVE]
        self.times_unbiased += was_biased and not self.is_biased
        if name != "phase":
            self._board.update(self)

    def outputs(self) -> list[complex]:
        """Each receive channel's gain at this moment."""
        if not all(self.number("", n) for n in _MUST_BE_ON) or any(self.number("", n) for n in _MUST_BE_OFF):
            return [0j] * 4
        gains = [0.01 + 0j] * 4 if self.number("", "beam_mem_enable") else self._latched
        return [gain * (not self.number(at, "powerdown")) for gain, at in zip(gains, _RECEIVE, strict=True)]

    def _register(self, place: str) -> complex:
        gain_db = float(np.interp(self.number(place, "hardwaregain"), _GAIN_CODES, _GAINS_DB))
        gain_db += 0 if self.number(place, "attenuation") else _ATTENUATOR_DB  # 1 bypasses it
        return cmath.rect(10 ** (gain_db / 20), math.radians(self.number(place, "phase")))


def _kernel_phase(degrees: float) -> float:
    """The fraction of a negative angle is added, not subtracted, and nothing rounds up to 360°."""
    whole = math.trunc(degrees)
    return min(round((whole % 360 + abs(degrees - whole)) / _STEP_DEG), 127) * _STEP_DEG


class EmulatedChips(Iiod):
    """Chips, by label, with the element that each of their channels feeds; a negative one feeds none."""

    def __init__(self, bench: EmulatedBench, feeds: Mapping[str, Sequence[int]], *others: IioDevice) -> None:
        self._bench = bench
        self.chips = [EmulatedChip(number, label, self) for number, label in enumerate(feeds)]
        self._elements = np.array(list(feeds.values()))
        self._outputs = np.zeros(self._elements.shape, dtype=np.complex128)
        super().__init__([*others, *self.chips], model="emulated carrier")

    def update(self, chip: EmulatedChip) -> None:
        self._outputs[self.chips.index(chip)] = chip.outputs()
        used = self._elements >= 0
        sums = np.zeros_like(self._bench.weights)
        np.add.at(sums, self._elements[used], self._outputs[used])
        self._bench.set_elements(sums / np.bincount(self._elements[used]).max())
