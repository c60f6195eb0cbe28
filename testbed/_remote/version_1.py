"""The keys of wire version 1, in their order. A client that speaks it is sent these and no others."""

from typing import Any

_KEYS = {
    "state": "name link controller problem array identities abilities places job options continuous paused "
    "stopping prompt trainings estimate beam spot truth stage averaged source impairments calibration "
    "diagnosis recording campaign",
    "finished": "estimate time_s",
}


def in_version_1(name: str, value: Any) -> Any:
    """The record that goes by that name, less what later versions added."""
    if name not in _KEYS or value is None:
        return value
    return {key: in_version_1(key, value[key]) for key in _KEYS[name].split() if key in value}
