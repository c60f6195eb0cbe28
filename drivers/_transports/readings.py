"""Numbers in an instrument's replies, and powers as amplitudes in √W."""

import re

from testbed.drivers._transports.link import LinkFault

WIDEST_DBM = 300
_LEAST_W = -1e-3  # a zeroed sensor reads a little below 0 W in noise; this far below, the reply is in dBm
DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"


def parse_number(text: str) -> float:
    if not re.fullmatch(DECIMAL, text):
        raise LinkFault(f"its reply {text!r:.70} is not a number")
    return float(text)


def parse_power(text: str, unit: str = "dBm") -> float:
    """The amplitude that a reply stands for. Meters send 9.91E37 or more when they have no reading."""
    if abs(value := parse_number(text)) > WIDEST_DBM or (unit == "W" and value < _LEAST_W):
        raise LinkFault(f"its reply {text!r:.70} is no power in {unit}")
    return amplitude_of(value) if unit == "dBm" else float(max(value, 0.0) ** 0.5)


def amplitude_of(dbm: float) -> float:
    return float(10 ** ((dbm - 30) / 20))
