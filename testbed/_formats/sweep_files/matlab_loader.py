"""The program that loads MATLAB files for matlab.py. It imports nothing of the package, to start quickly.

It answers a pickled path and limit with the arrays; or their size, if that is past the limit; or a fault.
"""

import math
import pickle
import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

_UNREAD = np.empty(0)  # stands for a cell array or an object, so that it can be named
_SPARE_BYTES = 2**29  # several times what the largest file that is allowed needs


def _load(path: str, most_cells: int) -> dict[str, Any] | int:
    if not h5py.is_hdf5(path):
        arrays = _fields(loadmat(path, appendmat=False, simplify_cells=True))
        return arrays if (cells := sum(array.size for array in arrays.values())) <= most_cells else cells
    with h5py.File(path, "r") as file:  # version 7.3, which stores each matrix transposed
        items: dict[str, Any] = {}
        file.visititems(lambda name, item: items.update({name.replace("/", "."): item}))
        names = [name for name, item in items.items() if name[0] != "#" and isinstance(item, h5py.Dataset)]
        numeric = [name for name in names if _holds_numbers(items[name])]
        if (cells := sum(math.prod(items[name].shape) for name in numeric)) > most_cells:
            return cells
        arrays = dict.fromkeys(names, _UNREAD) | {name: np.transpose(items[name][()]) for name in numeric}
    return {name: a["real"] + 1j * a["imag"] if a.dtype.names else a for name, a in arrays.items()}


def _fields(variables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            arrays |= _fields(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            array = np.asarray(value) if isinstance(value, np.ndarray | int | float | str) else _UNREAD
            arrays[prefix + name] = _UNREAD if array.dtype.hasobject else array
    return arrays


def _holds_numbers(item: Any) -> bool:
    if item.external or item.is_virtual or item.shape is None:
        return False
    other = item.attrs.get("MATLAB_class") in (b"char", "char") or "MATLAB_object_decode" in item.attrs
    numeric = item.dtype.kind in "iuf" or item.dtype.names == ("real", "imag")
    return bool(numeric and not other and "MATLAB_empty" not in item.attrs)


if __name__ == "__main__":
    if sys.platform == "linux":
        import resource

        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + _SPARE_BYTES,) * 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        try:
            answer: object = _load(*pickle.load(sys.stdin.buffer))
        except Exception as error:
            answer = str(error) or "it unpacks to more than fits in memory"
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()
