"""What receivers that report power share. Their amplitudes are in √W."""

import re
from typing import Annotated

from pydantic import Field

from testbed.drivers._config.settings import Dbm
from testbed.drivers._instruments.link import LinkFault
from testbed.drivers._instruments.roles import PartSettings

_WIDEST_DBM = 300

DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"


class PowerSettings(PartSettings):
    clip_dbm: Annotated[Dbm, Field(ge=-_WIDEST_DBM, le=_WIDEST_DBM)] | None = None
    averaged: bool | None = None

    def clips(self, amplitude: float) -> bool:
        """With a hundredth of a dB to spare, for the digits that a reply leaves out."""
        return self.clip_dbm is not None and amplitude >= _amplitude(self.clip_dbm - 0.01)


def parse_power(text: str, unit: str = "dBm") -> float:
    """The amplitude that a reply stands for. Meters send 9.91E37 or more when they have no reading."""
    if not re.fullmatch(DECIMAL, text):
        raise LinkFault(f"its reply {text!r:.70} is not a number")
    if abs(value := float(text)) > _WIDEST_DBM:
        raise LinkFault(f"its reply {text!r:.70} is no power in {unit}")
    # A zeroed sensor reads a little below 0 W in noise.
    return _amplitude(value) if unit == "dBm" else float(max(value, 0.0) ** 0.5)


def _amplitude(dbm: float) -> float:
    return float(10 ** ((dbm - 30) / 20))
