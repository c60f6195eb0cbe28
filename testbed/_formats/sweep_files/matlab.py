"""The arrays of a MATLAB file, with a structure's fields as `name.field`.

SciPy and h5py trust the sizes and types that a file states, and a damaged one can crash them or fill the
memory. So they run in a process of their own, which is kept for the next file.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from testbed._formats.tables.rows import MAX_BYTES, MAX_CELLS, check_extent
from testbed.drivers._archives import check_size, reading

_ONE_AT_A_TIME = threading.Lock()


def read_mat(path: Path) -> dict[str, NDArray[Any]]:
    with reading(path, "MATLAB file"), _ONE_AT_A_TIME, ExitStack() as on_failure:
        check_size(path, path.stat().st_size, MAX_BYTES)
        loader = on_failure.enter_context(_loader(os.getpid()))
        on_failure.callback(loader.kill)
        on_failure.callback(_loader.cache_clear)
        assert loader.stdin and loader.stdout
        pickle.dump((str(path.resolve()), MAX_CELLS), loader.stdin)
        loader.stdin.flush()
        if not loader.stdout.peek():  # type: ignore[attr-defined]
            raise ValueError("its contents are damaged")
        answer: dict[str, NDArray[Any]] | int | str = pickle.load(loader.stdout)
        on_failure.pop_all()
        if isinstance(answer, dict):
            return answer
        check_extent(path, cells=answer if isinstance(answer, int) else 0)
        raise ValueError(answer)


@cache
def _loader(parent: int) -> subprocess.Popen[bytes]:
    """It ends when its input closes. A process that was forked is another `parent`, and starts its own."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("matlab_loader.py"))]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
