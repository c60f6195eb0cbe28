"""Paths as people write them, and writing files so that a failure loses nothing."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from testbed._base.text import read_text as read_text

LONGEST_STEM = 50  # of a name that we derive: it leaves room in 255 bytes, in any script


def path_from(folder: Path, name: str | os.PathLike[str]) -> Path:
    """A path that a user wrote, from `folder`. Backslashes part its folders on any system."""
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (unlike Path's, it leaves an unknown ~name alone)
    if os.path.lexists(path):
        return path
    return folder / os.path.expanduser(os.fspath(name).replace("\\", "/"))  # noqa: PTH111


@contextmanager
def replacing(path: Path, *, suffix: str = "") -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of `path` only once it is whole.

    It replaces anything, so a path that a user chose is written through `Output` instead.
    The scratch file is in plain sight, and what a killed writer left is removed by the next.
    """
    stem, suffix = f"{path.stem[:LONGEST_STEM]}.partial-", suffix or path.suffix
    process = r"(\d{1,9})"
    # The second form is that of version 0.1, which hid them.
    left = re.compile(rf"{re.escape(stem)}{process}{re.escape(suffix)}|\.{process}\.{re.escape(path.name)}")
    with suppress(OSError):
        for each in path.parent.iterdir():
            if (match := left.fullmatch(each.name)) and not _may_be_writing(int(match[1] or match[2])):
                each.unlink()
    scratch = path.with_name(f"{stem}{os.getpid()}{suffix}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


def _may_be_writing(process: int) -> bool:
    if os.name == "nt" or process == os.getpid():
        return False  # Windows itself refuses to remove a file that is open
    try:
        os.kill(process, 0)  # no signal is sent
    except OSError as error:
        return isinstance(error, PermissionError)
    return True
