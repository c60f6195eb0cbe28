"""Finding a tracker, and checking its options before any rig is touched."""

from collections.abc import Callable
from typing import Any, cast

from testbed._base.plugins import names_a_file
from testbed._core.schemes import scheme_options, start_scheme
from testbed.algorithms._checks import positive_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Span
from testbed.algorithms._tracking.fixes import Tracker
from testbed.algorithms._tracking.following import follow

TrackerLike = str | Callable[..., Any]
USUAL_SPEED_M_PER_S = 2.0
LONGEST_INTERVAL_S = 3600.0


def find_tracker(tracker: TrackerLike | None) -> TrackerLike:
    if tracker is None or tracker == follow.__name__:
        return follow
    if not (callable(tracker) or (isinstance(tracker, str) and names_a_file(tracker))):
        raise InputError(f'A tracker is a generator function or "file.py:name", not {tracker!r:.70}.')
    return tracker


def start_tracker(
    tracker: TrackerLike,
    array: Aperture,
    *,
    probes: int | None,
    speed_m_per_s: float,
    range_m: Span | None,
    seed: int,
    averaged: bool | None,
) -> Tracker:
    """Its generator, not yet stepped. Like a scheme, it is given only what it names."""
    options: dict[str, object] = {} if probes is None else {"probes": probes}
    speed_m_per_s = positive_number("speed_m_per_s", speed_m_per_s)
    if "speed_m_per_s" in scheme_options(tracker):
        options["speed_m_per_s"] = speed_m_per_s
    return cast(Tracker, start_scheme(tracker, array, options, range_m=range_m, seed=seed, averaged=averaged))


def checked_interval(interval_s: float | None) -> float:
    """Zero, for steps that start as soon as they are asked for."""
    if interval_s is None or (interval_s == 0 and interval_s is not False):
        return 0.0
    if (checked_s := positive_number("interval_s", interval_s)) > LONGEST_INTERVAL_S:
        raise InputError(f"interval_s may be {LONGEST_INTERVAL_S:g} s at most, not {checked_s:g}.")
    return checked_s
