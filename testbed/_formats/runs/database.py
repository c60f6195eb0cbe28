"""The run file as a database: making one, recognising one, and the one writer that it may have.

While it is written it is in SQLite's WAL mode, in which a commit is safe from the death of the process
and readers never hold up the writer. A closed one is a single plain file.
"""

import json
import os
import platform
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import numpy as np

from testbed._base.files import replacing
from testbed.algorithms._errors import InputError

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"NFTB")
_BUSY_S = 30.0
_LOCK_WAIT_S = 0.3  # outlasts a reader that is only asking whether the run is live
_SYNC_EVERY_S = 1.0
_ENDINGS: dict[type, str] = {type(None): "closed", KeyboardInterrupt: "Ctrl-C", SystemExit: "a signal to end"}
_STRING_OR_CONSTANT = re.compile(r'"(?:[^"\\]|\\.)*"|Infinity|NaN')


class RunFileError(OSError):
    """The run file cannot be written, so the measuring must stop."""


def encode(value: object) -> str:
    """Strict JSON that keeps infinity, as 1e999. What JSON has no type for becomes text."""
    text = json.dumps(value, separators=(",", ":"), default=_simplified)
    if "Infinity" not in text and "NaN" not in text:
        return text
    return _STRING_OR_CONSTANT.sub(lambda m: {"Infinity": "1e999", "NaN": "null"}.get(m[0], m[0]), text)


def decode(text: str | None) -> Any:
    return None if text is None else json.loads(text)


def storable(text: str) -> str:
    """Text without the stray bytes that a command line or an instrument can put in it."""
    return text.encode(errors="replace").decode()


def check_new_run(path: Path) -> None:
    """Refuse a path at which no new run can start."""
    if os.path.lexists(path):
        raise InputError(
            f"{path} already exists, and a run never overwrites. Choose another name, "
            "or continue a campaign with: testbed campaign resume"
        )
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")


def is_run_file(path: str | os.PathLike[str]) -> bool:
    """Whether this is a run file of any version."""
    try:
        with closing(_connect(Path(path))) as connection:
            return bool(connection.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID)
    except (sqlite3.Error, ValueError):
        return False


def check_not_a_run(path: Path) -> None:
    if is_run_file(path):
        raise InputError(f"{path} is a run file, and those are never overwritten. Choose another name.")


def is_being_written(path: Path) -> bool:
    try:
        with closing(_connect(_beside(path, "-lock"), timeout_s=0)) as lock:
            lock.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection that cannot change the run. Keep it briefly."""
    if not os.path.isfile(path):  # noqa: PTH113 (unlike Path.is_file, it takes any name without raising)
        raise InputError(f"There is no run file {path}.")
    try:
        with closing(_connect(path)) as connection:
            connection.execute("PRAGMA query_only = ON")
            _check_format(path, connection)
            yield connection
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
            raise InputError(f"{path} is not a testbed run file.") from None
        raise InputError(f"{path} cannot be read as a run: {error}.") from None


class Writer:
    """One session of the only writer of a run file."""

    def __init__(self, path: Path, *, new: tuple[int | None, str | None] | None = None) -> None:
        """Open an existing run, or make one with `new`: its planned total, and its campaign."""
        self.path, self._synced_s = path, time.monotonic()
        if new is None:
            with reading(path):
                pass
        else:
            check_new_run(path)
        with self._explaining(), ExitStack() as stack:
            stack.enter_context(_locked(path))
            if new is not None:
                _create(path, *new)
            self._connection = stack.enter_context(closing(_connect(path)))
            self._connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
            with self.transaction() as db:
                self.session = insert(db, "sessions", started_s=time.time(), versions=_versions())
            self._resources = stack.pop_all()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Changes that are all stored when the block ends, or none."""
        with self._explaining():
            with self._connection:
                yield self._connection
            if time.monotonic() > self._synced_s + _SYNC_EVERY_S:
                # Flush to the disk itself, against a power cut.
                self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
                self._synced_s = time.monotonic()

    def close(self, error: BaseException | None = None) -> None:
        """End the session, with the error that ended it. Nothing measured depends on this."""
        ending = _ENDINGS.get(type(error)) or storable(str(error) or repr(error))
        with self._resources, suppress(sqlite3.Error):
            with self._connection as db:
                db.execute("UPDATE sessions SET ending = ? WHERE id = ?", (ending, self.session))
            db.executescript("PRAGMA busy_timeout = 200; PRAGMA journal_mode = DELETE")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self.close(error)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            cause = {
                sqlite3.SQLITE_FULL: "the disk is full. Free some space",
                sqlite3.SQLITE_IOERR: "the disk is full, over its quota or failing. Free some space",
            }.get(code, f"{error}. Check the file and its folder")
            raise RunFileError(f"Cannot write {self.path}: {cause}. What was stored is safe.") from None


