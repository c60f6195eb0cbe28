"""A track on a station: its steps become state, and actions are done between them."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

from testbed._core.control import Control, Stopped
from testbed._core.events import Event, Probed, Tracked
from testbed._jobs.station.commands import Action, ChangeScene, Jog, Move, Track
from testbed._jobs.station.operations import Operations
from testbed._jobs.station.turns import Interrupted, Switches
from testbed._jobs.tracking import TrackSettings

_STATE_EVERY_S = 0.2  # those who want every step have its event


class TrackJob(Control):
    """The controller's switches for a track, which is paused only between steps.

    The source may be moved between two steps. Any other action changes what is measured or where it is
    recorded, so the track is finished first, and a new one begins after it.

    `run_actions` does the waiting actions of the given kinds, and says whether one of another kind is next.
    """

    def __init__(
        self, operations: Operations, switches: Switches, run_actions: Callable[[tuple[type, ...]], bool]
    ) -> None:
        super().__init__()
        self._operations, self._switches, self._run_actions = operations, switches, run_actions
        self._is_between_steps = self._gave_way = False
        self._steps, self._elapsed_s, self._shown_s = 0, 0.0, -math.inf

    def run(self, command: Track) -> None:
        settings = TrackSettings(**{name: getattr(command, name) for name in TrackSettings.model_fields})
        with self._operations.track_in_progress(command):
            while True:
                self._rest(Action)
                self._gave_way, self._steps, self._elapsed_s = False, 0, 0.0
                self._operations.track(settings, self, self._follow)
                steps = settings.steps and settings.steps - self._steps
                seconds = settings.seconds and max(0.0, settings.seconds - self._elapsed_s)
                if not self._gave_way or 0 in (steps, seconds):
                    return
                settings = settings.model_copy(update={"steps": steps, "seconds": seconds})

    def checkpoint(self) -> None:
        if self._is_between_steps and self._rest(Move, Jog, ChangeScene):
            self._gave_way = True
            raise Stopped
        if self._switches.stopped:
            raise Stopped("Stopped on request.")

    def _rest(self, *kinds: type) -> bool:
        """Do actions of these kinds, for as long as the job is paused. True if another kind is next."""
        while not self._run_actions(kinds):
            with suppress(Interrupted):
                self._switches.checkpoint()
                return False
        return True

    def _follow(self, event: Event) -> None:
        if isinstance(event, Probed):
            self._is_between_steps = False
        elif isinstance(event, Tracked):
            self._is_between_steps, self._steps, self._elapsed_s = True, event.step + 1, event.elapsed_s
            if (now_s := time.monotonic()) > self._shown_s + _STATE_EVERY_S:
                self._shown_s = now_s
                self._operations.show_estimate(event.fix.estimate, tracking=event.fix.state)
