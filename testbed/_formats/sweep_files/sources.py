"""Opening a sweep file by what it holds, and directions that are given apart from it."""

import os
import re
import stat
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile, is_zipfile

import numpy as np

from testbed._base.text import read_text
from testbed._formats.sweep_files import codebooks
from testbed._formats.sweep_files.from_arrays import Arrays, arrays_grid, fields_of
from testbed._formats.sweep_files.from_tables import open_table, table_grid
from testbed._formats.sweep_files.grid import NumberGrid, Series
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.matlab import read_mat
from testbed._formats.sweep_files.vocabulary import Role
from testbed._formats.tables import Heading
from testbed._formats.tables.cells import parse_number
from testbed._formats.tables.rows import MAX_BYTES
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._archives import read_npy, read_npz, reading


def open_grid(path: Path, array: Aperture, hints: Hints) -> NumberGrid:
    if (arrays := _arrays(path)) is None:
        return table_grid(path, open_table(path, hints), array, hints)
    return arrays_grid(path, arrays, array, hints)


def _arrays(path: Path) -> Arrays | None:
    """None for text or a workbook."""
    with reading(path, "file"):
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is a folder, a pipe or a device. Give a file.")
        with path.open("rb") as file:
            head = file.read(256)
    if head.startswith(b"\x93NUMPY"):
        return {"": read_npy(path, max_bytes=MAX_BYTES)}
    if head.startswith(b"PK") and (b".npy" in head or path.suffix.lower() == ".npz"):
        return _with_pickles_named(path, read_npz(path, max_bytes=MAX_BYTES))
    if re.match(rb"MATLAB \d\.\d MAT-file|\x89HDF", head) or (
        path.suffix.lower() == ".mat" and 0 in head[:4]
    ):
        return read_mat(path)
    return None


def _with_pickles_named(path: Path, arrays: Arrays) -> Arrays:
    with ZipFile(path) as archive:
        names = [Path(name).stem for name in archive.namelist() if not name.startswith("__MACOSX/")]
    return {name: arrays.get(name, np.empty(0)) for name in names}


def beams_from_file(array: Aperture, hints: Hints) -> codebooks.SavedBeams | None:
    """Those in the file that `patterns` names, if it names one."""
    if hints.patterns is None or not os.path.isfile(hints.patterns):  # noqa: PTH113 (any text may be tried)
        return None
    path = Path(hints.patterns)
    found: tuple[object, codebooks.SavedBeams] | None
    if (arrays := _arrays(path)) is not None:
        arrays = fields_of(arrays)
        only = (
            next(iter(arrays))
            if len(arrays) == 1
            else next(iter(codebooks.unasked_weights(arrays, array, hints)), None)
        )
        found = codebooks.from_arrays(path, arrays, array, Hints(patterns=only))
    elif lines := _spelt_out(path):
        found = None, codebooks.from_text(path, "its lines", list(lines.values()), list(lines), array)
    else:
        found = codebooks.from_columns(path, open_table(path, Hints()).columns, array)
    if found is None:
        raise InputError(f"{path} holds no patterns or weights for {array.elements} elements.")
    return replace(found[1], words=f"{path.name}, {found[1].words}")


def _spelt_out(path: Path) -> dict[str, str]:
    """By their places, the lines of a file that has only a pattern on each, below any heading."""
    text = "" if is_zipfile(path) else read_text(path, max_bytes=MAX_BYTES)
    lines = [(f"{path}, line {at}", line) for at, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = lines[bool(lines) and not codebooks.is_spelt_out(lines[0][1]) :]
    is_bare = all(codebooks.is_spelt_out(line) and not re.search(r"[,;\t]", line) for _, line in lines)
    return dict(lines) if is_bare else {}


def directions_from_file(array: Aperture, hints: Hints) -> Series | None:
    """The one list of directions in the file that `angles` names, if it names one."""
    if hints.angles is None or not os.path.isfile(hints.angles):  # noqa: PTH113 (any text may be tried)
        return None
    path = Path(hints.angles)
    grid = open_grid(path, array, Hints(decimal=hints.decimal))
    if len(grid.values) == 1:
        grid = grid.transposed()
    lines = [*(grid.column(at) for at in range(min(grid.values.shape[1], 100))), *grid.down]
    for fitting in (
        [line for line in lines if line.role is Role.SINE],
        [line for line in lines if line.role is Role.ANGLE],
        [line for line in lines if not (np.diff(line.values[:99]) == 1).all()],
        lines,
    ):
        if len(fitting) == 1:
            return replace(fitting[0], title=f"{path.name}, {fitting[0].title}")
    raise InputError(
        f"{path} must hold one list of directions, or head one of its columns 'angle' or 'sine'."
    )


def directions_from_span(hints: Hints, count: int) -> Series | None:
    """Evenly spaced directions, if `angles` is `FIRST:LAST`. They are degrees unless said otherwise."""
    ends = [parse_number(end) for end in (hints.angles or "").split(":")]
    if len(ends) != 2 or ends[0] is None or ends[1] is None:
        return None
    title = f"--angles {hints.angles}"
    if not max(abs(ends[0].value), abs(ends[1].value)) < 1e9:
        raise InputError(f"{title}: both ends must be directions.")
    heading = Heading(name="angle", unit=ends[1].unit or "deg")
    return Series(title, heading, np.linspace(ends[0].value, ends[1].value, count), lambda _: title)
