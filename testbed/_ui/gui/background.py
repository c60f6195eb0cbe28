"""Heavy work, kept off the thread that draws."""

import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

_T = TypeVar("_T")
_LONGEST_REST_S = 0.25


class Background:
    """One thread, on which the latest request under each key wins. Only the window's thread may call it."""

    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1, "testbed-background")
        self._waiting: dict[Hashable, tuple[Callable[[], Any], Callable[[Any], object]]] = {}
        self._begun: dict[Hashable, tuple[Future[Any], Callable[[Any], object]]] = {}
        self._began_s = self._rested_s = 0.0

    @property
    def idle(self) -> bool:
        return not self._waiting and not self._begun

    def ask(self, key: Hashable, compute: Callable[[], _T], then: Callable[[_T], object]) -> None:
        self._waiting[key] = compute, then

    def cancel(self, key: Hashable) -> None:
        """Nothing that was asked under `key` so far will be delivered."""
        self._waiting.pop(key, None)
        self._begun.pop(key, None)

    def deliver(self) -> None:
        """Hand over the answers that are ready, or begin on what waits. A failure is raised here."""
        now_s = time.monotonic()
        if self._begun:
            # Rest for as long as the work took, so that maps never starve the measurement or the window.
            self._rested_s = now_s + min(now_s - self._began_s, _LONGEST_REST_S)
        elif now_s >= self._rested_s:
            waiting, self._waiting, self._began_s = self._waiting, {}, now_s
            self._begun = {key: (self._worker.submit(work), then) for key, (work, then) in waiting.items()}
        for key in [key for key, (answer, _) in self._begun.items() if answer.done()]:
            answer, then = self._begun.pop(key)
            then(answer.result())

    def close(self) -> None:
        """What was begun is finished: it may be writing a file."""
        self._worker.shutdown()
