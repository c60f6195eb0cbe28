"""The station beside the rig: it decides whose turn it is, and one worker thread touches the rig."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import count
from time import monotonic
from typing import Any, Self

from testbed._control import Stopped
from testbed._schemes import checked_options, find_scheme
from testbed._station.bench import Bench, Setup
from testbed._station.commands import Command, Errand, Focus, Job, Move, Pause, Reconnect, Resume, Stop, Train
from testbed._station.feed import Feed
from testbed._station.state import Place, Problem, Score, State
from testbed._station.turns import Interrupted, Switches, Turn
from testbed.algorithms._checks import InputError
from testbed.drivers._protocols import RigError

_MAX_WAITING = 1000


class Script(Command):
    """One call by a program that drives the rig itself."""

    op = "script"


class LocalStation(Feed):
    """Owns one rig. See `Station` for what it offers."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(State(name=setup.name))
        self.bench = Bench(setup, self)
        self._waiting: deque[Turn] = deque()
        self._running: list[Turn] = []  # a job, and perhaps an errand between two of its trainings
        self._halts: list[threading.Thread] = []
        self._closing = False
        self._worker = threading.Thread(target=self._work, name="station", daemon=True)
        self.send(Reconnect())
        self._worker.start()

    @property
    def scores(self) -> Sequence[Score]:
        return self.bench.scores

    @property
    def planned(self) -> Sequence[Place]:
        return self.bench.planned

    def send(self, command: Command) -> Future[None]:
        accepted: Future[None] = Future()
        try:
            self._accept(command)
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

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._stop()
        self._worker.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _accept(self, command: Command) -> None:
        match command:
            case Stop():
                self._stop()
            case Pause() | Resume():
                self._switch(paused=isinstance(command, Pause))
            case Train():
                checked_options(find_scheme(command.scheme), command.options, name=command.scheme)
                self._enqueue(Turn(command, partial(self._train, command)))
            case _:
                self._enqueue(Turn(command, partial(self.bench.do, command)))

    def _enqueue(self, turn: Turn) -> None:
        command = turn.command
        with self._changed:
            job = self._job()
            if self._closing:
                raise RigError(f"{self.state.name} is closed.")
            if job is not None and not job.switches.stopped:
                if isinstance(command, Reconnect) or not (
                    isinstance(command, Errand) and isinstance(job.command, Train)
                ):
                    raise InputError(f"{self.state.name} is busy with a {job.command.op} job. Stop it first.")
                job.switches.announce_errand()
            last = self._waiting[-1].command if self._waiting else None
            if isinstance(command, Move | Focus) and type(last) is type(command):
                self._waiting.pop()  # a drag sends many, and only the newest matters
            if len(self._waiting) >= _MAX_WAITING:
                raise InputError(f"{_MAX_WAITING:,} commands wait for {self.state.name} already.")
            self._waiting.append(turn)
            self._show(problem=None)

    def _switch(self, *, paused: bool) -> None:
        with self._changed:
            if (job := self._job()) is None:
                raise InputError(f"{self.state.name} has no job to {'pause' if paused else 'resume'}.")
            (job.switches.pause if paused else job.switches.resume)()
            self._show()

    def _stop(self) -> None:
        with self._changed:
            for turn in (*self._running, *self._waiting):
                if isinstance(turn.command, Job | Script) or turn.command.op in ("move", "jog", "focus"):
                    turn.switches.stop()
            self._show()
            # A halt talks to the stage, which may be slow, and the worker may be in the midst of a move.
            self._halts = [each for each in self._halts if each.is_alive()]
            self._halts.append(threading.Thread(target=self.bench.halt, name="halt", daemon=True))
            self._halts[-1].start()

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
        self._await_halts()
        try:
            self.bench.close()
        except Exception as error:
            self.update(problem=Problem.of(error))
        self.update(link="closed")

    def _next_turn(self) -> Turn | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closing)
            return self._begin_next()

    def _begin_next(self) -> Turn | None:
        if not self._waiting:
            return None
        self._running.append(self._waiting.popleft())
        return self._running[-1]

    def _await_halts(self) -> None:
        """A halt that came late would stop the next move."""
        with self._changed:
            halts = list(self._halts)
        for halt in halts:
            halt.join()

    def _take(self, turn: Turn) -> None:
        self._await_halts()
        result = failure = None
        try:
            if turn.switches.stopped:
                raise Stopped("Stopped on request.")
            result = turn.action(turn.switches)
        except BaseException as error:  # even a lab's `sys.exit` must leave the worker alive
            halted = turn.switches.stopped and isinstance(error, RigError)
            failure = Stopped("Stopped on request.") if halted else error
        quiet = failure is None or isinstance(failure, Stopped)
        quiet |= isinstance(turn.command, Script) and isinstance(failure, InputError)
        changes = self.bench.observe()
        with self._changed:
            self._running.remove(turn)
            self._show(**changes, **({} if quiet or failure is None else {"problem": Problem.of(failure)}))
        if failure is None:
            turn.outcome.set_result(result)
        else:
            turn.outcome.set_exception(failure)

    def _train(self, command: Train, switches: Switches) -> None:
        due_s = monotonic()
        for index in count() if command.continuous else [0]:
            while True:
                self._run_errands(switches)
                with suppress(Interrupted):
                    switches.rest_until(due_s)
                    due_s = monotonic() + command.period_s
                    self.bench.train(command, index, switches)
                    break

    def _run_errands(self, switches: Switches) -> None:
        while True:
            with self._changed:
                switches.announce_errand(False)
                turn = None if switches.stopped else self._begin_next()
            if turn is None:
                return
            self._take(turn)
