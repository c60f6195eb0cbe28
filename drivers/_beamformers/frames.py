"""The serial board's frames: `$`, a sequence number, words, `*` and a CRC. docs/hardware.md has the rest."""

import re
from binascii import crc_hqx
from dataclasses import dataclass

_FRAME = re.compile(r"\$(?P<body>(?P<sequence>[0-9A-F]{4}) (?P<text>[ -#%-)+-~]+))\*(?P<crc>[0-9A-F]{4})$")

SEQUENCES = 0x10000


@dataclass(frozen=True)
class Frame:
    sequence: int
    text: str

    def line(self) -> str:
        body = f"{self.sequence:04X} {self.text}"
        return f"${body}*{_crc(body):04X}"


def parse_frame(line: str) -> Frame | None:
    """The frame that ends the line, whatever noise is before it; None unless its CRC holds."""
    found = _FRAME.search(line)
    if found is None or _crc(found["body"]) != int(found["crc"], 16):
        return None
    return Frame(int(found["sequence"], 16), found["text"])


def _crc(body: str) -> int:
    return crc_hqx(body.encode("ascii"), 0xFFFF)
