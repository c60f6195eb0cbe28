"""What each request means. Bytes come in and bytes go out; the sockets are the server's."""

import secrets
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from testbed._formats.records import Record, to_json
from testbed._jobs.station import Stop
from testbed._jobs.station.commands import COMMANDS
from testbed._jobs.station.local import LocalStation
from testbed._remote import wire
from testbed._remote.codec import STATE_FIELDS, state_record
from testbed._remote.confine import confined
from testbed._remote.journal import Journal
from testbed._remote.rig_calls import RIG_CALLS, RIG_QUESTIONS, answer_question, prepare_call
from testbed._remote.sessions import Lease, Once
from testbed.algorithms._errors import InputError, suggestion
from testbed.drivers._config.settings import Settings, validate

_SCORES_A_REPLY = 1000

# Asked again and again, with whether time is up, until it gives a reply. It must give one once time is up.
Answer = Callable[[bool], bytes | None]
# The same for the result alone, as JSON.
_Result = Callable[[bool], str | None]
_Count = Annotated[int, Field(strict=True, ge=0)]


class _Watch(Settings):
    cursor: _Count | None = None


class _Fields(Settings):
    fields: Annotated[tuple[str, ...], Field(max_length=100)] = STATE_FIELDS


class _Scores(Settings):
    start: _Count = 0


class Service:
    """One thread calls this. `wake` is called, from any thread, when an answer may have become ready."""

    def __init__(self, station: LocalStation, folder: Path, lease_s: float, wake: Callable[[], None]) -> None:
        self._station, self._folder, self._wake = station, folder, wake
        self._name = secrets.token_hex(8)
        self._release = version("nearfield-testbed")
        self._journal = Journal(station)
        self._lease = Lease(lease_s, self._change_hands)
        self._once = Once()
        self._queries: dict[str, tuple[type[Settings], Callable[[str, Any], object]]] = {
            "hello": (Settings, self._hello),
            "state": (_Fields, self._state),
            "scores": (_Scores, self._scores),
            "acquire": (Settings, lambda client, _: self._lease.claim(client)),
            "release": (Settings, lambda client, _: self._lease.release(client)),
            "halt": (Settings, lambda *_: self._station.send(Stop()).result()),
        }

    def tick(self) -> None:
        self._lease.lapse_if_due()
        self._journal.catch_up()

    def answer(self, frames: Sequence[memoryview]) -> Answer:
        number = None
        try:
            wire.check_size(sum(map(len, frames)))
            if len(frames) != 1:
                raise InputError(f"A request must be one frame, not {len(frames)}.")
            document = wire.read_object(frame := bytes(frames[0]))
            number = wire.id_in(document)
            return partial(self._reply, number, self._start(wire.read_request(document), frame))
        except Exception as error:
            reply = wire.write_reply(self._name, number, error)
            return lambda _: reply

    def _reply(self, number: int | None, result: _Result, overdue: bool) -> bytes | None:
        try:
            text = result(overdue)
        except Exception as error:
            return wire.write_reply(self._name, number, error)
        return wire.write_reply(self._name, number, text) if text is not None or overdue else None

    def _start(self, request: wire.Request, frame: bytes) -> _Result:
        op = request.op
        if request.server not in (None, self._name):
            raise wire.Refusal("restarted", "The server has been restarted. Connect to it afresh.")
        self._lease.renew(request.client)
        if op == "watch":
            if (cursor := validate(_Watch, request.args, op).cursor) is None:
                self._journal.catch_up()
            return partial(self._news, cursor)
        if op in COMMANDS or op in RIG_CALLS:
            start = self._command if op in COMMANDS else self._rig_call
            return partial(_when_done, self._once.do(request, frame, partial(start, request)))
        if op in RIG_QUESTIONS:
            result: object = answer_question(self._station, op, request.args)
        elif op in self._queries:
            arguments, query = self._queries[op]
            result = query(request.client, validate(arguments, request.args, op))
        else:
            known = ["watch", *self._queries, *COMMANDS, *RIG_CALLS, *RIG_QUESTIONS]
            raise InputError(f"There is no op {op!r}. {suggestion(op, known)}")
        return lambda _: to_json(result or {})

    def _news(self, cursor: int | None, overdue: bool) -> str | None:
        return self._journal.read(cursor) if overdue or self._journal.has_news(cursor) else None

    def _hello(self, client: str, _: Settings) -> Record:
        return {"testbed": self._release, "lease_s": self._lease.duration_s}

    def _state(self, client: str, asked: _Fields) -> Record:
        for name in asked.fields:
            if name not in STATE_FIELDS:
                raise InputError(
                    f"The state has no field {name!r:.70}. {suggestion(name[:70], STATE_FIELDS)}"
                )
        return state_record(self._station.state, asked.fields)

    def _scores(self, client: str, asked: _Scores) -> Record:
        results = self._station.bench.results
        return {
            "started_s": results.started_s,
            "planned": [] if asked.start else results.planned,
            "scores": results.scores[asked.start : asked.start + _SCORES_A_REPLY],
        }

    def _command(self, request: wire.Request) -> Future[Any]:
        command = confined(validate(COMMANDS[request.op], request.args, request.op), self._folder)
        if isinstance(command, Stop):
            self._lease.note_stop(request.client)
        else:
            self._lease.claim(request.client)
        self._station.send(command, confined_to=self._folder).result()
        self._journal.catch_up()
        accepted: Future[Record] = Future()
        accepted.set_result({"cursor": self._journal.cursor})
        return accepted

    def _rig_call(self, request: wire.Request) -> Future[Any]:
        action = prepare_call(self._station, request.op, request.args)
        self._lease.claim(request.client)
        self._lease.check_undisturbed(request.client)
        outcome = self._station.call(action)
        outcome.add_done_callback(lambda _: self._wake())
        return outcome

    def _change_hands(self, holder: str | None) -> None:
        if holder is None:
            self._station.abandon_calls()  # a job outlives its client, but a bare move must not
        self._station.update(controller=holder)


def _when_done(outcome: Future[Any], overdue: bool) -> str | None:
    if not outcome.done():
        return None
    if isinstance(error := outcome.exception(), SystemExit | KeyboardInterrupt):
        raise RuntimeError(f"The rig's driver tried to exit: {error!r}")
    return to_json(outcome.result() or {})
