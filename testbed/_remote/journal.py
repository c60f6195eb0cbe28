"""A station's recent messages, numbered, so that each watcher reads on from its own place.

Encoding them takes the interpreter from the measuring, so it has an allowance of time. A rig that
outruns the allowance is shown in glimpses, with `Missed` between them.
"""

import time
from collections import deque
from dataclasses import dataclass, field
from itertools import islice

from testbed._core.events import Tracked
from testbed._formats.records import to_json
from testbed._jobs.station import Message, Missed, State, Station
from testbed._jobs.station.feed import bytes_held
from testbed._remote.messages import message_record

_KEPT_BYTES = 2**25
_BYTES_A_REPLY = 2**20
_ENCODING_A_REPLY_S = 0.02  # so that a stop never waits long behind a watcher
_SHARE_OF_TIME = 0.1
_MOST_ALLOWANCE_S = 0.5
_ALLOWANCE_TO_RESUME_S = 0.04


@dataclass
class _Encoded:
    message: Message
    _texts: dict[int, str] = field(default_factory=dict)

    def text(self, version: int) -> str:
        """Encoded once however many watch, and never if none does."""
        if version == 1 and isinstance(self.message, Tracked):
            return ""  # it has no such message, and sees a track in its probes and states
        if version not in self._texts:
            self._texts[version] = to_json(message_record(self.message, version))
        return self._texts[version]


class Journal:
    def __init__(self, station: Station) -> None:
        self._subscription = station.subscribe()
        self._entries: deque[_Encoded] = deque()
        self._state = _Encoded(station.state)
        self._bytes = 0
        self._allowance_s, self._allowed_at_s = _MOST_ALLOWANCE_S, time.monotonic()
        self._resting = False
        self.cursor = 0  # how many messages there have been
        self.catch_up()

    def catch_up(self) -> None:
        for message in self._subscription.take():
            self._entries.append(_Encoded(message))
            self._bytes += bytes_held(message)
            self.cursor += 1
            if isinstance(message, State):
                self._state = self._entries[-1]
        while self._bytes > _KEPT_BYTES and len(self._entries) > 1:
            self._bytes -= bytes_held(self._entries.popleft().message)
        self._top_up_allowance()

    def has_news(self, cursor: int | None) -> bool:
        return cursor is None or (cursor != self.cursor and not self._resting)

    def read(self, cursor: int | None, version: int) -> str:
        """The messages after `cursor`, as JSON. A new or lagging reader gets the current state."""
        if cursor is None:
            return _page([self._state.text(version)], self.cursor)
        if not self.has_news(cursor):
            return _page([], cursor)
        if not 0 <= (behind := self.cursor - cursor) <= len(self._entries):
            return _page([_Encoded(Missed()).text(version), self._state.text(version)], self.cursor)
        texts: list[str] = []
        size, began_s = 0, time.perf_counter()
        for entry in islice(self._entries, len(self._entries) - behind, None):
            texts.append(entry.text(version))
            size += len(texts[-1])
            if size > _BYTES_A_REPLY or time.perf_counter() - began_s > _ENCODING_A_REPLY_S:
                break
        self._allowance_s -= time.perf_counter() - began_s
        self._resting = self._allowance_s < 0
        return _page(texts, cursor + len(texts))

    def _top_up_allowance(self) -> None:
        now_s = time.monotonic()
        earned_s = _SHARE_OF_TIME * (now_s - self._allowed_at_s)
        self._allowance_s, self._allowed_at_s = min(self._allowance_s + earned_s, _MOST_ALLOWANCE_S), now_s
        if self._resting and self._allowance_s >= _ALLOWANCE_TO_RESUME_S:
            self._resting, self._bytes = False, 0
            self._entries.clear()  # watchers want the present, not an ever older past


def _page(texts: list[str], cursor: int) -> str:
    return f'{{"cursor":{cursor},"messages":[{",".join(filter(None, texts))}]}}'
