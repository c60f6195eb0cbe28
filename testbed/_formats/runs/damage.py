"""Finding damage in a run file, and copying out what is whole."""

import shutil
import sqlite3
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import groupby
from pathlib import Path

import numpy as np

from testbed._base.outputs import Output
from testbed._formats.runs.database import (
    FORMAT_VERSION,
    DamagedRun,
    connect,
    insert,
    raise_version,
    reading,
    rows_if_any,
)
from testbed._formats.runs.reader import RunReader
from testbed._formats.runs.recorder import LOOSE
from testbed._formats.runs.table import SCAN
from testbed._formats.runs.writer import creating, is_being_written
from testbed.algorithms._errors import InputError

LOST = "It was lost when the run file was damaged."

# Each table that has to be copied, with its columns of JSON.
_JSON_COLUMNS = {
    "run": ("campaign",),
    "sessions": ("versions",),
    "notes": (),
    "setups": ("settings", "array", "identities", "config", "calibration"),
    "sources": (),
    "attempts": ("options", "span", "true_channel", "stage"),
    "slices": ("asked", "applied"),
    "checksums": (),
    "details": ("record",),
    "codebooks": (),
    "analyses": ("recipe",),
    "estimates": ("estimate", "weights"),
}
_SMALLEST_PAGE = 512
_SMALLEST_ROW = 8  # bytes, which bounds the rows that a file can hold
_LONGEST_GAP = 1000  # of rows in a table that can be lost with no error from SQLite
_SMALLEST_AMPLITUDE = 1e-300  # what is left of a number whose high bytes were zeroed


def check_whole(path: Path) -> None:
    """Raise `DamagedRun` unless every page, record and reading is sound. It reads the whole file."""
    with reading(path) as db:
        if is_being_written(path):  # its writer has checked it
            return
        page = db.execute("PRAGMA page_size").fetchone()[0]
        is_whole = (
            db.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok"
            and db.execute("SELECT count(*) FROM run").fetchone()[0] == 1
            and not any(rows_if_any(db, f"SELECT 1 {_unsound(table)} LIMIT 1") for table in _JSON_COLUMNS)
            and all(_unpacks(row[0]) for row in db.execute("SELECT beams FROM codebooks"))
            and not any(_short_of_probes(db))
        )
    # A log beside the file may hold the rest of a page.
    if not is_whole or (path.stat().st_size % page and not Path(f"{path.resolve()}-wal").exists()):
        raise DamagedRun(path)


