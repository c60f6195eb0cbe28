"""Each kind of file that testbed writes, and how to know one from any release.

A writer that changes how its files begin must keep the old way recognised here.
"""

import re
import sqlite3
import struct
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

# Pictures and tables carry this, in their metadata or in a comment.
STAMP = "Made by nearfield-testbed"
RUN_APPLICATION_ID = b"NFTB"

_END_BYTES = 2**14
_EXPORT_NAMES = {"export_version", "analysis", "provenance"}
# Version 0.1 stamped nothing. Its plots are told from a user's own by their sizes: inches, and dots an inch.
_UNSTAMPED_PLOTS = (
    *((13, 4, 150), (10, 4, 150), (10, 4.2, 150)),
    *((5.6, 3.9, 200), (8.4, 3.9, 200), (12.6, 3.9, 200), (8.4, 7.2, 200)),
)
# Its window's pictures are told by how Qt begins a PNG and a JPEG.
_UNSTAMPED_PICTURE = re.compile(
    rb"\x89PNG.{20}\x08\x02.{11}pHYs.{13}\0\0\x20\0IDAT|"
    rb"\xff\xd8\xff\xe0..JFIF\0..\x01.{6}\xff\xdb\0C\0\x08\x06",
    re.DOTALL,
)


@dataclass(frozen=True)
class OutputKind:
    """`name` follows "is not" in a refusal. With no `suffixes`, any will do."""

    name: str
    suffixes: tuple[str, ...]
    test: Callable[[Path], object]

    def recognises(self, path: Path) -> bool:
        try:
            return path.is_file() and bool(self.test(path))
        except Exception:  # whatever a library raises for a file that is not in its format
            return False


def csv_headed(name: str, headings: Sequence[str]) -> OutputKind:
    """A table whose first columns have these headings."""
    return OutputKind(name, (".csv",), _begins(re.escape(",".join(headings)) + r"[,\r\n]"))


def _ends(path: Path) -> bytes:
    """The start of a file and its end, where formats keep their metadata."""
    with path.open("rb") as file:
        start = file.read(_END_BYTES)
        file.seek(max(_END_BYTES, path.stat().st_size - _END_BYTES))
        return start + file.read(_END_BYTES)


def _begins(pattern: str) -> Callable[[Path], object]:
    return lambda path: re.match(pattern, _ends(path).decode("utf-8-sig", "replace"), re.DOTALL)


def _is_a_run(path: Path) -> bool:
    # SQLite is asked first: to open and close a live run here would drop this process's locks on it.
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
            identity = database.execute("PRAGMA application_id").fetchone()[0].to_bytes(4, signed=True)
    except sqlite3.DatabaseError:
        identity = _ends(path)[68:72]  # a damaged file may still have its header
    return bool(identity == RUN_APPLICATION_ID)


def _is_an_export(path: Path) -> bool:
    if path.suffix.lower() == ".csv":
        return bool(_begins("training,scheme,repeat,position,")(path))
    if path.suffix.lower() == ".mat":
        from scipy.io import whosmat

        return _EXPORT_NAMES.issubset(name for name, *_ in whosmat(path, appendmat=False))
    import h5py

    with h5py.File(path, locking=False) as file:
        return _EXPORT_NAMES.issubset(file.attrs)


def _is_a_picture(path: Path) -> bool:
    ends = _ends(path)
    if STAMP.encode() in ends or STAMP.encode("utf-16-be") in ends or _UNSTAMPED_PICTURE.match(ends):
        return True
    for width, height, dots in _UNSTAMPED_PLOTS:
        png = b"IHDR" + struct.pack(">II", round(width * dots), round(height * dots))
        points = f"0 0 {72 * width:g} {72 * height:g}"
        sizes = (png, f"/MediaBox [ {points} ]".encode(), f'viewBox="{points}"'.encode())
        if b"Matplotlib v" in ends and any(size in ends for size in sizes):
            return True
    return False


_PAGE = rf"<!DOCTYPE html>.*(?:{STAMP}|\.good \{{ color: #00684b; \}}).*?</h1>\s*"

RUN = OutputKind("an empty file", (), _is_a_run)
CONFIG = OutputKind("an empty file", (), lambda _: False)  # a copy is made to be edited
CALIBRATION = OutputKind("a calibration", (), _begins(r'\s*\{.*"format":\s*"testbed-calibration"'))
EXPORT = OutputKind("an export of a run", (".csv", ".mat", ".nc", ".h5", ".hdf5"), _is_an_export)
REPORT = OutputKind("a report of a run", (), _begins(_PAGE + "(?!\\s|<p>The experiments of)"))
PLOT = OutputKind("a plot that testbed drew", (".png", ".pdf", ".svg"), _is_a_picture)
PICTURE = OutputKind("a picture that testbed made", (".png", ".jpg", ".jpeg", ".pdf", ".svg"), _is_a_picture)
# The column after the scheme's may be of a key that was varied.
TRIALS = OutputKind("a table of trials", (".csv",), _begins(r"scheme,([^,\n]*,)?trial,user,seed,"))
TABLE = OutputKind(
    "a table of an evaluation",
    (".tex", ".md", ".csv"),
    _begins(rf"(%|<!--) {STAMP}|scheme,([^,\n]*,)?trials,(users,)?missed,"),
)
PAPER_PAGE = OutputKind("a page of the paper's results", (), _begins(_PAGE + "<p>The experiments of"))
PAPER_INDEX = OutputKind("an index of the paper's results", (), _begins(r'\{\s*"version": \d+,\s*"setting"'))
