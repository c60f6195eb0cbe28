"""Opening a sweep file by what it holds, and directions that are given apart from it."""

import os
import re
import stat
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from testbed._formats.sweep_files.from_arrays import Arrays, arrays_grid
from testbed._formats.sweep_files.from_tables import table_grid
from testbed._formats.sweep_files.grid import NumberGrid, Series
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.matlab import read_mat
from testbed._formats.sweep_files.vocabulary import Role
from testbed._formats.tables import Heading
from testbed._formats.tables.cells import parse_number
from testbed._formats.tables.rows import MAX_BYTES
from testbed.algorithms._errors import InputError
from testbed.drivers._archives import read_npy, read_npz, reading


def open_grid(path: Path, hints: Hints) -> NumberGrid:
    with reading(path, "file"):
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is a folder, a pipe or a device. Give a file.")
        with path.open("rb") as file:
            head = file.read(256)
    if head.startswith(b"\x93NUMPY"):
        return arrays_grid(path, {"": read_npy(path, max_bytes=MAX_BYTES)}, hints)
    if head.startswith(b"PK") and (b".npy" in head or path.suffix.lower() == ".npz"):
        return arrays_grid(path, _with_pickles_named(path, read_npz(path, max_bytes=MAX_BYTES)), hints)
    if re.match(rb"MATLAB \d\.\d MAT-file|\x89HDF", head) or (
        path.suffix.lower() == ".mat" and 0 in head[:4]
    ):
        return arrays_grid(path, read_mat(path), hints)
    return table_grid(path, hints)


def _with_pickles_named(path: Path, arrays: Arrays) -> Arrays:
    with ZipFile(path) as archive:
        names = [Path(name).stem for name in archive.namelist() if not name.startswith("__MACOSX/")]
    return {name: arrays.get(name, np.empty(0)) for name in names}


def directions_from_file(hints: Hints) -> Series | None:
    """The one list of directions in the file that `angles` names, if it names one."""
    if hints.angles is None or not os.path.isfile(hints.angles):  # noqa: PTH113 (any text may be tried)
        return None
    path = Path(hints.angles)
    grid = open_grid(path, Hints(decimal=hints.decimal))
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
