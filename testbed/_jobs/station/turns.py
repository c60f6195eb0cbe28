"""One piece of work that waits for the rig or has it, with its switches."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from testbed._core.control import Control
from testbed._jobs.station.commands import Command


class Interrupted(Exception):
    """An action needs the rig, so a paused training is given up, to start afresh later."""


class Switches(Control):
    """A job's switches, which also let actions past a job that is paused or at rest."""

    _action_waits = False
    _paused_s = _paused_at_s = 0.0

    def worked_s(self) -> float:
        """A clock that stands while the job is paused, or waits for its operator."""
        return (self._paused_at_s if self.paused else time.monotonic()) - self._paused_s

    def pause(self) -> None:
        if not self.paused:
            self._paused_at_s = time.monotonic()
        super().pause()

    def resume(self) -> None:
        if self.paused:
            self._paused_s += time.monotonic() - self._paused_at_s
        super().resume()

    def announce_action(self, waits: bool = True) -> None:
        with self._changed:
            self._action_waits = waits
            self._changed.notify_all()

    def rest_until(self, monotonic_s: float) -> None:
        """Wait until then, and for as long after as the job is paused."""
        with self._changed:
            self._changed.wait_for(lambda: self.stopped or self._action_waits, monotonic_s - time.monotonic())
        self.checkpoint()
        if self._action_waits:
            raise Interrupted

    def checkpoint(self) -> None:
        if self.paused:
            with self._changed:
                self._changed.wait_for(lambda: self.stopped or not self.paused or self._action_waits)
                if self.paused and not self.stopped:
                    raise Interrupted
        super().checkpoint()


@dataclass(eq=False)
class Turn:
    command: Command
    action: Callable[[Switches], Any]
    switches: Switches = field(default_factory=Switches)
    outcome: Future[Any] = field(default_factory=Future)
