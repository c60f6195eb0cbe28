"""A GRBL 1.1 controller, whose moves take time.

An `ok` means only that a move is queued, and the first report after it may still say Idle. With homing on
it wakes locked, and machine zero is where the switches trip. A soft reset keeps the position, unless it
comes in motion. A limit switch silences it until a reset.
"""

import re
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from testbed.algorithms._types import Floats
from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.lines import LineDevice

_AXES = "XYZ"
_BANNER = "Grbl 1.1h ['$' for help]"
_LOCKED = "[MSG:'$H'|'$X' to unlock]"
_SWITCH_BEYOND = 1.0  # how far past its travel an axis meets a switch, other than the one that it homes on
_PULL_OFF = 1.0
_HOMING_FEED = 3000.0
_MODES = {"G0", "G1", "G4", "G21", "G53", "G90", "G94"}


@dataclass
class _QueuedMove:
    target: Floats
    feed: float


class EmulatedGrbl(LineDevice):
    """`carriage` is where the axes really are."""

    boot_s: float | None = 0.03

    def __init__(self, bench: EmulatedBench, settings: Any, speedup: float) -> None:
        super().__init__()
        self._bench, self._settings, self.speedup = bench, settings, speedup
        axes, self._homes = settings.axes, settings.home
        self.travel = np.array([axes[name].travel if name in axes else (0.0, 0.0) for name in _AXES.lower()])
        # A travel above zero is of a build that sets its origin where homing parks.
        self._homes_at_zero = self._homes & (self.travel[:, 0] < 0) & (self.travel[:, 1] <= 0)
        self.reported_axes = 3
        self._zero: Floats
        self.carriage: Floats = self.travel.mean(axis=1) if self._homes else np.zeros(3)
        self.work_offset: Floats | None = None  # with one, reports give WPos, as under $10=0
        self.greeting = ("", _BANNER, *[_LOCKED] * self._homes)
        self.power_up()

    @property
    def is_moving(self) -> bool:
        return bool(self._moves) and self.state in ("Idle", "Run", "Home")

    def push_to(self, carriage: Sequence[float]) -> None:
        """As a person would, with the motors off. The controller does not know."""
        self._zero, self.carriage = self._zero + carriage - self.carriage, np.array(carriage, dtype=float)

    def power_up(self) -> None:
        self.state = "Alarm" if self._homes else "Idle"
        self._zero = self.carriage.copy()
        self._forget_the_queue()

    def _forget_the_queue(self) -> None:
        self._moves: deque[_QueuedMove] = deque()
        self._lines: deque[str] = deque()
        self._owes_ok = self._is_halted = self._has_told_offset = False
        self._feed, self._ticked = 0.0, time.monotonic()

    def answer(self, line: str) -> list[str]:
        self._lines.append(line)
        return self._work()

    def _take(self, data: bytes) -> list[str]:
        replies = self._advance() + self._work()
        for piece in re.split(rb"([?!~\x18])", data):
            replies += self._at_once(piece) if piece in (b"?", b"!", b"~", b"\x18") else super()._take(piece)
        return replies

    def _at_once(self, byte: bytes) -> list[str]:
        if byte == b"\x18":
            return self._reset()
        if byte == b"?" and not self._is_halted and self.state != "Home":
            return [self._report()]
        if byte == b"!" and self.state in ("Idle", "Run"):
            self.state = "Hold:1" if self.state == "Run" else "Hold:0"
        elif byte == b"~" and self.state == "Hold:0":
            self.state = "Idle"
        return []

    def _reset(self) -> list[str]:
        alarm = {"Run": ["ALARM:3"], "Hold:1": ["ALARM:3"], "Home": ["ALARM:6"]}.get(self.state, [])
        aborted = ["ok"] * self._owes_ok
        if alarm:
            self._zero = self._zero + 5.0  # steps are lost
        self.state = "Alarm" if alarm or self.state == "Alarm" else "Idle"
        self._forget_the_queue()
        self._unread = b""
        return [*alarm, *aborted, "", _BANNER, *[_LOCKED] * (self.state == "Alarm")]

    def _report(self) -> str:
        def listed(point: Floats) -> str:
            return ",".join(f"{value:.3f}" for value in [*point, 0, 0, 0][: self.reported_axes])

        machine = self.carriage - self._zero
        if self.work_offset is None:
            return f"<{self.state}|MPos:{listed(machine)}|FS:0,0>"
        offset = "" if self._has_told_offset else f"|WCO:{listed(self.work_offset)}"
        self._has_told_offset = True
        return f"<{self.state}|WPos:{listed(machine - self.work_offset)}|FS:0,0{offset}>"

    def _work(self) -> list[str]:
        """Run the lines that wait, up to one whose answer must wait for the motion to end."""
        replies = []
        while not self._is_halted and not (self._owes_ok and self._moves):
            if self._owes_ok:
                self._owes_ok = False
                replies.append("ok")
            if not self._lines:
                break
            replies += self._obey(self._lines.popleft().upper().replace(" ", ""))
        return replies

    def _obey(self, line: str) -> list[str]:
        if line == "$H" and self._homes:
            self.state, self._owes_ok = "Home", True
            self._moves.append(
                _QueuedMove(
                    np.where(self._homes_at_zero, -_PULL_OFF, np.clip(0.0, *self.travel.T)), _HOMING_FEED
                )
            )
            return []
        if line == "$X":
            self.state = "Idle" if self.state == "Alarm" else self.state
        elif line.startswith("$"):
            return ["error:5" if line == "$H" else "error:3"]
        elif line:
            return ["error:9"] if self.state == "Alarm" else self._run_gcode(line)
        return ["ok"]

    def _run_gcode(self, line: str) -> list[str]:
        words = re.findall(r"([A-Z])(-?(?:\d+\.?\d*|\.\d+))", line)
        if "".join(map("".join, words)) != line:
            return ["error:2"]
        modes = {f"G{float(number):g}" for letter, number in words if letter == "G"}
        values = {letter: float(number) for letter, number in words if letter != "G"}
        if modes - _MODES or set(values) - set("XYZFP"):
            return ["error:20"]
        self._feed = values.get("F", self._feed)
        if "G4" in modes:
            self._owes_ok = True
            return []
        if set(values) & set(_AXES):
            if "G0" not in modes and self._feed <= 0:
                return ["error:22"]
            zero = self._zero if "G53" in modes or self.work_offset is None else self._zero + self.work_offset
            start = self._moves[-1].target if self._moves else self.carriage
            target = [values[name] + zero[n] if name in values else start[n] for n, name in enumerate(_AXES)]
            self._moves.append(_QueuedMove(np.array(target), _HOMING_FEED if "G0" in modes else self._feed))
        return ["ok"]

    def _advance(self) -> list[str]:
        now = time.monotonic()
        elapsed_s, self._ticked = now - self._ticked, now
        if self.state == "Hold:1":
            self.state = "Hold:0"
        if not self.is_moving:
            return []
        move = self._moves[0]
        left = move.target - self.carriage
        reach, distance = move.feed / 60 * self.speedup * elapsed_s, float(np.linalg.norm(left))
        wanted = move.target if reach >= distance else self.carriage + left * reach / distance
        highest = np.where(self._homes_at_zero, -1e-4, self.travel[:, 1] + _SWITCH_BEYOND)
        self.carriage = np.clip(wanted, self.travel[:, 0] - _SWITCH_BEYOND, highest)
        self._carry_the_source()
        if (self.carriage != wanted).any():
            self._forget_the_queue()
            self.state, self._is_halted = "Alarm", True
            return ["ALARM:1", "[MSG:Reset to continue]"]
        if reach >= distance:
            self._moves.popleft()
            if self.state == "Home":
                self._zero = np.zeros(3)
        if self.state != "Home" or not self._moves:
            self.state = "Run" if self._moves else "Idle"
        return []

    def _carry_the_source(self) -> None:
        from scipy.spatial.transform import Rotation  # slow to import

        point, turns_deg = np.array([*self._settings.origin_m, 0.0][:3]), [0.0, 0.0]
        for name, axis in self._settings.axes.items():
            at = self.carriage[_AXES.index(name.upper())]
            if axis.degrees_per_unit:
                turns_deg[axis.tilts] = (at - axis.broadside_at) * axis.degrees_per_unit
            else:
                aim = Rotation.from_euler(
                    "ZX", [-(axis.direction_deg or 0), axis.elevation_deg], degrees=True
                )
                point += aim.apply([0, at / 1000, 0])
        x_m, _, z_m = (
            Rotation.from_euler("ZX", [-turns_deg[0], turns_deg[1]], degrees=True).inv().apply(point)
        )
        range_m = max(float(np.linalg.norm(point)), 1e-3) * (1 + 1e-15)
        self._bench.scene.move_to(x_m / range_m, range_m, z_m / range_m if abs(z_m) > 1e-9 else 0.0)
