"""Lines of text, and a serial port or a TCP socket that carries them, through pyserial."""

import math
import os
import re
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Annotated, Literal
from urllib.parse import urlsplit

import serial
from pydantic import AfterValidator, Field, field_validator

from testbed.algorithms._errors import InputError
from testbed.drivers._transports.link import LinkFault, LinkSettings, NoReply, Rejection, host_resource

LONGEST_LINE = 4096
_BYTES_SHOWN = 60
_POLL_S = 0.02
_BITS_PER_BYTE = 10
_LATENCY_S = 0.002  # of a USB adapter, there and back


def _is_one_line(text: str) -> str:
    if not re.fullmatch(r"[ -~]{1,500}", text):
        raise InputError(f"{text!r:.70} must be one line of 1 to 500 printable ASCII characters")
    return text


# A line end or a control character in a user's text would start a second command.
OneLine = Annotated[str, AfterValidator(_is_one_line)]
LineEnd = Literal["\n", "\r", "\r\n"]

VISA_RESOURCE = re.compile(r"(GPIB|USB|TCPIP|ASRL|VXI|PXI|VICP|PRLGX)[!-~]*::[ -~]*", re.IGNORECASE)


class PortSettings(LinkSettings):
    baud: Annotated[int, Field(ge=50, le=50_000_000)] = 115_200

    address_example = "/dev/ttyUSB0, COM3 or socket://HOST:PORT"

    @field_validator("address")
    @classmethod
    def _is_one_port(cls, address: str | None) -> str | None:
        if address and VISA_RESOURCE.fullmatch(address):
            return cls._check_visa(address)
        # pyserial's other URLs search for a port, or write files.
        if address is None or re.fullmatch(
            r"socket://([\w.-]+|\[[\w:.]+\]):\d{1,5}|(?!.*://)[^\0- ][^\0-\x1f]*", address
        ):
            return address
        raise InputError(f"must name one port, as {cls.address_example}, not {address!r:.70}")

    @classmethod
    def _check_visa(cls, address: str) -> str:
        raise InputError(f"a VISA resource is only for a SCPI instrument. Give {cls.address_example}")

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
        *whole, part = pieces = re.split(rb"[\r\n]", self.part + data)
        if len(longest := max(pieces, key=len)) > LONGEST_LINE:
            self.part = b""
            raise LinkFault(f"it sent a line of over {LONGEST_LINE:,} bytes, which began {longest[:40]!r}")
        self.whole.extend(text for line in whole if (text := line.decode("ascii", "replace").strip()))
        self.part = part


class Port(ABC):
    """Lines of text over any stream of bytes. `came` is kept holding the last that arrived."""

    def __init__(self, settings: PortSettings, came: bytearray, line_end: str) -> None:
        self.timeout_s, self.line_end = settings.timeout_s, line_end
        self._came, self._lines = came, Lines()

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def _read(self, seconds: float) -> bytes:
        """What has come. It waits no longer than that for a first byte, and may give up sooner."""

    def send(self, line: str) -> None:
        self.write((line + self.line_end).encode("ascii"))

    def lines(self, seconds: float) -> Iterator[str]:
        """Each line that comes within that time. Those that the caller does not take are kept."""
        deadline, left_s = time.monotonic() + seconds, math.inf
        while self._lines.whole or left_s:
            if self._lines.whole:
                yield self._lines.whole.popleft()
                continue
            # The last look comes after the deadline, so that a busy host does not blame the instrument.
            left_s = max(deadline - time.monotonic(), 0)
            self._take(left_s)

    def ask(self, command: str, *, trim: Callable[[str], str] | None = None) -> str:
        """The one line that answers a command, in a protocol whose replies are known only by their order.

        For a shell, `trim` takes the prompt and the echo out of a line, and may leave nothing of it.
        """
        stray = [*filter(None, map(trim or str, self.lines(0)))]
        if stray or (self._lines.part and trim is None):
            raise LinkFault(
                f"it sent {stray[0] if stray else self._lines.part!r:.70} unasked, before {command!r:.70}"
            )
        self.send(command)
        if (reply := next(filter(None, map(trim or str, self.lines(self.timeout_s))), None)) is None:
            raise NoReply(f"no whole reply to {command!r:.70} within {self.timeout_s:g} s")
        return reply

    def discard(self, seconds: float) -> None:
        for _ in self.lines(seconds):
            pass
        self._lines = Lines()

    def _take(self, seconds: float) -> None:
        if data := self._read(seconds):
            self._came[:] = (self._came + data)[-_BYTES_SHOWN:]
            self._lines.feed(data)


class SerialPort(Port):
    def __init__(
        self, settings: PortSettings, cleanup: ExitStack, came: bytearray, line_end: str = "\n"
    ) -> None:
        super().__init__(settings, came, line_end)
        assert settings.address is not None
        try:
            self._serial = serial.serial_for_url(
                settings.address, settings.baud, timeout=_POLL_S, write_timeout=self.timeout_s, exclusive=True
            )
        except Exception as error:  # termios has an error of its own, which is no OSError
            reason = getattr(error.__context__, "strerror", None) or error
            if isinstance(error.__context__, PermissionError | BlockingIOError):
                raise Rejection(
                    f"cannot be opened ({reason}). Close any program that has the port, and check that you "
                    "may use it: on Linux, that takes the group dialout."
                ) from None
            raise ConnectionError(f"the port cannot be opened ({reason})") from None
        cleanup.callback(self._serial.close)

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def _read(self, seconds: float) -> bytes:
        data = self._serial.read(1) if seconds else b""
        # A socket only tells whether a byte waits, not how many do.
        try:
            while len(data) <= LONGEST_LINE and (waiting := self._serial.in_waiting):
                data += self._serial.read(waiting)
        except OSError:
            if not data:  # otherwise the next read raises it, and its last words are kept
                raise
        return data


def printable(text: str) -> str:
    """An instrument's own words, fit to be shown on a terminal."""
    return re.sub(r"[^ -~]", "?", text)[:200]
