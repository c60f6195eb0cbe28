"""What SCPI instruments share: the grammar, an error queue, and no reply to a query that fails."""

import re
import time
from collections import deque
from collections.abc import Collection
from typing import Self

from testbed.sim._emulators.lines import LineDevice

UNDEFINED = '-113,"Undefined header"'
_OPTIONAL_NODES = ("SENS", "SOUR", "STAT", "IMM")
_SWITCH = {"ON": "1", "TRUE": "1", "OFF": "0", "FALSE": "0"}


class ScpiFailure(Exception):
    """A command fails, and this is queued as its error."""


class ScpiDevice(LineDevice):
    """`values` are the settings that it has, by header, and `limits` those that it clamps without a word.

    It obeys a line only with the `line_end` of `settings`. The `taught` lines, from a lab's own setup, are
    taken even if they are unknown. While it is busy, replies wait.
    """

    model: str
    no_error = '+0,"No error"'

    def __init__(self, line_end: str, taught: Collection[str], values: dict[str, str]) -> None:
        super().__init__()
        self.line_end, self.ends_a_line = line_end, re.escape(line_end.encode())
        self.identity = f"testbed,emulated {self.model},0,1.0"
        self.values, self._taught = values, taught
        self.limits: dict[str, tuple[float, float]] = {}
        self.errors = deque(['+700,"Left over from the last user"'], maxlen=30)
        self._due: deque[tuple[float, str]] = deque()
        self._busy_until = 0.0

    def obey(self, header: str, argument: str) -> str | None:
        """Headers come in capitals and in their short form, less optional nodes and a suffix of 1."""
        if header == "*IDN?":
            return self.identity
        if header == "SYST:ERR?":
            return self.errors.popleft() if self.errors else self.no_error
        if header == "*OPC?":
            return "+1"
        if header.endswith("?") and header[:-1] in self.values:
            return self.values[header[:-1]]
        if header == "*CLS":
            self.errors.clear()
        elif header in self.limits:
            low, high = self.limits[header]
            self.values[header] = f"{min(max(_number(argument), low), high):.12g}"
        elif header in self.values and argument:
            self.values[header] = _SWITCH.get(argument, argument)
        elif header != "*WAI":
            raise ScpiFailure(UNDEFINED)
        return None

    def is_on(self, header: str) -> bool:
        return self.values[header] == "1"

    def work_for(self, seconds: float) -> None:
        self._busy_until = max(self._busy_until, time.monotonic()) + seconds

    def connect(self) -> Self:
        self._due.clear()
        return super().connect()

    def answer(self, line: str) -> list[str]:
        replies, path = [], ""
        for command in filter(None, map(str.strip, line.upper().split(";"))):
            header, _, argument = command.partition(" ")
            # Without a leading colon, a header goes on from the one before.
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            try:
                replies.append(self.obey(_shortened(header), argument.strip()))
            except ScpiFailure as failure:
                if line.strip() not in self._taught:
                    self.errors.append(str(failure))
        return [";".join(said)] if (said := [reply for reply in replies if reply is not None]) else []

    def _take(self, data: bytes) -> list[str]:
        self._due.extend((self._busy_until, reply) for reply in super()._take(data))
        replies = []
        while self._due and self._due[0][0] <= time.monotonic():
            replies.append(self._due.popleft()[1])
        return replies


def _shortened(header: str) -> str:
    """A long word's short form is its first four letters, or three if the fourth is a vowel."""
    words = re.sub(r"(?<=[A-Z])1\b", "", header.removesuffix("?")).split(":")
    short = [word[: 3 if word[3] in "AEIOU" else 4] if len(word.lstrip("*")) > 4 else word for word in words]
    # SOUR is optional only as the first node: TRIG:SOUR needs it.
    kept = [word for n, word in enumerate(short) if word not in _OPTIONAL_NODES or (n and word == "SOUR")]
    return ":".join(kept).replace("BAND", "BWID") + "?" * header.endswith("?")


def _number(argument: str) -> float:
    try:
        return float(re.sub(r" *(DBM|HZ)$", "", argument))
    except ValueError:
        raise ScpiFailure('-104,"Data type error"') from None
