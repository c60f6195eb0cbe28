"""What every station does: hand its messages to any number of readers, and never wait for one."""

import math
import threading
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any
from weakref import WeakSet

from numpy.typing import NDArray

from testbed._core.events import Finished, Probed, Tracked
from testbed._jobs.station.commands import Command
from testbed._jobs.station.state import CampaignResults, Message, Missed, State
from testbed.algorithms._geometry.beams import Dense, Patterns
from testbed.drivers._closing import Closing

_BACKLOG_BYTES = 2**26
_BYTES_A_MESSAGE = 2**14  # besides its arrays, so that at most a few thousand messages may wait


class Subscription:
    """One reader's backlog. When it is full, the oldest messages give way to one `Missed`."""

    def __init__(self, first: State) -> None:
        self._arrived = threading.Condition()
        self._backlog: deque[Message] = deque([first])
        self._bytes = bytes_held(first)
        self._dropped_state: State | None = None
        self._missed = self._closed = False

    def take(self, timeout_s: float | None = 0) -> list[Message]:
        """Every message that waits, in order. If none does, wait that long for one."""
        with self._arrived:
            self._arrived.wait_for(lambda: self._backlog or self._closed, timeout_s)
            lost: list[Message] = [Missed()] if self._missed else []
            messages = [*lost, *filter(None, [self._dropped_state]), *self._backlog]
            self._backlog.clear()
            self._bytes, self._missed, self._dropped_state = 0, False, None
        return messages

    def close(self) -> None:
        with self._arrived:
            self._closed = True
            self._arrived.notify_all()

    def put(self, message: Message) -> None:
        with self._arrived:
            if self._closed:
                return
            self._backlog.append(message)
            self._bytes += bytes_held(message)
            while self._bytes > _BACKLOG_BYTES and len(self._backlog) > 1:
                self._drop_oldest()
            self._arrived.notify_all()

    def _drop_oldest(self) -> None:
        oldest = self._backlog.popleft()
        self._bytes -= bytes_held(oldest)
        self._missed = True
        if isinstance(oldest, State):
            self._dropped_state = oldest  # it may be the last for a long time


def bytes_held(message: Message) -> int:
    """Roughly how much memory a message keeps alive."""
    held: list[NDArray[Any] | None] = []
    if isinstance(message, Probed):
        batches = message.asked, message.applied
        held += [message.reading.amplitudes, *(each.weights for each in batches if isinstance(each, Dense))]
        held += [each.codes for each in batches if isinstance(each, Patterns)]
    elif isinstance(message, State | Finished | Tracked):
        found = message.fix.estimate if isinstance(message, Tracked) else message.estimate
        held += [found.weights if found else None, message.truth.channel if message.truth else None]
    return _BYTES_A_MESSAGE + sum(each.nbytes for each in held if each is not None)


class Station(Closing):
    """A rig at work, here or behind a server: its latest state, and who hears of it. Any thread may use it.

    `results` are those of the current or last campaign. To close it leaves a local rig safe, while a
    server's job runs on.
    """

    def __init__(self, state: State) -> None:
        self.state, self.results = state, CampaignResults()
        self._changed = threading.Condition()
        self._subscriptions: WeakSet[Subscription] = WeakSet()

    @abstractmethod
    def send(self, command: Command) -> Future[None]:
        """Return at once. The future ends when the command is accepted, or holds why it was refused.

        What goes wrong after that appears as `state.problem`.
        """

    def subscribe(self) -> Subscription:
        """The current state, then every event and every new state."""
        with self._changed:
            subscription = Subscription(self.state)
            self._subscriptions.add(subscription)
        return subscription

    def wait_for(self, test: Callable[[State], object], timeout_s: float | None = None) -> State:
        """Block until the state passes the test, or raise `TimeoutError`."""
        deadline_s = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        with self._changed:
            while not test(self.state):
                if (left_s := deadline_s - time.monotonic()) <= 0:
                    raise TimeoutError(f"Waited {timeout_s:g} s for {self.state.name} in vain.")
                self._changed.wait(min(left_s, 1.0))  # an endless wait would ignore Ctrl-C on Windows
            return self.state

    def publish(self, message: Message) -> None:
        with self._changed:
            if isinstance(message, State):
                self.state = message
                self._changed.notify_all()
            for subscription in self._subscriptions:
                subscription.put(message)

    def update(self, **changes: Any) -> None:
        with self._changed:
            self.publish(replace(self.state, **changes))
