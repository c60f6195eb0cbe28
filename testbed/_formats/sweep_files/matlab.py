"""The arrays of a MATLAB file, with a structure's fields as `name.field`. Sizes are checked first."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed._formats.tables.rows import MAX_BYTES, check_extent
from testbed.drivers._archives import check_size, reading

_HEADER_BYTES = 128
# The types of a version 5 file's elements, and the classes of its arrays.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _SPARSE, _NUMERIC = 4, 5, range(6, 16)
_OPAQUE = 17
_IS_COMPLEX = 0x800


def read_mat(path: Path) -> dict[str, NDArray[Any]]:
    import h5py

    with reading(path, "MATLAB file"):
        check_size(path, path.stat().st_size, MAX_BYTES)
        return _read_hdf5(path) if h5py.is_hdf5(path) else _read_classic(path)


def _read_classic(path: Path) -> dict[str, NDArray[Any]]:
    from scipy.io import loadmat

    content = memoryview(path.read_bytes())
    if order := {b"IM": "<", b"MI": ">"}.get(bytes(content[_HEADER_BYTES - 2 : _HEADER_BYTES])):
        _Inspection(path, order).check(content[_HEADER_BYTES:])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of objects that only MATLAB can read
        return _flattened(loadmat(str(path), appendmat=False, simplify_cells=True))


def _flattened(variables: dict[str, Any], prefix: str = "") -> dict[str, NDArray[Any]]:
    arrays: dict[str, NDArray[Any]] = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            arrays |= _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and not name.startswith("__"):
            arrays[prefix + name] = value
    return arrays


@dataclass
class _Inspection:
    """A walk through a version 5 file. SciPy trusts its sizes and types, and crashes on damaged ones."""

    path: Path
    order: str
    unpacked_bytes: int = 0
    cells: int = 0

    def check(self, content: memoryview) -> None:
        for kind, body in self._elements(content):
            if kind == _COMPRESSED:
                self.check(self._unpacked(body))
            elif kind == _MATRIX and body:
                self._check_matrix(body)
            elif kind != _MATRIX and kind not in _PLAIN_TYPES:
                raise ValueError(f"it has an element of type {kind}")

    def _check_matrix(self, body: memoryview) -> None:
        parts = list(islice(self._elements(body), 8))
        (flags,) = struct.unpack_from(f"{self.order}I", parts[0][1])
        kind, imaginary = flags & 0xFF, bool(flags & _IS_COMPLEX)
        if kind not in (_OPAQUE, _SPARSE):
            self.cells += abs(math.prod(np.frombuffer(parts[1][1], f"{self.order}i4")[:64].tolist()))
            check_extent(self.path, cells=self.cells)
        if kind in (_CHAR, _SPARSE, *_NUMERIC):
            # Flags, shape, name, a sparse matrix's two indices, and the values.
            needed = 4 + 2 * (kind == _SPARSE) + imaginary
            if sum(part in _PLAIN_TYPES for part, _ in parts[:needed]) < needed:
                raise ValueError("an array lacks its values")
        self.check(body)

    def _elements(self, content: memoryview) -> Iterator[tuple[int, memoryview]]:
        while len(content) >= 8:
            kind, size = struct.unpack_from(f"{self.order}II", content)
            if kind >> 16:  # up to four bytes share their tag
                yield kind & 0xFFFF, content[4:8][: kind >> 16]
                size = 0
            elif size > len(content) - 8:
                raise ValueError("it ends too soon")
            else:
                yield kind, content[8 : 8 + size]
            content = content[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]

    def _unpacked(self, packed: memoryview) -> memoryview:
        """The format does not state the size, so it is first counted piece by piece."""
        unpacker = zlib.decompressobj()
        for start in range(0, len(packed), 1024):
            self.unpacked_bytes += len(unpacker.decompress(packed[start : start + 1024]))
            check_size(self.path, self.unpacked_bytes, MAX_BYTES, verb="unpacks to at least")
        return memoryview(zlib.decompressobj().decompress(packed))


def _read_hdf5(path: Path) -> dict[str, NDArray[Any]]:
    """Version 7.3, which stores each matrix transposed."""
    import h5py

    datasets = {}

    def note(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or item.external or item.is_virtual:
            return
        numeric = item.dtype.kind in "iuf" or item.dtype.names == ("real", "imag")
        other = item.attrs.get("MATLAB_class") in (b"char", "char") or "MATLAB_object_decode" in item.attrs
        if numeric and item.shape and not other and "MATLAB_empty" not in item.attrs:
            datasets[name.replace("/", ".")] = item

    with h5py.File(path, "r") as file:
        file.visititems(note)
        check_extent(path, cells=sum(math.prod(item.shape) for item in datasets.values()))
        arrays = {name: item[()].T for name, item in datasets.items()}
    return {name: a["real"] + 1j * a["imag"] if a.dtype.names else a for name, a in arrays.items()}
