"""A station behind a server. One thread follows its news, and another sends it commands, in order."""

import os
import threading
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

from testbed._formats.configs import read_config
from testbed._formats.records import Record
from testbed._jobs.station import Command, Missed, Problem, State, Stop
from testbed._jobs.station.commands import NamedCampaign
from testbed._jobs.station.feed import Station
from testbed._jobs.station.state import CampaignResults
from testbed._remote.messages import ScoresPage, restore_message
from testbed._wire.connection import Connection, Peer, release
from testbed._wire.envelopes import WIRE_VERSION, WireError
from testbed._wire.values import restored, spelled
from testbed.algorithms._geometry.places import Place
from testbed.drivers._contracts import RigError

_REDIAL_AFTER_S = 0.5
_PARTING_S = 1.0
# An older server refuses these by name, so they are sent only where they matter.
_SINCE_VERSION_2 = ("elevation_sine", "elevation_deg", "force")


class RemoteStation(Station):
    """While the server is silent, `state.link` is "lost", and this keeps calling it."""

    def __init__(self, peer: Peer, *, with_scores: bool = True) -> None:
        super().__init__(State(name=str(peer.address)))
        self._peer, self._address = peer, peer.address
        self._news, self._orders = Connection(self._peer), Connection(self._peer)
        self._outbox: SimpleQueue[tuple[Command, Future[None]] | None] = SimpleQueue()
        self._with_scores = with_scores
        self._cursor: int | None = None
        self.silence: Problem | None = None  # why the server is lost; its rig may be lost without this
        # Accepted commands, each with the cursor at which the state shows it.
        self._accepted: list[tuple[int, Future[None]]] = []
        self._closing = threading.Event()
        self._follower = threading.Thread(target=self._follow, name="news", daemon=True)
        self._sender = threading.Thread(target=self._send_in_order, name="orders", daemon=True)
        self._follower.start()
        self._sender.start()

    def send(self, command: Command) -> Future[None]:
        accepted: Future[None] = Future()
        with self._changed:
            if self._closing.is_set():
                accepted.set_exception(RigError(f"The connection to {self._address} is closed."))
            else:
                self._outbox.put((command, accepted))
        return accepted

    def check_heard(self) -> None:
        if (silence := self.silence) is not None:
            raise silence.as_error()

    def release(self) -> None:
        self._orders.ask("release")

    def close(self) -> None:
        with self._changed:
            if self._closing.is_set():
                return
            self._closing.set()
            self._outbox.put(None)
        self._sender.join(_PARTING_S)  # a stop that was sent just before should still go out
        self._orders.close()
        self._news.close()
        self._sender.join()
        self._follower.join()
        if self._cursor is not None:
            release(self._peer)
        self._advance(None)
        self.update(link="closed")

    def _send_in_order(self) -> None:
        while order := self._outbox.get():
            command, accepted = order
            try:
                # A move that waited out a dead link would surprise everyone when it came back.
                if not isinstance(command, Stop):
                    self.check_heard()
                cursor = self._orders.ask(command.op, _arguments(command))["cursor"]
            except Exception as error:
                accepted.set_exception(error)
                continue
            with self._changed:
                shown = self.silence is not None or (self._cursor or 0) >= cursor
                if not shown:
                    self._accepted.append((cursor, accepted))
            if shown:
                accepted.set_result(None)

    def _follow(self) -> None:
        while not self._closing.is_set():
            try:
                self._take_in(self._news.ask("watch", {"cursor": self._cursor}))
            except Exception as error:
                if not self._closing.is_set():
                    self._lose(error)
                self._closing.wait(_REDIAL_AFTER_S)

    def _take_in(self, page: Record) -> None:
        if self.silence is not None:
            self.silence = None
            self.publish(Missed())
        for record in page["messages"]:
            message = restore_message(record, self.state)
            if isinstance(message, State):
                if self._with_scores:
                    self._fetch_scores(message)
                other = None if message.controller == self._peer.name else message.controller
                message = replace(message, name=f"{message.name} at {self._address}", controller=other)
            self.publish(message)
        self._advance(page["cursor"])

    def _fetch_scores(self, state: State) -> None:
        """Bring the campaign's results up to that state, before anyone hears of it."""
        if state.campaign is None or state.campaign.started_s != self.results.started_s:
            self.results = CampaignResults(state.campaign.started_s) if state.campaign else CampaignResults()
        results = self.results
        while state.campaign is not None and (
            len(results.scores) < state.campaign.done or not results.places
        ):
            page = restored(ScoresPage, self._news.ask("scores", {"start": len(results.scores)}))
            if page.started_s != results.started_s:
                return  # the server is on to its next campaign
            results.places.extend([] if results.places else [Place(*place) for place in page.planned])
            results.scores.extend(page.scores)
            if not page.scores:
                return

    def _lose(self, error: Exception) -> None:
        if isinstance(error, WireError) and error.kind == "restarted":
            self._peer.server, self._peer.version = None, WIRE_VERSION
        problem = Problem.of(error)
        if self.silence is None:
            self.silence = problem
            self.update(link="lost", problem=problem)
        self._advance(None)

    def _advance(self, cursor: int | None) -> None:
        """Tell the senders of commands that the state now shows them, or never will."""
        with self._changed:
            self._cursor = cursor
            due = [each for each in self._accepted if cursor is None or each[0] <= cursor]
            self._accepted = [each for each in self._accepted if each not in due]
        for _, accepted in due:
            accepted.set_result(None)


def _arguments(command: Command) -> Record:
    arguments: Record = spelled(command)
    # A campaign file on this machine travels with its command.
    if isinstance(command, NamedCampaign) and not command.table and os.path.isfile(command.campaign):  # noqa: PTH113
        arguments["table"] = spelled(read_config(Path(command.campaign)))
    return {key: value for key, value in arguments.items() if value or key not in _SINCE_VERSION_2}
