"""Reading text as people save it, and writing files so that a failure loses nothing."""

import codecs
import csv
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from testbed.algorithms._errors import InputError
from testbed.drivers._archives import check_size, reading


def read_text(path: Path, *, max_bytes: int) -> str:
    """A text file as editors and spreadsheets save it: UTF-8, UTF-16 or Windows-1252, with any line ends."""
    with reading(path, "text file"), path.open("rb") as file:
        check_size(path, path.stat().st_size, max_bytes)
        raw = file.read(max_bytes + 1)
    check_size(path, len(raw), max_bytes, verb="is at least")  # a pipe states no size
    for encoding in _likely_encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            # Files that were joined keep their byte-order marks, and a CRLF written as text gains a CR.
            return (
                text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            )
    raise InputError(f"{path} is not a text file. Save it as UTF-8.")


def _likely_encodings(raw: bytes) -> list[str]:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > len(raw[:200]) / 4:
        return ["utf-16-le" if odd > even else "utf-16-be"]
    # Latin-1 takes any byte, so that a comment in another code page does no harm.
    return ["utf-8", "cp1252", "latin-1"]


def path_from(folder: Path, name: str | os.PathLike[str]) -> Path:
    """A path that a user wrote, from `folder`. Backslashes part its folders on any system."""
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (unlike Path's, it leaves an unknown ~name alone)
    if os.path.lexists(path):
        return path
    return folder / os.path.expanduser(os.fspath(name).replace("\\", "/"))  # noqa: PTH111


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of `path` only once it is whole."""
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """A table in which a spreadsheet takes no text for a formula."""
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    risky = isinstance(cell, str) and (
        cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@"))
    )
    return f"'{cell}" if risky else cell
