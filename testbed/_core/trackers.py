"""Finding a tracker, and checking its options before any rig is touched."""

from collections.abc import Callable
from typing import Any, cast

from testbed._base.plugins import names_a_file
from testbed._core.schemes import scheme_options, start_scheme
from testbed.algorithms._checks import MAX_PROBES, positive_number, whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Span
from testbed.algorithms._tracking.fixes import Tracker
from testbed.algorithms._tracking.following import FEWEST_PROBES, MOST_PROBES, follow

TrackerLike = str | Callable[..., Any]
_LONGEST_INTERVAL_S, _FASTEST_M_PER_S = 3600.0, 1000.0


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
    **known: object,
) -> Tracker:
    """Its generator, not yet stepped. Like a scheme, it is given only what it names."""
    limits = (FEWEST_PROBES, MOST_PROBES) if tracker is follow else (1, MAX_PROBES)
    options: dict[str, object] = {} if probes is None else {"probes": whole_number("probes", probes, *limits)}
    speed_m_per_s = _at_most("speed_m_per_s", speed_m_per_s, _FASTEST_M_PER_S)
    if "speed_m_per_s" in scheme_options(tracker):
        options["speed_m_per_s"] = speed_m_per_s
    return cast(Tracker, start_scheme(tracker, array, options, range_m=range_m, seed=seed, **known))


def checked_interval(interval_s: float | None) -> float:
    """Zero, for steps that start as soon as they are asked for."""
    if interval_s is None or (interval_s == 0 and interval_s is not False):
        return 0.0
    return _at_most("interval_s", interval_s, _LONGEST_INTERVAL_S)


def _at_most(name: str, given: float, most: float) -> float:
    if (value := positive_number(name, given)) > most:
        raise InputError(f"{name} may be {most:,g} at most, not {value:g}.")
    return value
