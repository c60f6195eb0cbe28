"""The one writer that a run file may have.

While it is written it is in SQLite's WAL mode, in which a commit is safe from the death of the process
and readers never hold up the writer. A closed one is a single plain file.
"""

import os
import platform
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from importlib import metadata
from itertools import chain
from pathlib import Path
from typing import NamedTuple, Self

import filelock

from testbed._base.output_kinds import RUN
from testbed._base.outputs import Output
from testbed._formats.records import Record, to_exact_json
from testbed._formats.runs.database import (
    APPLICATION_ID,
    connect,
    insert,
    reading,
    storable,
)
from testbed.algorithms._errors import InputError

_LOCK_WAIT_S = 0.3  # outlasts a reader that is only asking whether the run is live
_SYNC_EVERY_S = 1.0
_SHARE_S = 0.03  # how long slices wait for their commit: well inside the 0.25 s that a kill may lose
_MOST_WAITING = 256  # slices, which one statement can hold
_ENDINGS: dict[type, str] = {type(None): "closed", KeyboardInterrupt: "Ctrl-C", SystemExit: "a signal to end"}


class RunFileError(OSError):
    """The run file cannot be written, so the measuring must stop."""


def is_being_written(path: Path) -> bool:
    if not (lock_path := _beside(path, "-lock")).exists():
        return False
    try:
        with closing(filelock.ReadWriteLock(lock_path, is_singleton=False)) as lock:
            lock.acquire_read(blocking=False)
    except (OSError, ValueError, sqlite3.Error) as error:
        return isinstance(error, filelock.Timeout)
    return False


class NewRun(NamedTuple):
    output: Output
    total: int | None
    campaign: Record | None


class Writer:
    """One session of the only writer of a run file."""

    def __init__(self, path: Path, *, new: NewRun | None = None) -> None:
        """Open an existing run, or make a `new` one."""
        self.path, self._synced_s = path, time.monotonic()
        self._turn = threading.RLock()  # at the connection
        self._waiting: list[tuple[object, ...]] = []
        self._closing, self._waiting_since_s = threading.Event(), 0.0
        if new is None:
            with reading(path):
                pass
        with self._explaining(), ExitStack() as stack:
            stack.enter_context(_locked(path))
            if new is not None:
                with creating(new.output) as (_, db):
                    campaign = new.campaign and to_exact_json(new.campaign)
                    insert(db, "run", created_s=time.time(), total=new.total, campaign=campaign)
            self._connection = stack.enter_context(closing(connect(path)))
            self._connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
            self._connection.executescript(_script("additions.sql"))
            with self.transaction() as db:
                self.session = insert(db, "sessions", started_s=time.time(), versions=_versions())
                self._slices: int = db.execute("SELECT coalesce(max(id), 0) FROM slices").fetchone()[0]
            self._resources = stack.pop_all()
        threading.Thread(target=self._commit_stragglers, name="run writer", daemon=True).start()

    @contextmanager
    def transaction(self, *, with_slices: bool = True) -> Iterator[sqlite3.Connection]:
        """Changes that are all stored when the block ends, or none. Slices that wait are stored first."""
        with self._turn, self._explaining():
            with self._connection as db:
                if rows := self._waiting[:] if with_slices else []:
                    _insert_slices(db, rows)
                yield db
            del self._waiting[: len(rows)]
            if time.monotonic() > self._synced_s + _SYNC_EVERY_S:
                # Flush to the disk itself, against a power cut.
                self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
                self._synced_s = time.monotonic()

    def add_slice(self, *columns: object, may_wait: bool) -> None:
        """A row of `slices`, less its id. One that `may_wait` shares a commit with the next few.

        Empty text stands for NULL, since None takes several times as long to bind.
        """
        self._slices += 1
        now_s = time.monotonic()
        if not self._waiting:
            self._waiting_since_s = now_s
        self._waiting.append((self._slices, *columns))
        if not may_wait or len(self._waiting) >= _MOST_WAITING or now_s > self._waiting_since_s + _SHARE_S:
            self.commit()

    def commit(self) -> None:
        with self.transaction():
            pass

    def _commit_stragglers(self) -> None:
        """For when the scheme or the rig stalls. A failure here is met again by the job's own next commit."""
        while not self._closing.wait(_SHARE_S):
            if self._waiting and time.monotonic() > self._waiting_since_s + _SHARE_S:
                with suppress(RunFileError):
                    self.commit()

    def close(self, error: BaseException | None = None) -> None:
        """End the session, with the error that ended it."""
        ending = _ENDINGS.get(type(error)) or storable(str(error) or repr(error))
        if self._closing.is_set():
            return
        self._closing.set()
        with self._turn, self._resources:
            with suppress(*([RunFileError] if error else [])):  # the first error is the one to tell
                self.commit()
            with suppress(sqlite3.Error), self._connection as db:
                db.execute("UPDATE sessions SET ending = ? WHERE id = ?", (ending, self.session))
            with suppress(sqlite3.Error):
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


@contextmanager
def creating(output: Output) -> Iterator[tuple[Path, sqlite3.Connection]]:
    """An empty run to fill, in a scratch file. It takes its name whole, or not at all."""
    with output.writing() as scratch:
        with closing(connect(scratch, mode="rwc")) as db, db:
            db.executescript(
                f"PRAGMA journal_mode = MEMORY; BEGIN; PRAGMA application_id = {APPLICATION_ID};"
                f"PRAGMA user_version = 1; {_script('schema.sql')} {_script('additions.sql')}"
            )
            yield scratch, db
        if not RUN.recognises(output.path):
            for leftover in ("-wal", "-shm", "-journal"):
                # Those of a killed run that was deleted: SQLite would play them into the new file.
                _beside(output.path, leftover).unlink(missing_ok=True)


def _insert_slices(db: sqlite3.Connection, rows: list[tuple[object, ...]]) -> None:
    """In one statement: beside a busy scheme, each call to SQLite waits 5 ms for the interpreter.

    A slice has its id from the start, so it may be written twice: after an interrupted commit, or to round
    the count up to a power of two, whose statement is already compiled.
    """
    rows = rows + rows[-1:] * (2 ** (len(rows) - 1).bit_length() - len(rows))
    values = ",".join(["(?, ?, ?, ?, ?, ?, ?, ?, nullif(?, ''), nullif(?, ''), ?)"] * len(rows))
    db.execute(f"INSERT OR IGNORE INTO slices VALUES {values}", list(chain.from_iterable(rows)))


def _script(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The lock dies with its process. It is SQLite's, on an empty database, as in every release."""
    lock_path = _beside(path, "-lock")
    with closing(filelock.ReadWriteLock(lock_path, _LOCK_WAIT_S, is_singleton=False)) as lock:
        try:
            with suppress(FileExistsError):  # opening one that this process holds would free it
                lock_path.touch(exist_ok=False)
            identity = lock_path.stat().st_ino
            lock.acquire_write()
            if lock_path.stat().st_ino != identity:  # its holder removed it while we waited
                raise filelock.Timeout(str(lock_path))
        except (filelock.Timeout, FileNotFoundError):
            raise InputError(
                f"{path} is being written by another job, and two writers cannot share a run."
            ) from None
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
    return to_exact_json(
        {**packages, "python": platform.python_version(), "sqlite": sqlite3.sqlite_version, "system": system}
    )
