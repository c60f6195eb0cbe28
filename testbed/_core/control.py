"""Pausing and stopping a running job from another thread."""

import threading


class Stopped(Exception):
    """The job was stopped on request."""


class Control:
    """One job's switches. The job calls `checkpoint` between steps; any thread may call the rest."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self.paused = False
        self.stopped = False

    def pause(self) -> None:
        self.paused = True

    def resume(self) -> None:
        with self._changed:
            self.paused = False
            self._changed.notify_all()

    def stop(self) -> None:
        with self._changed:
            self.stopped = True
            self._changed.notify_all()

    def checkpoint(self) -> None:
        """Wait while paused, and raise `Stopped` once stopped."""
        if self.paused:
            with self._changed:
                self._changed.wait_for(lambda: self.stopped or not self.paused)
        if self.stopped:
            raise Stopped("Stopped on request.")
