"""A file's rows of cells, before any is known to be a title, a header or data."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from testbed.algorithms._checks import MAX_PROBES
from testbed.algorithms._errors import InputError

MAX_BYTES = 2**26
MAX_ROWS = MAX_PROBES
MAX_COLUMNS = 100_000
MAX_CELLS = 5_000_000
_SAMPLE = 100

_T = TypeVar("_T")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False


def check_extent(where: object, *, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{where} has at least {count:,} {what}, and the limit is {limit:,}.")


def sampled(items: Sequence[_T]) -> Sequence[_T]:
    """Enough of them to judge by, from all through."""
    return items[:: max(1, len(items) // _SAMPLE)]


def trimmed(cells: list[str]) -> list[str]:
    """Without the space round each cell, or empty cells at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
