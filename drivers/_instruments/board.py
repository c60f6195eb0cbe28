"""What serial phase-shifter boards share: their settings, and their own RSSI as a receiver."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._config.settings import Decibels, Seconds
from testbed.drivers._instruments.port import Port, PortSettings
from testbed.drivers._instruments.power import PowerSettings
from testbed.drivers._instruments.roles import BeamformerSettings
from testbed.drivers._instruments.shifters import CodedBeamformer, Steps


class BoardSettings(BeamformerSettings, PortSettings):
    phase_bits: Annotated[int, Field(ge=1, le=8)]
    attenuator_steps: Annotated[int, Field(ge=0, le=254)] = 0
    attenuator_step_db: Annotated[Decibels, Field(ge=0.01, le=20)] = 0.5
    switches: bool = False
    # Opening the port resets many boards.
    boot_s: Annotated[Seconds, Field(ge=0, le=60)] = 2.0

    def steps(self) -> Steps:
        levels = 10 ** (-self.attenuator_step_db * np.arange(self.attenuator_steps + 1) / 20)
        return Steps(self.phase_bits, np.append(levels, [0.0] * self.switches))


class SerialBoard(CodedBeamformer[Port]):
    def __init__(self, name: str, settings: BoardSettings, array: Aperture) -> None:
        super().__init__(name, settings, settings.steps())
        self._elements = array.elements

    @abstractmethod
    def _ask_rssi(self, port: Port) -> tuple[float, bool]:
        """The amplitude, and whether the board says that its detector saturated."""

    def rssi(self) -> tuple[float, bool]:
        def exchange(port: Port) -> tuple[float, bool]:
            self._update(port)  # a retry may have reset the board
            return self._ask_rssi(port)

        return self._run(exchange)


class RssiSettings(PowerSettings):
    def probe_s(self, array: Aperture) -> float:
        return 0.005


class Rssi:
    def __init__(self, board: SerialBoard, settings: RssiSettings) -> None:
        self._board, self._settings = board, settings
        self.identity = ""
        self.averaged, self.clipped = settings.averaged, False

    def open(self) -> None:
        self._board.open()
        self.identity = f"the RSSI of {self._board.identity}"

    def read(self) -> float:
        amplitude, saturated = self._board.rssi()
        self.clipped = saturated or self._settings.clips(amplitude)
        return amplitude
