"""The arrays of a MATLAB file, with a structure's fields as `name.field`. Sizes are checked first."""

import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed._tables.rows import MAX_BYTES, check_extent
from testbed.drivers._archives import check_size, reading

_HEADER_BYTES = 128
_COMPRESSED = 15


def read_mat(path: Path) -> dict[str, NDArray[Any]]:
    import h5py

    with reading(path, "MATLAB file"):
        check_size(path, path.stat().st_size, MAX_BYTES)
        return _read_hdf5(path) if h5py.is_hdf5(path) else _read_classic(path)


def _read_classic(path: Path) -> dict[str, NDArray[Any]]:
    from scipy.io import loadmat, whosmat

    _check_unpacked(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of objects that only MATLAB can read
        shapes = [shape for _, shape, _ in whosmat(str(path), appendmat=False)]
        check_extent(path, cells=sum(map(math.prod, shapes)))
        return _flattened(loadmat(str(path), appendmat=False, simplify_cells=True))


def _flattened(variables: dict[str, Any], prefix: str = "") -> dict[str, NDArray[Any]]:
    arrays: dict[str, NDArray[Any]] = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            arrays |= _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and not name.startswith("__"):
            arrays[prefix + name] = value
    return arrays


def _check_unpacked(path: Path) -> None:
    """The format does not state what its variables unpack to, so they are unpacked in pieces and counted."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        total = 0
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end, unpacker = file.tell() + size, zlib.decompressobj()
            while kind == _COMPRESSED and (piece := file.read(min(4096, end - file.tell()))):
                total += len(unpacker.decompress(piece))
                check_size(path, total, MAX_BYTES, verb="unpacks to at least")
            file.seek(end)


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
