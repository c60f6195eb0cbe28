"""What a server remembers of its clients: who controls the rig, and what each last asked for."""

import hashlib
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from testbed._core.control import Stopped
from testbed._wire.envelopes import RequestEnvelope, WireError
from testbed.algorithms._errors import InputError

_CLIENTS_REMEMBERED = 1024


@dataclass(frozen=True)
class _Last:
    id: int
    digest: bytes
    outcome: Future[Any]


class Once:
    """Does each request at most once: a repeat gets the outcome of the first."""

    def __init__(self) -> None:
        self._last: dict[str, _Last] = {}

    def do(self, request: RequestEnvelope, frame: bytes, start: Callable[[], Future[Any]]) -> Future[Any]:
        last, digest = self._last.get(request.client), hashlib.blake2b(frame).digest()
        if last is not None and request.id <= last.id:
            if digest == last.digest:
                return last.outcome
            raise InputError(
                f"This client has used the ids up to {last.id}, so request {request.id} was not done. "
                "Give each new request a higher id, and each new session a new client name."
            )
        try:
            outcome = start()
        except Exception as error:
            outcome = Future()
            outcome.set_exception(error.with_traceback(None))
        self._last.pop(request.client, None)
        self._last[request.client] = _Last(request.id, digest, outcome)
        if len(self._last) > _CLIENTS_REMEMBERED:
            del self._last[next(iter(self._last))]
        return outcome


class Lease:
    """The right to command. The first to ask gets it, and keeps it for as long as it is heard from."""

    def __init__(
        self, duration_s: float, on_change: Callable[[str | None], object], clock: Callable[[], float]
    ) -> None:
        self.duration_s, self._clock = duration_s, clock
        self.holder: str | None = None
        self._on_change = on_change
        self._ends_s = 0.0
        self._lapsed: str | None = None
        self._interruptions: dict[str, str] = {}

    def claim(self, client: str) -> None:
        if self.holder not in (None, client):
            raise WireError(
                "lease",
                f"The client {self.holder} controls the rig. Close that client; "
                f"if it has died, control is free {self.duration_s:g} s later.",
            )
        if self.holder is None:
            if self._lapsed not in (None, client):
                self._interrupt(self._lapsed, f"The client {client} took control while this one was silent.")
            self._pass_to(client)
        self.renew(client)

    def renew(self, client: str) -> None:
        if client == self.holder:
            self._ends_s = self._clock() + self.duration_s

    def release(self, client: str) -> None:
        if client == self.holder:
            self._pass_to(None)

    def lapse_if_due(self) -> None:
        if (holder := self.holder) is not None and self._clock() > self._ends_s:
            self._pass_to(None)
            self._lapsed = holder

    def note_stop(self, client: str) -> None:
        if self.holder != client:
            self._interrupt(self.holder, f"Stopped by the client {client}.")

    def check_undisturbed(self, client: str) -> None:
        """Tell a client, once, that the rig may not be as it left it."""
        if (why := self._interruptions.pop(client, None)) is not None:
            raise Stopped(why)

    def _interrupt(self, client: str | None, why: str) -> None:
        if client is not None:
            self._interruptions[client] = why
        if len(self._interruptions) > _CLIENTS_REMEMBERED:
            del self._interruptions[next(iter(self._interruptions))]

    def _pass_to(self, client: str | None) -> None:
        self.holder, self._lapsed = client, None
        self._on_change(client)
