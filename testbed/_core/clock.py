"""A track's time: the rig's own if it keeps one, and otherwise the computer's."""

import math
import time
from collections.abc import Callable

from testbed._core.control import Control
from testbed.drivers._abilities import Abilities
from testbed.drivers._contracts import RigError

_NAP_S = 0.05  # short enough for a prompt stop


class TrackClock:
    def __init__(self, abilities: Abilities, control: Control) -> None:
        self._name, self._control = abilities.name, control
        self._read, self._wait = abilities.clock or time.monotonic, abilities.wait or time.sleep
        self._latest_s = -math.inf

    def now_s(self) -> float:
        now_s = self._read()
        try:
            is_sound = self._latest_s <= now_s and math.isfinite(now_s)
        except TypeError:
            is_sound = False
        if not is_sound:
            after = f" after {self._latest_s:g}" if math.isfinite(self._latest_s) else ""
            raise RigError(
                f"The clock of the rig {self._name} gave {now_s!r:.70}{after}. "
                "It must give seconds, and never run backward."
            )
        self._latest_s = float(now_s)
        return self._latest_s

    def wait_until(self, time_s: float) -> None:
        wait_in_naps(time_s - self.now_s(), self._control, self._wait)


def wait_in_naps(seconds: float, control: Control, wait: Callable[[float], object] = time.sleep) -> None:
    while seconds > 0:
        control.checkpoint()
        wait(min(seconds, _NAP_S))
        seconds -= _NAP_S
