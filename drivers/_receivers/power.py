"""What receivers that report power share. Their amplitudes are in √W."""

from typing import Annotated

from pydantic import Field

from testbed.drivers._config.settings import Dbm
from testbed.drivers._roles import ReceiverSettings
from testbed.drivers._transports.readings import WIDEST_DBM, amplitude_of


class PowerSettings(ReceiverSettings):
    clip_dbm: Annotated[Dbm, Field(ge=-WIDEST_DBM, le=WIDEST_DBM)] | None = None
    averaged: bool | None = None

    def clips(self, amplitude: float) -> bool:
        """With a hundredth of a dB to spare, for the digits that a reply leaves out."""
        return self.clip_dbm is not None and amplitude >= amplitude_of(self.clip_dbm - 0.01)
