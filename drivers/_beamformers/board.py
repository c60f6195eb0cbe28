"""What serial boards share: their settings, and a detector of their own."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.drivers._beamformers.shifters import CellStates, CodedBeamformer, CodeSteps
from testbed.drivers._config.settings import Decibels, Seconds
from testbed.drivers._roles import BeamformerSettings
from testbed.drivers._transports.port import Port, PortSettings


class SerialBoardSettings(BeamformerSettings, PortSettings):
    # Opening the port resets many boards.
    boot_s: Annotated[Seconds, Field(ge=0, le=60)] = 2.0

    def coding(self, array: Aperture) -> CodeSteps | CellStates:
        assert isinstance(array, ReflectingSurface)
        return CellStates(array)

    def check_rssi(self) -> None:
        """Raise `InputError` unless the board can be asked for its detector's reading."""


class ShifterBoardSettings(SerialBoardSettings):
    phase_bits: Annotated[int, Field(ge=1, le=8)]
    attenuator_steps: Annotated[int, Field(ge=0, le=254)] = 0
    attenuator_step_db: Annotated[Decibels, Field(ge=0.01, le=20)] = 0.5
    switches: bool = False

    drives_a_surface = False

    def coding(self, array: Aperture) -> CodeSteps:
        levels = 10 ** (-self.attenuator_step_db * np.arange(self.attenuator_steps + 1) / 20)
        return CodeSteps(self.phase_bits, np.append(levels, [0.0] * self.switches))


class SerialBoard(CodedBeamformer[Port]):
    def __init__(self, name: str, settings: SerialBoardSettings, array: Aperture) -> None:
        super().__init__(name, settings, settings.coding(array))
        self._elements = array.elements

    @abstractmethod
    def _ask_rssi(self, port: Port) -> tuple[float, bool]:
        """The amplitude, and whether the board says that its detector saturated."""

    def rssi(self) -> tuple[float, bool]:
        def exchange(port: Port) -> tuple[float, bool]:
            self._update(port)  # a retry may have reset the board
            return self._ask_rssi(port)

        return self._run(exchange)
