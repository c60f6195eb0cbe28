"""Paths as people write them, and writing files so that a failure loses nothing."""

import csv
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from testbed._base.text import read_text as read_text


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
