"""The grid of a NumPy or MATLAB file: one matrix, or vectors of one length."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed._formats.sweep_files.grid import NumberGrid
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.layout import FEWEST_BEAMS
from testbed._formats.sweep_files.vocabulary import LABELS, Role, role_of
from testbed._formats.tables import Heading
from testbed._formats.tables.rows import check_extent
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._types import Floats

Arrays = Mapping[str, NDArray[Any]]


def arrays_grid(path: Path, stored: Arrays, hints: Hints) -> NumberGrid:
    """The arrays by name; the one array of a .npy file has the empty name."""
    arrays = _numeric(stored)
    labels = [name for name in arrays if role_of(_heading(name)) in LABELS or name == hints.angles]
    labels = [name for name in labels if arrays[name].ndim == 1 and name != hints.variable]
    chosen = _choose(path, {name: arrays[name] for name in arrays if name not in labels} or arrays, hints)
    grid = _grid(path, {name: arrays[name] for name in chosen})
    beside = [_grid(path, {name: arrays[name]}).column(0) for name in labels if name not in chosen]
    notes = [f"{' × '.join(map(str, grid.values.shape))} numbers"]
    if any(np.iscomplexobj(arrays[name]) for name in chosen):
        notes.append("complex, taken by magnitude")
        grid = replace(grid, whole=Heading.of("magnitude"))
    if left := [name for name in arrays if name not in (*chosen, *labels)]:
        notes.append(f"{', '.join(left[:9])} left out")
    return replace(grid, beside=beside, notes=notes)


def _numeric(stored: Arrays) -> dict[str, NDArray[Any]]:
    """The arrays of several numbers, with each field of a record array as an array of its own."""
    arrays: dict[str, NDArray[Any]] = {}
    for name, array in stored.items():
        if array.dtype.names:
            arrays |= _numeric({f"{name}.{field}".lstrip("."): array[field] for field in array.dtype.names})
        elif array.dtype.kind in "iufc" and array.size > 1:
            arrays[name] = array.squeeze()
    return arrays


def _heading(name: str) -> Heading:
    return replace(Heading.of(name.rpartition(".")[2]), text=name)


def _choose(path: Path, arrays: Arrays, hints: Hints) -> list[str]:
    if not arrays:
        raise InputError(f"{path} holds no array of numbers. Save a MATLAB table or cell array as a matrix.")
    if hints.variable is not None:
        named = [name for name in arrays if f".{name}".endswith(f".{hints.variable}")]
        if len(named) != 1 and hints.variable not in arrays:
            cure = suggestion(hints.variable, arrays)
            raise InputError(f"{path} has no array {hints.variable!r:.70}. {cure}")
        return named if len(named) == 1 else [hints.variable]
    arrays = {name: array for name, array in arrays.items() if max(array.shape) >= FEWEST_BEAMS} or arrays
    names = [name for name in arrays if role_of(_heading(name)) is Role.LEVEL]
    if len(arrays) == 1 or len(names) == 1:
        return names or list(arrays)
    names = names or [name for name in arrays if role_of(_heading(name)) is not Role.ASIDE]
    shapes = {arrays[name].shape for name in names}
    if len(names) == 1 or [len(shape) for shape in shapes] == [1]:
        return names
    listed = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:20])
    raise InputError(f"{path} holds several arrays: {listed}. Choose one with --variable.")


def _grid(path: Path, arrays: Arrays) -> NumberGrid:
    name, first = next(iter(arrays.items()))
    if first.ndim > 2:
        raise InputError(f"{path}: {name or 'the array'} has shape {first.shape}. Save a vector or a matrix.")
    check_extent(path, rows=max(first.shape), cells=first.size * len(arrays))
    if first.ndim == 2:
        return NumberGrid(
            values=_real(first),
            place=lambda row, at: f"{path}, {name}[{row}, {at}]",
            column_title=lambda at: f"{name}[:, {at}]",
            row_title=lambda row: f"{name}[{row}, :]",
            whole=_heading(name),
        )
    names = list(arrays)
    return NumberGrid(
        values=np.column_stack([_real(array) for array in arrays.values()]),
        place=lambda row, at: f"{path}, {names[at]}[{row}]",
        column_title=lambda at: names[at] or "the array",
        row_title=lambda row: f"entry {row}",
        column_headings=[_heading(name) for name in names],
    )


def _real(array: NDArray[Any]) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(np.abs(array) if np.iscomplexobj(array) else array, dtype=np.float64)
