"""A file of waypoints, for a simulated source to follow."""

from pathlib import Path

import numpy as np

from testbed._formats.tables import read_table
from testbed._formats.tables.table import Column
from testbed.algorithms._errors import InputError
from testbed.drivers._config.settings import UNITS
from testbed.sim._scene.settings import MOST_WAYPOINTS

_WORDS = {"t": {"t", "time", "timestamp", "elapsed", "seconds"}, "x": {"x"}, "y": {"y"}, "z": {"z"}}
_ORDERS = ("txy", "txyz")


def read_waypoints(path: Path) -> list[list[float]]:
    """A row for each: its time, x, y and perhaps z. Numbers with no unit are in seconds and metres."""
    columns = _in_order(path, read_table(path).columns)
    if (count := len(columns[0].cells)) > MOST_WAYPOINTS:
        raise InputError(f"{path} has {count:,} waypoints, and the limit is {MOST_WAYPOINTS:,}.")
    times_s = columns[0].numbers({"": 1.0, **UNITS["time"]})
    axes_m = [column.numbers({"": 1.0, **UNITS["length"]}) for column in columns[1:]]
    for row in np.flatnonzero(np.diff(times_s) <= 0)[:1]:
        raise InputError(f"{columns[0].place(row + 1)}: each time must be later than the one before it.")
    for row in np.flatnonzero(axes_m[1] <= 0)[:1]:
        raise InputError(
            f"{columns[2].place(row)}: y is straight ahead of the array, and must be above zero."
        )
    return list(np.transpose([times_s, *axes_m]).tolist())


def _in_order(path: Path, columns: list[Column]) -> list[Column]:
    named = [
        (key, column)
        for key, words in _WORDS.items()
        for column in columns
        if words & set(column.heading.name.split("_"))
    ]
    if "".join(key for key, _ in named) in _ORDERS:
        return [column for _, column in named]
    headings = ", ".join(repr(column.heading.text[:30]) for column in columns[:12] if column.heading.text)
    if headings or len(columns) not in map(len, _ORDERS):
        raise InputError(
            f"{path} needs one column each headed time, x and y, and perhaps z, in any unit, as in 'x (mm)'. "
            f"It has {headings or f'{len(columns)} columns with no heading'}."
        )
    return columns
