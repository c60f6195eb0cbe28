"""The station beside the rig: it decides whose turn it is, and one worker thread touches the rig."""

import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from time import monotonic
from types import UnionType
from typing import Any

from testbed._core.control import Stopped
from testbed._core.problems import Problem
from testbed._core.schemes import check_options
from testbed._formats.calibrations import CalibrationLike
from testbed._formats.configs import PathLike
from testbed._jobs.station import commands
from testbed._jobs.station.commands import Action, Command, Job, Track, Train
from testbed._jobs.station.feed import Station
from testbed._jobs.station.operations import Operations
from testbed._jobs.station.rig import WatchedRig
from testbed._jobs.station.state import State
from testbed._jobs.station.tracks import TrackJob
from testbed._jobs.station.turns import Interrupted, Switches, Turn
from testbed.algorithms._errors import InputError
from testbed.algorithms._results import search_span
from testbed.drivers._contracts import RigError

_MAX_WAITING = 1000
_HALT_EVERY_S = 0.05


class Script(Command):
    """One call by a program that drives the rig itself."""

    op = "script"


class LocalStation(Station):
    """Owns one rig."""

    def __init__(
        self,
        rig: PathLike,
        *,
        overrides: Mapping[str, object] | None = None,
        emulate: bool = False,
        calibration: CalibrationLike | None = None,
    ) -> None:
        super().__init__(State(name=str(rig)))
        self.owner = WatchedRig(self, emulate=emulate)
        self.operations = Operations(self.owner, self, partial(self.owner.open, rig, overrides), calibration)
        self._waiting: deque[Turn] = deque()
        self._running: list[Turn] = []  # a job, and perhaps an action between two of its trainings or steps
        self._halting = False
        self._closing = False
        self._worker = threading.Thread(target=self._work, name="station", daemon=True)
        self.send(commands.Reconnect())
        self._worker.start()

    def send(self, command: Command, *, confined_to: Path | None = None) -> Future[None]:
        """A campaign that is `confined_to` a folder may name no code, and no file outside it."""
        accepted: Future[None] = Future()
        try:
            self._accept(command, confined_to)
        except (InputError, RigError) as refusal:
            accepted.set_exception(refusal)
        else:
            accepted.set_result(None)
        return accepted

    def call(self, action: Callable[[Switches], Any]) -> Future[Any]:
        """Run `action` on the worker, unless a job has the rig. The future holds its result."""
        turn = Turn(Script(), action)
        self._enqueue(turn)
        return turn.outcome

    def abandon_calls(self) -> None:
        """Stop whatever `call` has begun: its caller is gone."""
        with self._changed:
            if any(isinstance(turn.command, Script) for turn in (*self._running, *self._waiting)):
                self._stop(Script)

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._stop()
        self._worker.join()

    def _accept(self, command: Command, folder: Path | None) -> None:
        match command:
            case commands.Stop():
                self._stop()
            case commands.Pause() | commands.Resume():
                self._switch(paused=isinstance(command, commands.Pause))
            case Train():
                check_options(command.scheme, command.options)
                search_span(command.range_m, default_near_m=0)
                self._enqueue(Turn(command, partial(self._train, command)))
            case Track():
                self._enqueue(Turn(command, partial(self._track, command)))
            case _:
                self._enqueue(Turn(command, partial(self.operations.do, command, folder)))

    def _enqueue(self, turn: Turn) -> None:
        with self._changed:
            self._check_room_for(turn.command)
            if self._waiting and commands.supersedes(turn.command, self._waiting[-1].command):
                self._waiting.pop()
            if job := self._job():
                job.switches.announce_action()
            self._waiting.append(turn)
            self._show(problem=None, **_set_afresh_by(turn.command))

    def _check_room_for(self, command: Command) -> None:
        state, job = self.state, self._job()
        if self._closing:
            raise RigError(f"{state.name} is closed.")
        if job is not None and not job.switches.stopped:
            fits = isinstance(command, Action) and not isinstance(command, commands.Reconnect)
            if not (fits and isinstance(job.command, Train | Track)):
                raise RigError(
                    f"{state.name} is busy with a job ({job.command.op}). Wait for it, or stop it."
                )
        if len(self._waiting) >= _MAX_WAITING:
            raise RigError(f"{_MAX_WAITING:,} commands wait for {state.name} already.")

    def _switch(self, *, paused: bool) -> None:
        with self._changed:
            if (job := self._job()) is None:
                raise InputError(f"{self.state.name} has no job to {'pause' if paused else 'resume'}.")
            (job.switches.pause if paused else job.switches.resume)()
            self._show(prompt=self.state.prompt if paused else None)

    def _stop(
        self, kinds: type | UnionType = Job | Script | commands.Move | commands.Jog | commands.Focus
    ) -> None:
        """The other actions only keep the books, and a stop should not undo them."""
        with self._changed:
            for turn in (*self._running, *self._waiting):
                if isinstance(turn.command, kinds):
                    turn.switches.stop()
            self._show()
            # A lab's stage may be slow to answer, and neither the caller nor the worker can wait for it.
            if not self._halting:
                self._halting = True
                threading.Thread(target=self._halt, name="halt", daemon=True).start()

    def _halt(self) -> None:
        """Halt until the work has ended, since a move that was just starting may miss the first."""
        while True:
            self.owner.halt()
            with self._changed:
                if self._changed.wait_for(self._has_stopped, _HALT_EVERY_S):
                    self._halting = False
                    self._changed.notify_all()
                    return

    def _has_stopped(self) -> bool:
        return not any(turn.switches.stopped for turn in self._running)

    def _job(self) -> Turn | None:
        jobs = [turn for turn in (*self._running, *self._waiting) if isinstance(turn.command, Job)]
        return jobs[-1] if jobs else None

    def _show(self, **changes: Any) -> None:
        """Publish what the station is doing. The caller holds the lock."""
        turn = self._job() or next(iter((*self._running, *self._waiting)), None)
        stopping = turn is not None and turn.switches.stopped
        self.update(
            job=turn and turn.command.op,
            continuous=turn is not None and isinstance(turn.command, Train) and turn.command.continuous,
            paused=turn is not None and turn.switches.paused and not stopping,
            stopping=stopping,
            **changes,
        )

    def _work(self) -> None:
        while turn := self._next_turn():
            self._take(turn)
        try:
            self.operations.close()
        except Exception as error:
            self.update(link="closed", problem=Problem.of(error))
        else:
            self.update(link="closed", problem=None)

    def _next_turn(self) -> Turn | None:
        with self._changed:
            # A halt that came late would stop the next move.
            self._changed.wait_for(lambda: (self._waiting or self._closing) and not self._halting)
            if not self._waiting:
                return None
            self._running.append(turn := self._waiting.popleft())
            return turn

    def _take(self, turn: Turn) -> None:
        result = failure = None
        try:
            if turn.switches.stopped:
                raise Stopped("Stopped on request.")
            result = turn.action(turn.switches)
        except BaseException as error:  # even a lab's `sys.exit` must leave the worker alive
            halted = turn.switches.stopped and isinstance(error, RigError)
            failure = Stopped("Stopped on request.") if halted else error
        changes = self.owner.observe()
        # A script hears of its own mistakes, and they are no news to those who watch.
        expected = (Stopped, InputError) if isinstance(turn.command, Script) else Stopped
        if failure is not None and not isinstance(failure, expected):
            changes["problem"] = Problem.of(failure)
        with self._changed:
            self._running.remove(turn)
            self._show(**changes)
        if failure is None:
            turn.outcome.set_result(result)
        else:
            turn.outcome.set_exception(failure)

    def _train(self, command: Train, switches: Switches) -> None:
        due_s = monotonic()
        for index in count() if command.continuous else [0]:
            while True:
                self._run_actions(switches)
                with suppress(Interrupted):
                    switches.rest_until(due_s)
                    due_s = monotonic() + command.period_s
                    self.operations.train(command, index, switches)
                    break

    def _track(self, command: Track, switches: Switches) -> None:
        TrackJob(self.operations, switches, partial(self._run_actions, switches)).run(command)

    def _run_actions(self, switches: Switches, kinds: tuple[type, ...] = (Action,)) -> bool:
        """Do the actions that wait, and say whether one of another kind has brought that to an end."""
        while True:
            with self._changed:
                switches.announce_action(False)
                if switches.stopped or not self._waiting:
                    return False
                if not isinstance(self._waiting[0].command, kinds):
                    return True
                self._running.append(turn := self._waiting.popleft())
            self._take(turn)


def _set_afresh_by(command: Command) -> dict[str, Any]:
    """The fields of the state that would mislead if they still told of an earlier job."""
    if isinstance(command, commands.RunCampaign | commands.ResumeCampaign):
        return {"campaign": None, "options": {}}
    if isinstance(command, commands.DryRun):
        return {"forecast": None}
    return {"options": command.options} if isinstance(command, Train) else {}
