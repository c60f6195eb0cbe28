"""A device that answers lines of text on a serial port."""

import os
import re
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from typing import Self

from testbed.sim._emulators.serving import Emulator, PtyEmulator, SocketEmulator

_LONGEST_LINE = 2**20


class _Prompt(str):
    """Text that no line end follows."""


class LineDevice(ABC):
    """One with a `boot_s` is reset by the opening of its port, and is deaf for that long."""

    boot_s: float | None = None
    greeting: tuple[str, ...] = ()
    line_end = "\r\n"
    ends_a_line = rb"[\r\n]"
    # As a shell does, it may repeat each line that it hears, and then print a prompt.
    echo, prompt = False, ""

    def __init__(self) -> None:
        self.heard: deque[str] = deque(maxlen=1000)
        self._unread = b""
        self._awake_at: float | None = None

    @abstractmethod
    def answer(self, line: str) -> list[str]: ...

    def power_up(self) -> None:
        """Forget everything."""
        return

    def restart(self) -> None:
        """As a dip in the supply would."""
        self._unread, self._awake_at = b"", time.monotonic() + (self.boot_s or 0)
        self.power_up()

    def serve(self, lock: threading.Lock, *, over_tcp: bool) -> Emulator[Self]:
        if over_tcp or not hasattr(os, "openpty"):
            return SocketEmulator(self, lock, scheme="socket://")
        return PtyEmulator(self, lock)

    def connect(self) -> Self:
        if self.boot_s is not None:
            self.restart()
        return self

    def hang_up(self) -> None:
        return

    def feed(self, data: bytes) -> list[bytes]:
        if self._awake_at is None:
            replies = self._take(data)
        elif time.monotonic() >= self._awake_at:
            self._awake_at, replies = None, [*self.greeting, *self._take(data)]
        else:
            replies = []
        return [
            (reply if isinstance(reply, _Prompt) else reply + self.line_end).encode("latin-1", "replace")
            for reply in replies
        ]

    def _take(self, data: bytes) -> list[str]:
        *lines, unread = re.split(self.ends_a_line, self._unread + data)
        self._unread = unread[-_LONGEST_LINE:]
        texts = [line.decode("ascii", "replace") for line in lines]
        self.heard.extend(filter(None, texts))
        return [reply for text in texts for reply in self._in_a_shell(text)]

    def _in_a_shell(self, line: str) -> list[str]:
        return [*[line] * self.echo, *self.answer(line), *[_Prompt(self.prompt)] * bool(self.prompt)]
