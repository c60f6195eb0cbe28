"""The run file as a database: recognising one, and opening it."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from testbed.algorithms._errors import InputError

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"NFTB")
_BUSY_S = 30.0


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
        with closing(connect(Path(path))) as connection:
            return bool(connection.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID)
    except (sqlite3.Error, ValueError):
        return False


def check_not_a_run(path: Path) -> None:
    if is_run_file(path):
        raise InputError(f"{path} is a run file, and those are never overwritten. Choose another name.")


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection that cannot change the run. Keep it briefly."""
    if not os.path.isfile(path):  # noqa: PTH113 (unlike Path.is_file, it takes any name without raising)
        raise InputError(f"There is no run file {path}.")
    try:
        with closing(connect(path)) as connection:
            connection.execute("PRAGMA query_only = ON")
            _check_format(path, connection)
            yield connection
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
            raise InputError(f"{path} is not a testbed run file.") from None
        raise InputError(f"{path} cannot be read as a run: {error}.") from None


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


def connect(path: Path, *, mode: str = "rw") -> sqlite3.Connection:
    # Readers ask for "rw" too, so that they can fold in what a killed writer left beside the file.
    # SQLite falls back to reading where the file is protected.
    address = f"file:{quote(os.fsencode(path.resolve()))}?mode={mode}"
    connection = sqlite3.connect(address, timeout=_BUSY_S, uri=True, check_same_thread=False)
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