def salvage(path: Path, output: Output) -> str:
    """Copy what is whole into a new run, in which lost trainings are unfinished. It returns what it noted."""
    with tempfile.TemporaryDirectory() as folder, creating(output) as (scratch, db):
        with closing(connect(_padded_copy(path, Path(folder)))) as damaged:
            with suppress(sqlite3.Error):
                damaged.execute("PRAGMA writable_schema = ON")  # SQLite then reads on past a bad schema
            _copy_rows(damaged, db, most_rows=path.stat().st_size // _SMALLEST_ROW)
            raise_version(db, _version_of(damaged))
        if not db.execute("SELECT 1 FROM run").fetchone():
            insert(db, "run", created_s=path.stat().st_mtime)
        orphans = db.execute("SELECT id FROM attempts WHERE setup NOT IN (SELECT id FROM setups)")
        _drop(db, [*(row[0] for row in orphans), *_short_of_probes(db)])
        db.commit()
        _drop(db, list(_unreadable(RunReader(scratch))))
        whole = db.execute("SELECT count(*) FROM attempts WHERE kind = 'training' AND state = 'done'")
        if not (count := whole.fetchone()[0]):
            raise InputError(f"{path} is damaged, and none of its trainings can be read whole.")
        _mark_the_lost(db)
        note = f"{path.name} is damaged. These are the {count:,} finished trainings in it that are whole."
        insert(db, "notes", time_s=time.time(), text=note)
    return note


def _version_of(damaged: sqlite3.Connection) -> int:
    with suppress(sqlite3.Error):
        return min(int(damaged.execute("PRAGMA user_version").fetchone()[0]), FORMAT_VERSION)
    return FORMAT_VERSION


def _unsound(table: str) -> str:
    valid = [f"json_valid(coalesce({column}, '0'))" for column in _JSON_COLUMNS[table]]
    return f"FROM {table} WHERE NOT ({' AND '.join(valid) or 1})"


def _unpacks(codebook: bytes) -> bool:
    try:
        return bool(zlib.decompress(codebook))
    except (TypeError, zlib.error):
        return False


def _short_of_probes(db: sqlite3.Connection) -> Iterator[int]:
    """The attempts that lack some of their readings, or have false ones."""
    rows = db.execute(
        """SELECT attempts.id, kind, state, scheme, total, amplitudes,
            json_extract(estimate, '$.probes') AS probes,
            true_noise_power > 0 AND identities = '{"rig":"simulator"}' AS is_noisy
        FROM attempts LEFT JOIN setups ON setup = setups.id
        LEFT JOIN estimates ON estimates.attempt = attempts.id AND analysis = 0
        LEFT JOIN slices ON slices.attempt = attempts.id ORDER BY attempts.id, slices.id"""
    )
    for attempt, group in groupby(rows, lambda row: int(row["id"])):
        first, *others = group
        blobs = [row["amplitudes"] or b"" for row in (first, *others)]
        raw = b"".join(blob if isinstance(blob, bytes) else b"?" for blob in blobs)
        checksum = rows_if_any(db, "SELECT amplitudes FROM checksums WHERE attempt = ?", attempt)
        is_done, probes = first["state"] == "done" and first["scheme"] != LOOSE, first["probes"]
        if is_done and probes is None and first["kind"] in ("training", "aim") and first["scheme"] != SCAN:
            is_whole = False  # its estimate has gone
        elif checksum:
            is_whole = zlib.crc32(raw) == checksum[0][0]
        else:
            # What has no estimate is one batch: a scan's beams, or a reference probe.
            has_all = not is_done or len(raw) / 8 == (first["total"] if probes is None else probes)
            is_whole = has_all and _could_be_readings(raw, is_noisy=bool(first["is_noisy"]))
        if not is_whole:
            yield attempt


def _could_be_readings(raw: bytes, *, is_noisy: bool) -> bool:
    """All that can be asked of those with no checksum."""
    if len(raw) % 8:
        return False
    amplitudes = np.frombuffer(raw, "<f8")
    heard = amplitudes if is_noisy else amplitudes[amplitudes != 0]
    return bool(((heard > _SMALLEST_AMPLITUDE) & (heard < np.inf)).all())


def _padded_copy(path: Path, folder: Path) -> Path:
    """In whole pages. The bytes that are added make no number and no text."""
    copy = Path(shutil.copyfile(path, folder / "damaged"))
    with suppress(FileNotFoundError):
        shutil.copyfile(f"{path.resolve()}-wal", f"{copy}-wal")
    with copy.open("r+b") as file:
        header = file.read(32)
        page = max(_SMALLEST_PAGE, int.from_bytes(header[16:18]))
        size = file.seek(0, 2)
        file.write(b"\xff" * (-size % page))
    return copy


def _copy_rows(damaged: sqlite3.Connection, db: sqlite3.Connection, *, most_rows: int) -> None:
    """Row by row, since a scan ends at the first bad page."""
    for table in _JSON_COLUMNS:
        missing = 0
        for number in range(1, most_rows):
            try:
                row = damaged.execute(f"SELECT * FROM {table} WHERE rowid = ?", (number,)).fetchone()
            except (sqlite3.Error, UnicodeError) as error:
                if "no such table" in str(error):
                    break
                continue
            if (missing := 0 if row else missing + 1) > _LONGEST_GAP:
                break
            if row:
                with suppress(sqlite3.Error, IndexError):
                    insert(db, table, **dict(row))
        db.execute(f"DELETE {_unsound(table)}")
    books = db.execute("SELECT id, beams FROM codebooks")
    db.executemany("DELETE FROM codebooks WHERE id = ?", [row[:1] for row in books if not _unpacks(row[1])])


def _unreadable(reader: RunReader) -> Iterator[int]:
    for (attempt,) in reader.query("SELECT id FROM attempts"):
        try:
            next(reader.each("id = ?", "id", attempt)).events()
        except (InputError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
            yield attempt


def _drop(db: sqlite3.Connection, attempts: list[int]) -> None:
    db.executemany("DELETE FROM attempts WHERE id = ?", [(each,) for each in attempts])
    for table in ("slices", "estimates", "checksums", "details"):
        db.execute(f"DELETE FROM {table} WHERE attempt NOT IN (SELECT id FROM attempts)")


def _mark_the_lost(db: sqlite3.Connection) -> None:
    """So that the trainings keep their numbers, and a resume makes the lost ones again."""
    following = 0
    statement = "SELECT number, setup, started_s FROM attempts WHERE kind = 'training' AND superseded = 0"
    for number, setup, started_s in db.execute(f"{statement} ORDER BY number").fetchall():
        for lost in range(following, number):
            known = {"setup": setup, "kind": "training", "number": lost, "started_s": started_s}
            insert(db, "attempts", **known, scheme="lost", options="{}", repeat=0, cause=LOST)
        following = number + 1
