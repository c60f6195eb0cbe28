"""A stage of up to three axes on a GRBL 1.1 controller.

Opening moves nothing: the stage homes before its first move, and again whenever its position is in doubt.
Every move is absolute, in machine coordinates, so that it bears repeating.
"""

import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import astuple
from itertools import pairwise
from typing import Annotated

from pydantic import Field

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.drivers._config.settings import Seconds
from testbed.drivers._contracts import RigError
from testbed.drivers._stages.geometry import Axis, AxisPositions, StageGeometry
from testbed.drivers._stages.grbl_replies import Complaint, GrblReply, Greeting, Ok, StatusReport, parse_reply
from testbed.drivers._transports.link import Instrument, LinkFault, NoReply, Rejection
from testbed.drivers._transports.port import Port, PortSettings, SerialPort

_ASK, _HOLD, _RESET = b"?", b"!", b"\x18"
_STATUS_EVERY_S = 0.2  # GRBL asks for no more than five a second
_HALT_WITHIN_S = 0.04
_LONGEST_BRAKING_S = 10.0
_PULL_OFF = 1.0  # units: by default, homing parks this far short of machine zero
_ARRIVED_WITHIN = 0.5  # units; a motor stops on a whole step


class GrblSettings(StageGeometry, PortSettings):
    feed: Annotated[float, Field(ge=0.1, le=1e6)] = 1000.0
    home: bool = True
    homing_timeout_s: Annotated[Seconds, Field(gt=0, le=3600)] = 300.0

    def travel_s(self, places: Sequence[Place]) -> float:
        """About how long it takes to home from mid-travel, and then to visit these places."""
        stops = [list(self.coordinates_for(place).values()) for place in places]
        middle, zero = [sum(axis.travel) / 2 for axis in self.axes.values()], [0.0] * len(self.axes)
        path = [*[middle] * self.home, zero, *stops] if stops else []
        return 60 * sum(math.dist(*leg) for leg in pairwise(path)) / self.feed + len(stops) * self.settle_s

    def check_reopening(self) -> None:
        if not self.home:
            raise InputError(
                "With positioner.home = false, the stage must be put at its zero by hand before each "
                "opening, so the rig cannot be opened again unattended."
            )

    def _usable(self, axis: Axis, position: float) -> float:
        """Once it has homed, machine zero is where the limit switch trips."""
        return min(position, -_PULL_OFF) if self.home and axis.travel[1] <= 0 else position


