"""Following a source that moves."""

import time
from collections.abc import Generator
from contextlib import closing, suppress
from typing import Annotated, Any

from pydantic import Field

from testbed._core.clock import wait_in_naps
from testbed._core.control import Stopped
from testbed._core.controller import Controller
from testbed._core.events import Listener
from testbed._core.trackers import TrackerLike
from testbed._formats.calibrations import CalibrationLike, as_calibration
from testbed.algorithms._results import Span
from testbed.algorithms._tracking.fixes import Fix
from testbed.algorithms._tracking.following import USUAL_SPEED_M_PER_S
from testbed.drivers._config.settings import Seconds, Seed, Settings
from testbed.drivers._contracts import Rig

USUAL_INTERVAL_S = 0.02
_ROUNDING_S = 1e-9


def track(
    rig: Rig,
    *,
    seed: int | None = None,
    probes: int | None = None,
    interval_s: float | None = None,
    speed_m_per_s: float = USUAL_SPEED_M_PER_S,
    tracker: TrackerLike | None = None,
    range_m: Span | None = None,
    calibration: CalibrationLike | None = None,
    on_event: Listener | None = None,
) -> Generator[Fix, None, None]:
    """Find the source and follow it, for as long as you ask: each step probes, aims, and yields a `Fix`.

    Parameters
    ----------
    rig
        From `open_rig`, or anything with `.array` and `.measure(weights)`.
    probes
        What a step spends while it has the source. By default, 3 on a line and 4 on a plane.
    interval_s
        From the start of one step to that of the next. By default a step starts as soon as you ask for it.
    speed_m_per_s
        The most that is expected.
    tracker
        Your own generator function, or `"file.py:name"`.
    seed, range_m, calibration
        As for `train`.
    on_event
        Called with a `Started` event, and then with each `Probed` and `Tracked`.

    Examples
    --------
    >>> import testbed
    >>> with testbed.open_rig("sim-walker") as rig:
    ...     for fix in testbed.track(rig, seed=1, interval_s=0.02):
    ...         if fix.time_s > 1:
    ...             break
    >>> fix.state
    'tracking'
    """
    return Controller(rig, calibration=as_calibration(calibration), on_event=on_event).track(
        tracker, seed=seed, probes=probes, interval_s=interval_s, speed_m_per_s=speed_m_per_s, range_m=range_m
    )


class TrackSettings(Settings):
    """A track as a command or a station is asked for it. With neither limit, it runs until it is stopped."""

    steps: Annotated[int, Field(ge=1)] | None = None
    seconds: Annotated[Seconds, Field(gt=0)] | None = None
    interval_s: Seconds | None = USUAL_INTERVAL_S
    probes: int | None = None
    speed_m_per_s: float = USUAL_SPEED_M_PER_S
    tracker: str | None = None
    seed: Seed | None = None
    range_m: tuple[float, Annotated[float, Field(allow_inf_nan=True)]] | None = None

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `Controller.track`."""
        return {name: getattr(self, name) for name in (*self.options, "tracker", "seed", "range_m")}

    @property
    def options(self) -> dict[str, Any]:
        """What a run keeps, as it keeps a scheme's options."""
        return {name: getattr(self, name) for name in ("probes", "interval_s", "speed_m_per_s")}


def run_track(controller: Controller, settings: TrackSettings, *, real_time: bool = False) -> Fix | None:
    """Track until a limit or a stop, and return the last fix. If there is one, `Finished` is the last event.

    With `real_time`, a simulated clock is held back to the computer's, so that people can watch.
    """
    fixes = controller.track(**settings.arguments)
    last, began_s = None, controller.clock.now_s()
    shown_s, due_s = began_s, time.monotonic()
    with closing(fixes), suppress(Stopped):
        for steps, last in enumerate(fixes, 1):
            if real_time:
                # Time that was lost, as in a pause, is not made up.
                due_s, shown_s = max(due_s + last.time_s - shown_s, time.monotonic()), last.time_s
                wait_in_naps(due_s - time.monotonic(), controller.control)
            next_s = controller.next_step_s - began_s + _ROUNDING_S
            if steps == settings.steps or (settings.seconds and next_s >= settings.seconds):
                break
    if last is not None:
        controller.finish(last.estimate)
    return last
