"""The one rule for what an output may replace, and the one way to write it.

An output replaces an empty file, or one of its own kind from any release. Anything else needs `force`.
A run, or an input of the same command, is never replaced. A replaced calibration is kept beside it.
"""

import csv
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path

from pydantic import BaseModel

from testbed._base.files import LONGEST_STEM, replacing
from testbed._base.output_kinds import CALIBRATION, RUN, OutputKind
from testbed.algorithms._errors import InputError

_SQLITE_SIDE_FILE = re.compile(r"(.+)-(?:wal|shm|journal|lock)", re.DOTALL)


class NeedsForce(InputError):
    """Another kind of file is in the way. Only this refusal can be overruled."""


class Unwritable(InputError, OSError):
    """A path at which no file can be made."""


class Output:
    """A file that may be written. Make it before the work that a refusal would waste.

    `inputs` is whatever the same command reads: paths, `file.py:name`, and configs or lists that hold them.
    `kept` is where a replaced calibration went, once the file is written.
    """

    def __init__(
        self, path: str | os.PathLike[str], kind: OutputKind, *, force: bool = False, inputs: object = ()
    ) -> None:
        if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
            raise InputError(f"An output needs the path of a file, not {path!r:.70}.")
        self.path, self.kind, self._force = Path(path), kind, force
        self.kept: Path | None = None
        self._target = Path(os.path.realpath(path))  # a link stays a link
        self._check_folder()
        if any(_same_file(self._target, each) for each in _files_named_in(inputs)):
            raise InputError(f"{path} is a file that this command also uses, so it cannot be an output.")
        self._check_what_is_there()

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """A scratch path with the same suffix, which takes the file's place only once it is whole."""
        with replacing(self._target, suffix=self.suffix) as scratch:
            yield scratch
            try:
                self._check_what_is_there()  # again, since the work may have taken hours
            except InputError as error:
                saved = scratch.rename(self._spare_name(datetime.now()))
                raise InputError(f"{error} It came during the work, whose result is in {saved}.") from None
            if CALIBRATION.recognises(self._target):
                self.kept = self._spare_name(datetime.fromtimestamp(self._target.stat().st_mtime))
                shutil.copy2(self._target, self.kept)

    def write_text(self, text: str) -> None:
        with self.writing() as scratch:
            scratch.write_text(text, encoding="utf-8", errors="replace")

    def write_csv(self, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
        """A table in which a spreadsheet takes no text for a formula."""
        with self.writing() as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(map(_inert, header))
            writer.writerows(map(_inert, row) for row in rows)

    def _check_folder(self) -> None:
        try:
            if self._target.is_dir():
                raise Unwritable(f"{self.path} is a folder. Give the name of a file.")
            if self.path.exists() and not self.path.is_file():
                raise Unwritable(f"{self.path} is a device or a pipe. Give the name of a file.")
            if not self._target.parent.is_dir():
                raise Unwritable(f"Cannot write {self.path}: there is no folder {self.path.parent}.")
            tempfile.TemporaryFile(dir=self._target.parent).close()
        except Unwritable:
            raise
        except OSError as error:
            raise Unwritable(f"Cannot write {self.path}: {error.strerror}.") from None

    def _check_what_is_there(self) -> None:
        path, target, kind = self.path, self._target, self.kind
        if (side := _SQLITE_SIDE_FILE.fullmatch(str(target))) and RUN.recognises(Path(side[1])):
            raise InputError(f"{path} is part of the run {side[1]}. Choose another name.")
        is_run, occupied = RUN.recognises(target), target.is_file() and target.stat().st_size > 0
        foreign = occupied and not is_run and not kind.recognises(target)
        # A run whose header is damaged is known only by its name, and still holds measurements.
        if is_run or (foreign and target.suffix.lower() == ".run"):
            raise InputError(
                f"{path} already exists, and a run is never overwritten. Choose another name"
                + (", or continue a campaign with: testbed campaign resume" if kind is RUN else ".")
            )
        if kind.suffixes and self.suffix not in kind.suffixes:
            raise InputError(f"Cannot write {path}: its name must end in {', '.join(kind.suffixes)}.")
        if foreign and not self._force:
            raise NeedsForce(
                f"{path} already exists and is not {kind.name}, so it is left as it is. "
                "Choose another name, or replace it with --force (in Python, force=True)."
            )

    def _spare_name(self, when: datetime) -> Path:
        stem = f"{self._target.stem[:LONGEST_STEM]}.{when:%Y%m%d-%H%M%S}"
        names = (f"{stem}{f'-{number}' if number > 1 else ''}{self._target.suffix}" for number in count(1))
        return next(path for path in map(self._target.with_name, names) if not os.path.lexists(path))


def _inert(cell: object) -> object:
    risky = isinstance(cell, str) and (
        cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@"))
    )
    return f"'{cell}" if risky else cell


def _files_named_in(value: object) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        name = os.path.expanduser(value)  # noqa: PTH111 (unlike Path's, it leaves an unknown ~name alone)
        name = name.partition(".py:")[0] + ".py" if ".py:" in name else name
        yield from {name, name.replace("\\", "/")}
    elif isinstance(value, BaseModel | Mapping):
        yield from _files_named_in(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _files_named_in(each)


def _same_file(target: Path, name: str) -> bool:
    """By identity, which sees through links and letter case; or by path, if it is yet to be made."""
    try:
        return target.samefile(name)
    except (OSError, ValueError):
        return bool(target.suffix) and "\0" not in name and os.path.realpath(name) == str(target)
