"""Faults on the wire between a driver and an emulator."""

import threading
from dataclasses import dataclass
from typing import Literal, get_args

from testbed.algorithms._errors import InputError, suggestion

Fault = Literal["silent", "late", "garbled", "cut", "dropped", "unplugged"]


@dataclass
class _PlannedFault:
    fault: Fault
    after: int
    times: float
    every: int


class Faults:
    """Which replies go wrong. Any thread may plan them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._plans: list[_PlannedFault] = []
        self.replies = 0
        self.unplugged = False

    def inject(self, fault: Fault, *, after: int = 0, times: float = 1, every: int = 1) -> None:
        """Let `after` replies through, and then spoil one in `every`, that many `times`.

        A late reply comes just before the next one. An instrument stays unplugged until `clear`.
        """
        if fault not in get_args(Fault):
            raise InputError(f"There is no fault {fault!r:.70}. {suggestion(str(fault), get_args(Fault))}")
        with self._lock:
            if fault == "unplugged" and not after:
                self.unplugged = True
            else:
                self._plans.append(_PlannedFault(fault, after, times, every))

    def clear(self) -> None:
        with self._lock:
            self._plans, self.unplugged = [], False

    def draw(self) -> Fault | None:
        """Count one reply, and say what becomes of it."""
        with self._lock:
            self.replies += 1
            struck = None
            for plan in self._plans:
                plan.after -= 1
                if plan.after < 0 < plan.times:
                    struck, plan.after, plan.times = plan.fault, plan.every - 1, plan.times - 1
            self.unplugged |= struck == "unplugged"
            return struck


class Wire:
    """One line's replies, as the faults leave them."""

    def __init__(self, faults: Faults) -> None:
        self._faults, self._late = faults, b""

    def carry(self, replies: list[bytes]) -> bytes:
        """What the driver gets. `ConnectionError` means that the line is cut."""
        carried = b""
        for reply in replies:
            carried, self._late = carried + self._late, b""
            match self._faults.draw():
                case None:
                    carried += reply
                case "late":
                    self._late = reply
                case "garbled":
                    carried += b"\xa5" + reply[1:]
                case "cut":
                    carried += reply[: len(reply) // 2]
                case "dropped" | "unplugged":
                    raise ConnectionError
        if self._faults.unplugged:
            raise ConnectionError
        return carried
