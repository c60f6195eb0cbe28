"""What each request means. Bytes come in and bytes go out; the sockets are the server's."""

import secrets
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from testbed._formats.records import Record, to_json
from testbed._jobs.station import Stop
from testbed._jobs.station.commands import COMMANDS
from testbed._jobs.station.local import LocalStation
from testbed._remote.confine import confined
from testbed._remote.journal import Journal
from testbed._remote.messages import STATE_FIELDS, ScoresPage
from testbed._remote.rig_calls import RIG_CALLS, RIG_QUESTIONS, answer_question, prepare_call
from testbed._remote.sessions import Lease, Once
from testbed._remote.version_1 import check_version_1, in_version_1
from testbed._wire import envelopes
from testbed._wire.envelopes import RequestEnvelope
from testbed._wire.values import numbers_of, record_of
from testbed.algorithms._errors import InputError, suggestion
from testbed.drivers._config.settings import Settings, validate

_SCORES_A_REPLY = 1000
_FOR_ANY_RIG = ("hello", "release", "halt", "stop")  # no client is too old to stop a stage

# Asked again and again, with whether time is up, until it gives a reply. It must give one once time is up.
Reply = Callable[[bool], bytes | None]
# The same for the result alone, as JSON.
_Result = Callable[[bool], str | None]
_Count = Annotated[int, Field(strict=True, ge=0)]


class _Watch(Settings):
    cursor: _Count | None = None


class _Fields(Settings):
    fields: Annotated[tuple[str, ...], Field(max_length=100)] | None = None


class _Scores(Settings):
    start: _Count = 0


class Service:
    """One thread calls this. `wake` is called, from any thread, when an answer may have become ready."""

    def __init__(
        self,
        station: LocalStation,
        folder: Path,
        lease_s: float,
        wake: Callable[[], None],
        clock: Callable[[], float],
    ) -> None:
        self._station, self._folder, self._wake = station, folder, wake
        self._name = secrets.token_hex(8)
        self._release = metadata.version("nearfield-testbed")
        self._journal = Journal(station)
        self._lease = Lease(lease_s, self._change_hands, clock)
        self._once = Once()
        self._queries: dict[str, tuple[type[Settings], Callable[[RequestEnvelope, Any], object]]] = {
            "hello": (Settings, self._hello),
            "state": (_Fields, self._state),
            "scores": (_Scores, self._scores),
            "acquire": (Settings, lambda request, _: self._lease.claim(request.client)),
            "release": (Settings, lambda request, _: self._lease.release(request.client)),
            "halt": (Settings, lambda *_: self._station.send(Stop()).result()),
        }

    def tick(self) -> None:
        self._lease.lapse_if_due()
        self._journal.catch_up()

    def answer(self, frames: Sequence[memoryview]) -> Reply:
        number, request = None, None
        try:
            envelopes.check_size(sum(map(len, frames)))
            if len(frames) != 1:
                raise InputError(f"A request must be one frame, not {len(frames)}.")
            document = envelopes.read_object(frame := bytes(frames[0]))
            number = envelopes.id_in(document)
            request = envelopes.read_request(document)
            return partial(self._reply, request, self._start(request, frame))
        except Exception as error:
            reply = envelopes.write_reply(request.version if request else 1, self._name, number, error)
            return lambda _: reply

    def _reply(self, request: RequestEnvelope, result: _Result, overdue: bool) -> bytes | None:
        write = partial(envelopes.write_reply, request.version, self._name, request.id)
        try:
            text = result(overdue)
        except Exception as error:
            return write(error)
        return write(text) if text is not None or overdue else None

    def _start(self, request: RequestEnvelope, frame: bytes) -> _Result:
        op = request.op
        if request.server not in (None, self._name):
            raise envelopes.WireError("restarted", "The server has been restarted. Connect to it afresh.")
        if request.version == 1 and op not in _FOR_ANY_RIG:
            check_version_1(self._station.state)
        self._lease.renew(request.client)
        if op == "watch":
            if (cursor := validate(_Watch, request.args, op).cursor) is None:
                self._journal.catch_up()
            return partial(self._news, cursor, request.version)
        if op in COMMANDS or op in RIG_CALLS:
            start = self._command if op in COMMANDS else self._rig_call
            return partial(_when_done, self._once.do(request, frame, partial(start, request)))
        if op in RIG_QUESTIONS:
            result: object = answer_question(self._station, op, request.args)
        elif op in self._queries:
            arguments, query = self._queries[op]
            result = query(request, validate(arguments, request.args, op))
        else:
            known = ["watch", *self._queries, *COMMANDS, *RIG_CALLS, *RIG_QUESTIONS]
            raise InputError(f"There is no op {op!r}. {suggestion(op, known)}")
        return lambda _: to_json(result or {})

    def _news(self, cursor: int | None, version: int, overdue: bool) -> str | None:
        return self._journal.read(cursor, version) if overdue or self._journal.has_news(cursor) else None

    def _hello(self, request: RequestEnvelope, _: Settings) -> Record:
        return {"testbed": self._release, "lease_s": self._lease.duration_s}

    def _state(self, request: RequestEnvelope, asked: _Fields) -> Record:
        for name in asked.fields or ():
            if name not in STATE_FIELDS:
                raise InputError(
                    f"The state has no field {name!r:.70}. {suggestion(name[:70], STATE_FIELDS)}"
                )
        record = record_of(self._station.state, None if asked.fields is None else set(asked.fields))
        record = in_version_1("state", record) if request.version == 1 else record
        return {name: record[name] for name in asked.fields or record if name in record}

    def _scores(self, request: RequestEnvelope, asked: _Scores) -> Record:
        results = self._station.results
        planned = [] if asked.start else list(map(numbers_of, results.places))
        scores = results.scores[asked.start : asked.start + _SCORES_A_REPLY]
        page = record_of(ScoresPage(results.started_s, planned, scores))
        return in_version_1("page", page) if request.version == 1 else page

    def _command(self, request: RequestEnvelope) -> Future[Any]:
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

    def _rig_call(self, request: RequestEnvelope) -> Future[Any]:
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