def insert(db: sqlite3.Connection, table: str, **values: object) -> int:
    """Add a row to one of our tables, and return its id."""
    statement = f"INSERT INTO {table} ({','.join(values)}) VALUES ({','.join('?' * len(values))})"
    return db.execute(statement, tuple(values.values())).lastrowid or 0


def next_number(db: sqlite3.Connection, kind: str) -> int:
    """How many entries of that kind have been begun."""
    (last,) = db.execute(
        "SELECT max(number) FROM attempts WHERE kind = ? AND superseded = 0", (kind,)
    ).fetchone()
    return 0 if last is None else int(last) + 1


def _connect(path: Path, *, mode: str = "rw", timeout_s: float = _BUSY_S) -> sqlite3.Connection:
    # Readers ask for "rw" too, so that they can fold in what a killed writer left beside the file.
    # SQLite falls back to reading where the file is protected.
    address = f"file:{quote(os.fsencode(path.resolve()))}?mode={mode}"
    connection = sqlite3.connect(address, timeout=timeout_s, uri=True, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    return connection


def _check_format(path: Path, connection: sqlite3.Connection) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path} is not a testbed run file.")
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
        raise InputError(
            f"{path} is run-file version {version}, and this testbed reads up to {FORMAT_VERSION}. "
            "Upgrade testbed."
        )


def _create(path: Path, total: int | None, campaign: str | None) -> None:
    """The file appears whole, or not at all."""
    check_new_run(path)
    for leftover in ("-wal", "-shm", "-journal"):
        # Those of a killed run that was deleted: SQLite would play them into the new file.
        _beside(path, leftover).unlink(missing_ok=True)
    schema = Path(__file__).with_name("schema.sql").read_text(encoding="utf-8")
    with replacing(path) as scratch, closing(_connect(scratch, mode="rwc")) as db, db:
        db.executescript(
            f"PRAGMA journal_mode = MEMORY; BEGIN; PRAGMA application_id = {APPLICATION_ID};"
            f"PRAGMA user_version = {FORMAT_VERSION}; {schema}"
        )
        insert(db, "run", created_s=time.time(), total=total, campaign=campaign)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """SQLite's lock on an empty database beside the run: it works everywhere, and dies with its process."""
    lock_path = _beside(path, "-lock")
    taken = InputError(f"{path} is being written by another job, and two writers cannot share a run.")
    with closing(_connect(lock_path, mode="rwc", timeout_s=_LOCK_WAIT_S)) as lock:
        try:
            identity = lock_path.stat().st_ino
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            if lock_path.stat().st_ino != identity:  # its holder removed it while we waited
                raise taken
        except (sqlite3.OperationalError, FileNotFoundError) as error:
            if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_BUSY) == sqlite3.SQLITE_BUSY:
                raise taken from None
            raise
        try:
            yield
        finally:
            if os.name == "nt":
                lock.close()  # Windows removes no open file, which there also keeps the next holder safe
            with suppress(OSError):
                lock_path.unlink()


def _beside(path: Path, suffix: str) -> Path:
    return Path(f"{path.resolve()}{suffix}")


@cache
def _versions() -> str:
    packages = {name: metadata.version(name) for name in ("nearfield-testbed", "numpy", "scipy", "pydantic")}
    system = f"{platform.system()} {platform.release()} {platform.machine()}"
    return encode(
        {**packages, "python": platform.python_version(), "sqlite": sqlite3.sqlite_version, "system": system}
    )


def _simplified(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
