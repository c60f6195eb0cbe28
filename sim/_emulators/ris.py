"""An OpenSourceRIS with firmware 1.1. It answers nothing that it cannot parse, and has no checksum."""

import re

import numpy as np

from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.lines import LineDevice

_LONGEST = 128
_ALLOWED = {"!": re.compile(r"[0-9A-Z=-]"), "?": re.compile(r"[A-Z]")}
_BOOT_S = 0.2


class EmulatedRis(LineDevice):
    """Opening its port does not reset it. The next `corrupted` patterns arrive with a digit changed."""

    line_end = "\n"
    greeting = (
        *("", "Open Source RIS", "Firmware version: 1.1", "Serial no.:  12"),
        *("Row count: 16", "Column count: 16", "", "#READY!"),
    )

    def __init__(self, bench: EmulatedBench) -> None:
        super().__init__()
        self._bench, self._gathered, self.corrupted = bench, "", 0
        self._latch("5A" * 32)  # the last user's

    def power_up(self) -> None:
        self._gathered = ""
        self._latch("0" * 64)

    def restart(self) -> None:
        super().restart()
        self._awake_at = (self._awake_at or 0) + _BOOT_S

    def answer(self, line: str) -> list[str]:
        if re.fullmatch(r"!0X[0-9A-F]{64}", line):
            self._latch(f"{int(line[3:], 16) ^ (self.corrupted > 0) << 100:064X}")
            self.corrupted = max(self.corrupted - 1, 0)
            return ["#OK"]
        if line == "!RESET":
            self.restart()
        replies = {"?PATTERN": f"#0X{self.digits}", "?SERIALNO": "#SerNo:  12", "?VEXT": "#09.14 V"}
        return [replies[line]] if line in replies else []

    def _take(self, data: bytes) -> list[str]:
        """A byte that does not belong, such as CR or a second `!`, throws away what was gathered."""
        replies: list[str] = []
        is_working = False  # on a command from these same bytes, when a new one only clears the parser
        for letter in data.upper().decode("latin-1"):
            gathered, self._gathered = self._gathered, ""
            if not gathered and letter in _ALLOWED:
                self._gathered, is_working = letter * (not is_working), False
            elif gathered and letter == "\n":
                self.heard.append(gathered)
                replies, is_working = replies + self.answer(gathered), True
            elif gathered and len(gathered) <= _LONGEST and _ALLOWED[gathered[0]].match(letter):
                self._gathered = gathered + letter
        return replies

    def _latch(self, digits: str) -> None:
        # The least significant bit is the cell at the bottom right, seen from the front: element 0.
        self.digits, number = digits, int(digits, 16)
        self._bench.set_cells(np.array([number >> element & 1 for element in range(256)]))
