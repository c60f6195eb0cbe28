"""Heavy work, kept off the thread that draws."""

import threading
import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any, TypeVar

_T = TypeVar("_T")
_Request = tuple[Callable[[], Any], Callable[[Any], object]]


class Background:
    """One thread, on which the latest request under each key wins. Answers wait for `deliver`."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: dict[Hashable, _Request] = {}
        self._answers: deque[tuple[Hashable, Callable[[Any], object], Future[Any]]] = deque()
        self._wanted: Hashable = None  # the key being worked on, unless it was cancelled
        self._closed = False
        self._thread = threading.Thread(target=self._work, name="testbed-maps", daemon=True)
        self._thread.start()

    @property
    def idle(self) -> bool:
        with self._changed:
            return not self._waiting and not self._answers and self._wanted is None

    def ask(self, key: Hashable, compute: Callable[[], _T], then: Callable[[_T], object]) -> None:
        with self._changed:
            self._waiting[key] = compute, then
            self._changed.notify()

    def cancel(self, key: Hashable) -> None:
        """Nothing that was asked under `key` so far will be delivered."""
        with self._changed:
            self._waiting.pop(key, None)
            self._answers = deque(answer for answer in self._answers if answer[0] != key)
            if self._wanted == key:
                self._wanted = None

    def deliver(self) -> None:
        """Hand over the answers that are ready, on the caller's thread. A failure is raised here."""
        while self._answers:
            _, then, answer = self._answers.popleft()
            then(answer.result())

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                key = self._wanted = next(iter(self._waiting))
                compute, then = self._waiting.pop(key)
            answer, began = Future[Any](), time.monotonic()
            try:
                answer.set_result(compute())
            except Exception as error:
                answer.set_exception(error)
            with self._changed:
                if self._wanted is not None:
                    self._answers.append((key, then, answer))
                self._wanted = None
                # Rest for as long as that took, so that maps never starve the measurement or the window.
                self._changed.wait_for(lambda: self._closed, min(time.monotonic() - began, 0.25))
