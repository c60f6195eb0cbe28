"""Beams that a file gives in full: a surface's patterns, or any array's weights."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed._formats.sweep_files.hints import Hints
from testbed._formats.tables import Column
from testbed._formats.tables.rows import sampled
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import as_beams
from testbed.algorithms._geometry.contracts import Aperture, Beams
from testbed.algorithms._geometry.surface import ReflectingSurface

_NAMED = re.compile(r"pattern|state|config|codebook|weight|mask", re.IGNORECASE)
_HEXADECIMAL = re.compile(r"(?:[!#]?0x)?([0-9a-f]+)", re.IGNORECASE)
_BETWEEN_DIGITS = re.compile(r"[\s,;'\[\]]")
_FEWEST_DIGITS = 16  # fewer may be a number


@dataclass(frozen=True, eq=False)
class SavedBeams:
    """Beams, and in words where they were and how they were read.

    Unless they are `by_row`, they come in the order of any numbers that the readings have.
    """

    beams: Beams
    words: str
    by_row: bool = False


def from_arrays(
    path: Path, arrays: Mapping[str, NDArray[Any]], array: Aperture, hints: Hints
) -> tuple[str, SavedBeams] | None:
    """The variable that holds beams, if any does. Only a surface's is used unasked."""
    fitting = {
        name: rows
        for name, values in arrays.items()
        if name not in hints.leave_out and (rows := _one_a_row(values, array)) is not None
    }
    names = [name for name in fitting if f".{name}".endswith(f".{hints.patterns}")]
    if not names and isinstance(array, ReflectingSurface):
        names = [name for name, rows in fitting.items() if _are_states(rows, array)]
        names = names or [name for name in arrays if _NAMED.search(name) and arrays[name].ndim > 1]
        names = [name for name in names if name not in hints.leave_out]
    if len(names) > 1:
        raise InputError(f"{path} has patterns in {' and '.join(names)}. Choose with --patterns {names[0]}.")
    if not names:
        return None
    if names[0] not in fitting:
        raise InputError(
            f"{path}: {names[0]} has shape {arrays[names[0]].shape}, but the surface has {array.elements} "
            f"cells. Choose it with --rig or --set, or give --leave-out {names[0]}."
        )
    return names[0], as_saved(path, names[0] or "the array", fitting[names[0]], array)


def unasked_weights(arrays: Mapping[str, NDArray[Any]], array: Aperture, hints: Hints) -> list[str]:
    """The variables that may be this array's weights."""
    named = (name for name in arrays if _NAMED.search(name) and name not in hints.leave_out)
    return [n for n in named if np.iscomplexobj(arrays[n]) and _one_a_row(arrays[n], array) is not None]


def from_columns(
    path: Path, columns: Sequence[Column], array: Aperture
) -> tuple[list[Column], SavedBeams] | None:
    """The columns that hold a surface's patterns: one of digits, or one for each cell."""
    if not isinstance(array, ReflectingSurface):
        return None
    for column in columns:
        if all(map(is_spelt_out, sampled(column.cells)[:-1])) and is_spelt_out(column.cells[0]):
            places = [column.place(row) for row in range(len(column.cells))]
            return [column], from_text(path, f"column {column.label}", column.cells, places, array)
    if len(columns) < array.elements:
        return None
    cells = [c for c in columns if c.is_numeric and _are_states(c.numbers(blanks=True), array)]
    if len(cells) < array.elements / 2:
        return None
    if len(cells) != array.elements:
        raise InputError(
            f"{path} has {len(cells)} columns of states, but the surface has {array.elements} cells. "
            "Choose it with --rig or --set, and name any other such column with --leave-out."
        )
    numbers = {column: tuple(map(int, re.findall("[0-9]{1,9}", column.heading.text))) for column in cells}
    if len(set(numbers.values())) == len(cells):  # as `c7`, or `r2c3` for a row and a column
        cells.sort(key=numbers.__getitem__)
    title = f"columns {cells[0].label} to {cells[-1].label}"
    return cells, as_saved(path, title, np.column_stack([column.numbers() for column in cells]), array)


def is_spelt_out(cell: str) -> bool:
    """Whether this is a whole pattern, in digits."""
    match = _HEXADECIMAL.fullmatch(_BETWEEN_DIGITS.sub("", cell))
    return bool(match and (len(match[1]) >= _FEWEST_DIGITS or "x" in cell.lower()))


def from_text(
    path: Path, title: str, cells: Sequence[str], places: Sequence[str], array: Aperture
) -> SavedBeams:
    """A digit for each cell, in element order; or a hexadecimal number whose bit n is element n."""
    rows, count = [], array.elements
    for cell, place in zip(cells, places, strict=True):
        match = _HEXADECIMAL.fullmatch(_BETWEEN_DIGITS.sub("", cell))
        digits = match[1] if match else ""
        if is_hexadecimal := 4 * len(digits) == count:
            digits = f"{int(digits, 16):0{count}b}"[::-1]
        if len(digits) != count or not digits.isdigit():
            raise InputError(
                f"{place}: a pattern of this surface has {count} digits, or {count / 4:g} hexadecimal "
                f"ones, and {cell!r:.40} has {len(digits)}. Choose the surface with --rig or --set."
            )
        rows.append(np.frombuffer(digits.encode(), np.uint8) - ord("0"))
    return as_saved(
        path, title + ", in hexadecimal from the last element" * is_hexadecimal, np.array(rows), array
    )


def as_saved(path: Path, title: str, rows: NDArray[Any], array: Aperture) -> SavedBeams:
    try:
        if np.iscomplexobj(rows) or not isinstance(array, ReflectingSurface):
            return SavedBeams(as_beams(array, rows, any_norm=True), f"{title}, as weights with no conjugate")
        states, words = rows, "states from 0"
        if len(array.states) == 2 and np.isin(rows, (-1, 1)).all() and rows.min() < 0:
            plus = int(np.argmax(np.real(array.states)))
            states, words = np.where(rows > 0, plus, 1 - plus), f"±1, with +1 for state {plus}"
        elif rows.min() == 1 and rows.max() == len(array.states):
            states, words = rows - 1, "states from 1"
        order = "ASSUMED to be in element order: row by row, from the lowest row and the most negative x"
        return SavedBeams(as_beams(array, array.weights_of(states)), f"{title}, as {words}; {order}")
    except InputError as error:
        raise InputError(f"{path}, {title}: {error}") from None


def _one_a_row(values: NDArray[Any], array: Aperture) -> NDArray[Any] | None:
    """As `(K, N)`, from that, its transpose, or a stack of pictures."""
    if values.dtype.kind not in "biufc" or values.ndim not in (2, 3):
        return None
    for way in (values, np.moveaxis(values, -1, 0)):
        if way.size == len(way) * array.elements > 0:
            return way.reshape(len(way), -1)
    return None


def _are_states(values: NDArray[Any], surface: ReflectingSurface) -> bool:
    return bool(np.isin(values, np.arange(-1, len(surface.states) + 1)).all())
