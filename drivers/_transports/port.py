"""Lines of text over a serial port or a TCP socket, through pyserial."""

import os
import re
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Annotated
from urllib.parse import urlsplit

import serial
from pydantic import AfterValidator, Field, field_validator

from testbed.algorithms._errors import InputError
from testbed.drivers._transports.link import LinkFault, LinkSettings, host_resource

_LONGEST_LINE = 4096
_POLL_S = 0.02
_BITS_PER_BYTE = 10
_LATENCY_S = 0.002  # of a USB adapter, there and back


def _is_one_line(text: str) -> str:
    if not re.fullmatch(r"[ -~]{1,500}", text):
        raise InputError(f"{text!r:.70} must be one line of 1 to 500 printable ASCII characters")
    return text


# A line end or a control character in a user's text would start a second command.
OneLine = Annotated[str, AfterValidator(_is_one_line)]


class PortSettings(LinkSettings):
    baud: Annotated[int, Field(ge=50, le=50_000_000)] = 115_200

    address_example = "/dev/ttyUSB0, COM3 or socket://HOST:PORT"

    @field_validator("address")
    @classmethod
    def _is_one_port(cls, address: str | None) -> str | None:
        # pyserial's other URLs search for a port, or write files.
        if address is None or re.fullmatch(
            r"socket://([\w.-]+|\[[\w:.]+\]):\d{1,5}|(?!.*://)[^\0- ][^\0-\x1f]*", address
        ):
            return address
        raise InputError(f"must name one port, as {cls.address_example}, not {address!r:.70}")

    def resource(self) -> str:
        assert self.address is not None
        if self.address.startswith("socket://"):
            host, _, port = urlsplit(self.address).netloc.rpartition(":")
            return host_resource(host, int(port))
        if re.fullmatch(r"(\\\\\.\\)?COM\d+", self.address, re.IGNORECASE):
            return self.address.upper().removeprefix("\\\\.\\")
        return os.path.realpath(self.address)

    def exchange_s(self, characters: float) -> float:
        return _LATENCY_S + characters * _BITS_PER_BYTE / self.baud


class Lines:
    """Bytes in, whole lines out. Blank lines are dropped, and a part line is never returned."""

    def __init__(self) -> None:
        self.whole: deque[str] = deque()
        self.part = b""

    def feed(self, data: bytes) -> None:
        *whole, part = re.split(rb"[\r\n]", self.part + data)
        self.whole.extend(text for line in whole if (text := line.decode("ascii", "replace").strip()))
        self.part = part[-_LONGEST_LINE:]


class Port:
    def __init__(self, settings: PortSettings, cleanup: ExitStack, *, line_end: str = "\n") -> None:
        assert settings.address is not None
        self.timeout_s, self._line_end, self._lines = settings.timeout_s, line_end, Lines()
        try:
            self._serial = serial.serial_for_url(
                settings.address, settings.baud, timeout=_POLL_S, write_timeout=self.timeout_s, exclusive=True
            )
        except Exception as error:  # termios has an error of its own, which is no OSError
            reason = getattr(error.__context__, "strerror", None) or error
            raise LinkFault(f"the port cannot be opened ({reason})") from None
        cleanup.callback(self._serial.close)

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def send(self, line: str) -> None:
        self.write((line + self._line_end).encode("ascii"))

    def lines(self, seconds: float) -> Iterator[str]:
        """Each line that comes within that time. Those that the caller does not take are kept."""
        deadline, overdue = time.monotonic() + seconds, False
        while self._lines.whole or not overdue:
            if self._lines.whole:
                yield self._lines.whole.popleft()
                continue
            # The last look comes after the deadline, so that a busy host does not blame the instrument.
            overdue = time.monotonic() >= deadline
            if not overdue:
                self._lines.feed(self._serial.read(1))
            self._take_waiting()

    def ask(self, command: str) -> str:
        """The one line that answers a command, in a protocol whose replies are known only by their order."""
        self._take_waiting()
        if self._lines.whole or self._lines.part:
            raise LinkFault(f"it spoke unasked, before {command!r:.70}")
        self.send(command)
        if (reply := next(self.lines(self.timeout_s), None)) is None:
            raise LinkFault(f"no whole reply to {command!r:.70} within {self.timeout_s:g} s")
        return reply

    def discard(self, seconds: float) -> None:
        for _ in self.lines(seconds):
            pass
        self._lines = Lines()

    def _take_waiting(self) -> None:
        data = b""
        # A socket only tells whether a byte waits, not how many do.
        while len(data) < _LONGEST_LINE and (waiting := self._serial.in_waiting):
            data += self._serial.read(waiting)
        self._lines.feed(data)


def printable(text: str) -> str:
    """An instrument's own words, fit to be shown on a terminal."""
    return re.sub(r"[^ -~]", "?", text)[:200]
