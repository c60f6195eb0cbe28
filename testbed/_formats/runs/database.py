"""The run file as a database: recognising one, and opening it."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from testbed._base.output_kinds import RUN_APPLICATION_ID
from testbed.algorithms._errors import InputError

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(RUN_APPLICATION_ID)
_BUSY_S = 30.0
_SCHEMA_BYTES = 2**17  # the start of a file, which holds its schema


class DamagedRun(InputError):
    def __init__(self, path: object) -> None:
        super().__init__(
            f"{path} is damaged, and cannot be read whole. To keep the trainings that are, and resume from "
            f"them: testbed campaign salvage {path} --out NEW.run (in Python, load_run(path, salvage=True))"
        )


def decode(text: str | None) -> Any:
    return None if text is None else json.loads(text)


def storable(text: str) -> str:
    """Text without the stray bytes that a command line or an instrument can put in it."""
    return text.encode(errors="replace").decode()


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
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code == sqlite3.SQLITE_NOTADB and not _has_our_schema(path):
            raise InputError(f"{path} is not a testbed run file.") from None
        # A plain error is a table or a column that has gone from the schema.
        if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            raise DamagedRun(path) from None
        raise InputError(f"{path} cannot be read as a run: {error}.") from None
    except (json.JSONDecodeError, UnicodeDecodeError):
        raise DamagedRun(path) from None


def rows_if_any(db: sqlite3.Connection, statement: str, *values: object) -> list[sqlite3.Row]:
    """From a table of additions.sql, which a run may lack."""
    try:
        return db.execute(statement, values).fetchall()
    except sqlite3.OperationalError as error:
        if "no such table" in str(error):
            return []
        raise


def insert(db: sqlite3.Connection, table: str, **values: object) -> int:
    """Add a row to one of our tables, and return its id."""
    statement = f"INSERT INTO {table} ({','.join(values)}) VALUES ({','.join('?' * len(values))})"
    return db.execute(statement, tuple(values.values())).lastrowid or 0


def raise_version(db: sqlite3.Connection, version: int) -> None:
    """In the transaction that stores what an older reader would misread."""
    if version > 1 and db.execute("PRAGMA user_version").fetchone()[0] < version:
        db.execute(f"PRAGMA user_version = {version:d}")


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


def _has_our_schema(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(_SCHEMA_BYTES)
    return b"\0" in start and b"CREATE TABLE attempts" in start


def _check_format(path: Path, connection: sqlite3.Connection) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path} is not a testbed run file.")
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
        raise InputError(
            f"{path} is run-file version {version}, and this testbed reads up to {FORMAT_VERSION}. "
            "Upgrade testbed."
        )
