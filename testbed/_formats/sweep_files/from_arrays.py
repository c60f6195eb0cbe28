"""The grid of a NumPy or MATLAB file: one matrix, or vectors of one length."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed._formats.sweep_files import codebooks
from testbed._formats.sweep_files.grid import FEWEST_BEAMS, NumberGrid, Series
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.shapes import looks_like_labels
from testbed._formats.sweep_files.vocabulary import ANGULAR, LABELS, Role, complex_pairs, role_of
from testbed._formats.tables import Heading
from testbed._formats.tables.rows import check_extent
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Floats

Arrays = Mapping[str, NDArray[Any]]


def arrays_grid(path: Path, stored: Arrays, array: Aperture, hints: Hints) -> NumberGrid:
    """The arrays by name; the one array of a .npy file has the empty name."""
    stored = fields_of(stored)
    of_beams, saved = codebooks.from_arrays(path, stored, array, hints) or (None, None)
    stored = _as_complex({name: values for name, values in stored.items() if name != of_beams})
    if not (saved or hints.patterns or hints.angles or any(_role(name) in LABELS for name in stored)):
        for name in codebooks.unasked_weights(stored, array, hints):
            raise InputError(
                f"{path} gives no directions, but {name} may be the beams' weights. If so, give --patterns "
                f"{name}; if the levels are a DFT sweep, give --leave-out {name}."
            )
    arrays = {name: a for name, a in stored.items() if a.dtype.kind in "iufc" and a.size > 1}
    angular = _angular(arrays, hints)
    levels = {name: a for name, a in arrays.items() if not _is_label(name, a, angular, hints)}
    chosen = _choose(path, levels or arrays, hints)
    # MATLAB's `meshgrid` gives every level its own direction.
    meshed = [name for name in angular if arrays[name].shape == arrays[chosen[0]].shape]
    if set(meshed) - set(chosen):
        stored = {**stored, **{name: arrays[name].ravel() for name in (*chosen, *meshed)}}
    grid = _grid(path, {name: stored[name] for name in chosen})
    notes = [f"{' × '.join(map(str, grid.values.shape))} numbers"]
    if any(np.iscomplexobj(arrays[name]) for name in chosen):
        notes.append("complex, taken by magnitude")
        grid = replace(grid, whole=Heading("magnitude", "magnitude", "complex"))
    others = [_series(path, name, a) for name, a in stored.items() if name not in chosen]
    down, across = ([line for line in others if 1 < len(line.values) == n] for n in grid.values.shape)
    return replace(
        grid,
        down=down,
        across=across,
        elsewhere=[line for line in others if line not in down and line not in across],
        remarks=[f"{name}: {a.item()}" for name, a in stored.items() if a.dtype.kind == "U" and a.size == 1],
        saved=saved,
        notes=notes,
    )


def fields_of(stored: Arrays) -> dict[str, NDArray[Any]]:
    """With each field of a record array as an array of its own."""
    arrays: dict[str, NDArray[Any]] = {}
    for name, array in stored.items():
        if array.dtype.names:
            arrays |= fields_of({f"{name}.{field}".lstrip("."): array[field] for field in array.dtype.names})
        else:
            arrays[name] = array.squeeze()
    return arrays


def _as_complex(arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """With real and imaginary parts as one array."""
    names = list(arrays)
    for at, other in complex_pairs([_heading(name) for name in names]).items():
        real, imaginary = (arrays.get(names[each], np.empty(0)) for each in (at, other))
        if real.shape == imaginary.shape and {real.dtype.kind, imaginary.dtype.kind} <= set("iuf"):
            del arrays[names[at]], arrays[names[other]]
            arrays[f"magnitude of {names[at]} and {names[other]}"] = (
                np.hypot(real, imaginary, dtype=float) + 0j
            )
    return arrays


def _heading(name: str) -> Heading:
    return replace(Heading.of(name if " " in name else name.rpartition(".")[2]), text=name)


def _role(name: str) -> Role:
    return role_of(_heading(name))


def _angular(arrays: Arrays, hints: Hints) -> list[str]:
    symbols = {_heading(name).name: name for name in arrays}
    told = (hints.angles, hints.elevations, symbols.get("v") if "u" in symbols else None)
    return [name for name in arrays if name in told or _role(name) in ANGULAR]


def _is_label(name: str, array: NDArray[Any], angular: list[str], hints: Hints) -> bool:
    if hints.variable is not None and f".{name}".endswith(f".{hints.variable}"):
        return False
    if name in (*angular, *hints.leave_out):
        return True
    unnamed = _role(name) is not Role.LEVEL and array.ndim == 1 and looks_like_labels(_real(array))
    return unnamed or (array.ndim == 1 and _role(name) in LABELS)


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
    names = [name for name in arrays if _role(name) is Role.LEVEL]
    if len(arrays) == 1 or len(names) == 1:
        return names or list(arrays)
    names = names or [name for name in arrays if _role(name) not in (Role.LOG, Role.ASIDE, Role.FREQUENCY)]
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
            column_title=lambda at: f"column {at + 1} ({name}[:, {at}])",
            row_title=lambda row: f"row {row + 1} ({name}[{row}, :])",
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


def _series(path: Path, name: str, array: NDArray[Any]) -> Series:
    """A variable beside the levels. One that is no list of numbers has only its name."""
    values = _real(array).ravel() if array.dtype.kind in "iufc" and array.ndim < 2 else np.empty(0)
    return Series(name, _heading(name), values, lambda row: f"{path}, {name}[{row}]")


def _real(array: NDArray[Any]) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(np.abs(array) if np.iscomplexobj(array) else array, dtype=np.float64)
