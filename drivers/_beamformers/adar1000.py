"""Any number of ADAR1000 chips, receiving."""

from contextlib import ExitStack
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Indices
from testbed.drivers._beamformers.shifters import UNKNOWN, CodedBeamformer, CodeSteps, changed_elements
from testbed.drivers._config.settings import Decibels, Settings
from testbed.drivers._roles import BeamformerSettings
from testbed.drivers._transports import iio
from testbed.drivers._transports.link import Rejection
from testbed.drivers._transports.port import OneLine

UNUSED = -1
_PHASE_BITS = 7
_FULL_GAIN = 127
_BIAS_STEP_V = 0.02

ChipMap = dict[str, tuple[int, int, int, int]]
_Volts = Annotated[float, Field(ge=-4.8, le=0)]
_GainPoint = tuple[Annotated[int, Field(ge=0, le=_FULL_GAIN)], Annotated[Decibels, Field(ge=-100, le=100)]]


class Bias(Settings):
    """The gate voltages of a board's external amplifiers."""

    pa_off: _Volts
    pa_on: _Volts
    lna_off: _Volts
    lna_on: _Volts


class ChipSettings(BeamformerSettings, iio.IioSettings):
    # (code, dB). The default is Analog Devices' fit for its Stingray board.
    gain_curve: tuple[_GainPoint, ...] = ((127, 0), (95, -3), (60, -6), (27, -10), (10, -15))

    drives_a_surface = False

    @field_validator("gain_curve")
    @classmethod
    def _falls(cls, curve: tuple[tuple[int, float], ...]) -> tuple[tuple[int, float], ...]:
        if not curve or (np.diff(curve, axis=0) >= 0).any():
            raise InputError("must list [code, dB] pairs, with both falling")
        return curve

    def chip_map(self) -> ChipMap:
        """By each chip's label, the elements that its four channels feed."""
        raise NotImplementedError

    def probe_s(self, array: Aperture) -> float:
        return 5 * len(self.chip_map()) * iio.ROUND_TRIP_S


class Adar1000Settings(ChipSettings):
    chips: dict[OneLine, tuple[int, int, int, int]]
    bias: Bias | None = None

    def chip_map(self) -> ChipMap:
        return self.chips

    def check(self, array: Aperture) -> None:
        super().check(array)
        if len({label.lower() for label in self.chips}) < len(self.chips):
            raise InputError("chips: two labels differ only in case, so they name one chip.")
        fed = {element for elements in self.chips.values() for element in elements} - {UNUSED}
        if wrong := sorted(fed ^ set(range(array.elements))):
            fault = "there is no element" if wrong[0] in fed else "no channel feeds element"
            raise InputError(
                f"chips: {fault} {wrong[0]}. They count from 0 to {array.elements - 1}, "
                f"and {UNUSED} marks an unused channel."
            )


class Chips:
    """The chips of one connection, and the channels that feed each element."""

    def __init__(self, context: Any, chip_map: ChipMap, cleanup: ExitStack) -> None:
        self.context = context
        self.all: list[Any] = []
        self.feeding: dict[int, list[Any]] = {}
        for label, elements in chip_map.items():
            iio.find_device(context, label)
            numbers = [1, 2, 3, 4]  # pyadi-iio wants an element map, which only its own steering uses
            chip = iio.load_adi().adar1000(
                context=context, chip_id=label, array_element_map=[numbers], channel_element_map=numbers
            )
            # A chip and its channels refer to each other, which would hold the socket open.
            cleanup.callback(chip.channels.clear)
            self.all.append(chip)
            for element, channel in zip(elements, chip.channels, strict=True):
                self.feeding.setdefault(element, []).append(channel)


