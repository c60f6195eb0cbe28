"""A run's table folded by scheme, axis, place and repeat, for an export's `grid` group."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed._formats.records import Record
from testbed._formats.runs.damage import LOST
from testbed._formats.runs.table import Columns, setting_column


class GridVariable(NamedTuple):
    dimensions: tuple[str, ...]
    values: NDArray[Any]


def folded(table: Columns, campaign: Record | None) -> dict[str, GridVariable]:
    """A variable for each column. Each dimension has one of its own name, which holds its labels.

    A cell that was not measured is NaN, or empty text.
    """
    known = table["cause"] != LOST
    table = {name: column[known] for name, column in table.items()}
    indices = _in_turn(table) if campaign is None else _as_planned(table["training"], campaign)
    shape = [int(index.max()) + 1 for index in indices.values()]
    grid = {}
    for (name, index), size in zip(indices.items(), shape, strict=True):
        labels = np.arange(size) if name in ("place", "repeat") else _placed(table[name], (index,), [size])
        grid[name] = GridVariable((name,), labels)
    for name, column in table.items():
        if name not in (*grid, "position"):
            grid[name] = GridVariable(tuple(indices), _placed(column, tuple(indices.values()), shape))
    return grid


def _as_planned(trainings: NDArray[Any], campaign: Record) -> Columns:
    settings = campaign["settings"]
    sizes = {setting_column(key): len(values) for key, values in settings["axes"].items()}
    sizes |= {
        "place": len(campaign["places"]),
        "repeat": settings["repeats"],
        "scheme": len(settings["schemes"]),
    }
    indices = dict(
        zip(sizes, np.unravel_index(trainings, [max(1, size) for size in sizes.values()]), strict=True)
    )
    return {"scheme": indices.pop("scheme"), **indices}


def _in_turn(table: Columns) -> Columns:
    """Outside a campaign, each scheme's trainings are its repeats."""
    schemes, counts, repeats = list(dict.fromkeys(table["scheme"])), Counter[str](), []
    for scheme in table["scheme"]:
        repeats.append(counts[scheme])
        counts[scheme] += 1
    numbers = np.array([schemes.index(scheme) for scheme in table["scheme"]])
    return {"scheme": numbers, "place": np.zeros_like(numbers), "repeat": np.array(repeats)}


def _placed(column: NDArray[Any], at: tuple[NDArray[Any], ...], shape: list[int]) -> NDArray[Any]:
    cells = np.full(shape, "", object) if column.dtype == object else np.full(shape, np.nan)
    cells[at] = column
    return cells
