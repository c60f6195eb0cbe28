"""NumPy files and zip archives from outside: sizes are checked before anything is unpacked."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from testbed.algorithms._errors import InputError

_MOST_MEMBERS = 10_000


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises for a missing or damaged file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        raise InputError(f"{path} is not a whole {kind} ({error!s:.200}).") from None


def check_size(path: Path, size: int, max_bytes: int, *, verb: str = "is") -> None:
    if size > max_bytes:
        raise InputError(f"{path} {verb} {size:,} bytes, and the limit is {max_bytes:,}.")


def open_archive(path: Path, *, max_bytes: int) -> zipfile.ZipFile:
    check_size(path, path.stat().st_size, max_bytes)
    archive = zipfile.ZipFile(path)
    try:
        members = archive.infolist()
        if len(members) > _MOST_MEMBERS:
            raise InputError(f"{path} has {len(members):,} parts, and the limit is {_MOST_MEMBERS:,}.")
        check_size(path, sum(member.file_size for member in members), max_bytes, verb="unpacks to")
    except InputError:
        archive.close()
        raise
    return archive


def read_npy(path: Path, *, max_bytes: int) -> NDArray[Any]:
    with reading(path, ".npy file"), path.open("rb") as file:
        check_size(path, size := path.stat().st_size, max_bytes)
        if (array := _read_array(file, size)) is None:
            raise InputError(f"{path} holds pickled objects, which are unsafe to load. Save plain numbers.")
        return array


def read_npz(path: Path, *, max_bytes: int) -> dict[str, NDArray[Any]]:
    """The arrays by name. Pickled objects are unsafe to load, and are passed over."""
    arrays = {}
    with reading(path, ".npz file"), open_archive(path, max_bytes=max_bytes) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy") and not member.filename.startswith("__MACOSX/"):
                with archive.open(member) as file:
                    arrays[Path(member.filename).stem] = _read_array(file, member.file_size)
    return {name: array for name, array in arrays.items() if array is not None}


def _read_array(file: IO[bytes], size: int) -> NDArray[Any] | None:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError(f"it is too short for an array of shape {shape}")
    file.seek(0)
    return np.asarray(npy.read_array(file, allow_pickle=False))
