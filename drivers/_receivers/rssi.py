"""A serial board's own detector."""

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._beamformers.board import SerialBoard, SerialBoardSettings
from testbed.drivers._contracts import RigError
from testbed.drivers._receivers.power import PowerSettings
from testbed.drivers._roles import BeamformerSettings


class RssiSettings(PowerSettings):
    def check_behind(self, beamformer: BeamformerSettings, array: Aperture) -> None:
        if not isinstance(beamformer, SerialBoardSettings):
            raise InputError(
                'rssi is the reading of a serial board, so it needs beamformer.driver = "serial".'
            )
        beamformer.check_rssi()

    def probe_s(self, array: Aperture) -> float:
        return 0.005


class Rssi:
    def __init__(self, name: str, settings: RssiSettings, array: Aperture, board: SerialBoard) -> None:
        self._name, self._board, self._settings = name, board, settings
        self.identity = f"the RSSI of {board.identity}"
        self.averaged, self.clipped = settings.averaged, False

    def open(self) -> None:
        if not self._board.identity:
            raise RigError(f"{self._name} is part of the beamformer, which is not open.")

    def read(self) -> float:
        amplitude, saturated = self._board.rssi()
        self.clipped = saturated or self._settings.clips(amplitude)
        return amplitude