class Adar1000(CodedBeamformer[Chips]):
    _faults = iio.IIO_FAULTS

    def __init__(self, name: str, settings: ChipSettings, array: Aperture) -> None:
        codes, levels_db = np.transpose(settings.gain_curve[::-1])
        self._gain_codes = list(range(int(codes[-1]), int(codes[0]) - 1, -1))
        levels = 10 ** ((np.interp(self._gain_codes, codes, levels_db) - levels_db[-1]) / 20)
        self._steps = CodeSteps(_PHASE_BITS, np.append(levels, 0.0))
        super().__init__(name, settings, self._steps)
        self._settings = settings
        self._bias = settings.bias if isinstance(settings, Adar1000Settings) else None

    def make_safe(self) -> None:
        self._run(self._transmitters_off)

    def _connect(self, cleanup: ExitStack) -> Chips:
        chips = Chips(iio.open_context(self._settings), self._settings.chip_map(), cleanup)
        self._transmitters_off(chips)
        with iio.doing("set the chips up"):
            if self._bias is not None:
                self._bias_amplifiers(chips, self._bias)
            for chip in chips.all:
                _receive(chip, self_biased=self._bias is None)
            for channel in chips.feeding.get(UNUSED, []):
                channel.rx_enable = False
        self.identity = f"{len(chips.all)} ADAR1000 on {iio.identity_of(chips.context)}"
        return chips

    def _bias_amplifiers(self, chips: Chips, bias: Bias) -> None:
        """The amplifiers may be live, so nothing is reset, and no output is enabled before it has its value.

        pyadi-iio's `initialize` begins with a reset, which takes every gate to 0 V.
        """
        for chip in chips.all:
            if self.identity:
                if not (
                    chip.bias_dac_enable and abs(chip.channels[0].pa_bias_off - bias.pa_off) < _BIAS_STEP_V
                ):
                    raise Rejection(
                        f"has lost the biases of {chip.chip_id}, so it was reset or lost power. Switch its "
                        "amplifiers' supply off, and open the rig again before switching it on."
                    )
                continue
            chip.lna_bias_off, chip.lna_bias_on = bias.lna_off, bias.lna_on
            for channel in chip.channels:
                channel.pa_bias_off, channel.pa_bias_on = bias.pa_off, bias.pa_on
            chip.bias_mem_enable, chip.bias_dac_mode = False, "toggle"
            chip.lna_bias_out_enable = chip.bias_dac_enable = True
            chip.rx_lna_bias_current, chip.rx_vga_vm_bias_current = 0x08, 0x55  # pyadi-iio's nominal

    def _transmitters_off(self, chips: Chips) -> None:
        with iio.doing("turn the transmitters off"):
            for chip in chips.all:
                chip.tr_source = "spi"
                chip.mode = "rx"

    def _write(self, connection: Chips, codes: Indices, held: Indices) -> None:
        touched = {}
        with iio.doing("set a beam"):
            for element in changed_elements(codes, held):
                for channel in connection.feeding[element]:
                    self._write_channel(channel, codes[element].tolist(), held[element].tolist())
                    touched[channel.adar1000_parent.chip_id] = channel.adar1000_parent
            for chip in touched.values():
                chip.latch_rx_settings()

    def _write_channel(self, channel: Any, codes: list[int], held: list[int]) -> None:
        (phase, level), (old_phase, old_level), off = codes, held, len(self._gain_codes)
        if phase != old_phase:
            channel.rx_phase = phase * self._steps.step_deg  # an exact step: the kernel rounds others wrongly
        if level not in (old_level, off):
            channel.rx_gain = self._gain_codes[level]
        if old_level == UNKNOWN or (level == off) != (old_level == off):
            channel.rx_enable = level != off


def _receive(chip: Any, *, self_biased: bool) -> None:
    """Take a chip from any state to one in which its receive channels obey their registers."""
    chip.sequencer_enable = chip.beam_mem_enable = chip.bias_mem_enable = False
    chip.tr_switch_enable = chip.external_tr_polarity = True
    chip.rx_vga_enable = chip.rx_vm_enable = chip.rx_lna_enable = True
    if self_biased:
        chip.lna_bias_out_enable = chip.pol_switch_enable = chip.pol_state = False
        chip.rx_lna_bias_current, chip.rx_vga_vm_bias_current = 8, 22
    chip.mode = "rx"
    for channel in chip.channels:
        channel.rx_attenuator = False