class GrblStage(Instrument[Port]):
    def __init__(self, name: str, settings: GrblSettings, array: Aperture) -> None:
        super().__init__(name, settings)
        self._settings, self._dimensions = settings, 2 + sees_elevation(array)
        self._halting = threading.Event()
        self._may_be_moving = self._has_moved = self._is_homing = self._knows_position = False
        self._offset: tuple[float, ...] | None = None
        self._coordinates: AxisPositions = {}

    @property
    def stage_position(self) -> AxisPositions:
        return dict(self._coordinates) if self._knows_position else {}

    @property
    def place(self) -> tuple[float, ...] | None:
        place = self._settings.place_at(position) if (position := self.stage_position) else None
        return None if place is None else astuple(place)[: self._dimensions]

    def move_to(self, sine: float, range_m: float, elevation_sine: float = 0.0) -> None:
        target = self._settings.coordinates_for(Place(sine, range_m, elevation_sine))
        self._halting.clear()
        self._run(lambda port: self._move(port, target))

    def halt(self) -> None:
        """Only the thread that is moving the stage uses the port, so it is asked to stop."""
        self._halting.set()

    def make_safe(self) -> None:
        if self._may_be_moving:
            self._run(self._stop)

    def _connect(self, cleanup: ExitStack) -> Port:
        port = SerialPort(self._settings, cleanup, self._came)
        # Most controllers are reset by the opening. One that is not may still be running an old move.
        if not self._await_banner(port):
            self._stop(port)
        self._knows_position = not (self._settings.home or self._has_moved)
        self._status(port)
        # A soft reset keeps old coordinates, which are wrong if the stage has since been pushed to its zero.
        self._knows_position &= not any(self._coordinates.values())
        return port

    def _resynchronise(self, connection: Port) -> bool:
        if self._may_be_moving:
            self._stop(connection)
        return True

    def _move(self, port: Port, target: AxisPositions) -> None:
        self._status(port)  # it may have restarted since the last move
        self._may_be_moving = self._has_moved = True
        try:
            if not self._knows_position:
                self._home(port)
            words = " ".join(f"{name.upper()}{value:.3f}" for name, value in target.items())
            self._command(port, f"G21 G90 G94 G53 G1 {words} F{self._settings.feed:.1f}")
            self._command(port, "G4 P0.01")  # its ok comes only once the move has ended
            self._check_arrival(self._status(port), target)
        except BaseException:
            with suppress(LinkFault, Rejection, OSError):
                self._stop(port)
            raise
        self._may_be_moving = False

    def _check_arrival(self, state: str, target: AxisPositions) -> None:
        position = self._coordinates
        if state != "Idle" or any(abs(position[name] - target[name]) > _ARRIVED_WITHIN for name in target):
            raise LinkFault(f"it is {state} at {position}, not at {target} (it must report in mm: $13=0)")

    def _home(self, port: Port) -> None:
        if not self._settings.home:
            raise Rejection(
                f"has lost its position (it reports {self._coordinates}), and may not home. Put it at "
                "its zero, switch the controller off and on, and open the rig again."
            )
        self._check_halt()
        self._is_homing = True
        port.send("$H")
        deadline = time.monotonic() + self._settings.homing_timeout_s
        while time.monotonic() < deadline:
            state = "Home"  # few controllers report while they home
            for reply in self._replies(port, port.timeout_s):
                if isinstance(reply, Ok):
                    self._is_homing, self._knows_position = False, True
                    return
                state = reply.state if isinstance(reply, StatusReport) else state
            if state != "Home":
                raise LinkFault(f"it is {state}, and has not answered '$H'")
            port.write(_ASK)
        raise Rejection(
            f"did not finish homing within {self._settings.homing_timeout_s:g} s (homing_timeout_s)."
        )

    def _command(self, port: Port, line: str) -> None:
        """Send a line and wait for its ok, however long that takes, as long as the stage keeps moving."""
        self._check_halt()
        port.send(line)
        last, deadline = self._coordinates, time.monotonic() + port.timeout_s + 2 * _STATUS_EVERY_S
        while time.monotonic() < deadline:
            if any(isinstance(reply, Ok) for reply in self._replies(port, _STATUS_EVERY_S)):
                return
            port.write(_ASK)
            if self._coordinates != last:
                last, deadline = self._coordinates, time.monotonic() + port.timeout_s + 2 * _STATUS_EVERY_S
        raise NoReply(f"it neither moved nor answered {line!r} within {port.timeout_s:g} s")

    def _replies(self, port: Port, seconds: float) -> Iterator[GrblReply]:
        """What comes in that time. A reset or a hold may be a person's doing, so neither is retried."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self._check_halt()
            for reply in self._heard(port, _HALT_WITHIN_S):
                if isinstance(reply, Greeting):
                    raise Rejection("restarted in the middle of a move.")
                if isinstance(reply, StatusReport) and reply.state.startswith(("Hold", "Door")):
                    raise Rejection(f"was stopped at the controller ({reply.state}).")
                if isinstance(reply, Complaint):
                    self._knows_position &= not self._settings.home
                    raise Rejection(f"reported {reply.text}.")
                yield reply

    def _check_halt(self) -> None:
        if self._halting.is_set():
            raise RigError(f"{self.name} was halted.")

    def _heard(self, port: Port, seconds: float) -> Iterator[GrblReply]:
        for reply in filter(None, map(parse_reply, port.lines(seconds))):
            if isinstance(reply, StatusReport):
                self._note(reply)
            elif isinstance(reply, Greeting):
                if reply.is_too_old:
                    raise Rejection(
                        f"runs {reply.text}, and needs GRBL 1.1 or grblHAL. Upgrade its firmware."
                    )
                self.identity, self._offset = reply.text, None
                self._may_be_moving = self._is_homing = self._knows_position = False
            yield reply

    def _note(self, status: StatusReport) -> None:
        if missing := set(self._settings.axes) - set("xyz"[: len(status.position)]):
            raise Rejection(
                f"has {len(status.position)} axes, and so no {min(missing)}. Change [positioner]."
            )
        self._offset = status.offset or self._offset
        if offset := (0.0, 0.0, 0.0) if status.of_machine else self._offset:
            machine = {name: at + by for name, at, by in zip("xyz", status.position, offset, strict=False)}
            self._coordinates = {name: round(machine[name], 3) for name in self._settings.axes}
        if status.state.startswith("Alarm"):
            self._knows_position = False

    def _status(self, port: Port) -> str:
        """The state, with the position noted. Reports that came before the question are passed over."""
        for _ in self._heard(port, 0):
            pass
        port.write(_ASK)
        for reply in self._heard(port, port.timeout_s):
            if isinstance(reply, StatusReport) and self._coordinates:
                return reply.state
        raise NoReply(f"no GRBL 1.1 status report within {port.timeout_s:g} s")

    def _stop(self, port: Port) -> None:
        """Brake, and then reset to clear the queue. A reset in motion would lose the position."""
        port.write(_HOLD)
        # Homing ignores a hold, and only the reset stops it.
        keeps_position = not self._is_homing and self._await_rest(port) and self._knows_position
        self._knows_position = False
        port.write(_RESET)
        if not self._await_banner(port):
            raise NoReply(f"no GRBL greeting at {self._settings.baud} baud", "Check baud.")
        self._knows_position = keeps_position
        self._status(port)

    def _await_rest(self, port: Port) -> bool:
        """After a limit alarm there is no report at all."""
        deadline = time.monotonic() + _LONGEST_BRAKING_S
        with suppress(LinkFault):
            while (state := self._status(port)).startswith(
                ("Run", "Jog", "Hold:1")
            ) and time.monotonic() < deadline:
                time.sleep(_STATUS_EVERY_S)
            return state in ("Idle", "Hold:0")
        return False

    def _await_banner(self, port: Port) -> bool:
        return any(isinstance(reply, Greeting) for reply in self._heard(port, port.timeout_s))
