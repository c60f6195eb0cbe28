"""Reading a run file. No handle is kept, so a `Run` needs no closing and sees a live run grow."""

import operator
import sqlite3
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from testbed._formats.calibrations import restore_calibration
from testbed._formats.configs import PathLike
from testbed._formats.records import Record
from testbed._formats.runs.codebooks import Codebooks
from testbed._formats.runs.database import decode, is_being_written, next_number, reading
from testbed._formats.runs.table import as_columns, training_row
from testbed._formats.runs.training import Training
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.line import Array
from testbed.drivers._contracts import Truth

ORIGINAL = "original"  # the name of the estimates that were made while measuring

_ROWS_AT_ONCE = 200
_MOST_CACHED_SETUPS = 64
_TRAININGS = "kind = 'training' AND superseded = 0"


def load_run(path: PathLike, *, analysis: str | None = None) -> "Run":
    """Open a run file for reading, even while it is being written.

    Parameters
    ----------
    path
        From `testbed campaign run` or `testbed train --out`.
    analysis
        The name of a reanalysis, whose estimates then stand in for the original ones.
    """
    return Run(Path(path), analysis)


class Run:
    """A sequence of the `Training`s in a run file, in the order of the campaign."""

    def __init__(self, path: Path, analysis: str | None = None) -> None:
        self.path, self.analysis = path, analysis
        self._path = path.absolute()
        self._codebooks = Codebooks()
        self._setups: dict[int, Record] = {}
        with reading(path) as db:
            self._planned: int | None = db.execute("SELECT total FROM run").fetchone()[0]
            known = {ORIGINAL: 0, **dict(map(tuple, db.execute("SELECT name, id FROM analyses")))}
        if analysis is not None and analysis not in known:
            raise InputError(f"{path} has no analysis {analysis!r:.70}. {suggestion(analysis, known)}")
        self._analysis_id: int = known[analysis or ORIGINAL]

    @property
    def total(self) -> int:
        """The trainings planned."""
        return len(self) if self._planned is None else self._planned

    @property
    def done(self) -> int:
        """The trainings that are over, whether or not they failed."""
        return self._count("state != 'unfinished'")

    @property
    def failed(self) -> int:
        return self._count("state = 'failed'")

    @property
    def running(self) -> bool:
        """Whether a job is writing to the file now."""
        return is_being_written(self._path)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(row["text"] for row in self._query("SELECT text FROM notes ORDER BY rowid"))

    @property
    def analyses(self) -> tuple[str, ...]:
        """The names of the reanalyses."""
        return tuple(row["name"] for row in self._query("SELECT name FROM analyses ORDER BY id"))

    @property
    def provenance(self) -> dict[str, Any]:
        """How the run was made: its campaign, sessions, setups, notes and reanalyses."""
        tables = {
            "sessions": ("versions",),
            "setups": ("settings", "array", "identities", "config", "calibration"),
            "notes": (),
            "analyses": ("recipe",),
        }
        return {
            "created": iso_time(self._query("SELECT created_s FROM run")[0][0]),
            "campaign": self._campaign(),
            **{
                table: [
                    dict(row) | {name: decode(row[name]) for name in in_json}
                    for row in self._query(f"SELECT * FROM {table} ORDER BY rowid")
                ]
                for table, in_json in tables.items()
            },
        }

    def table(self) -> dict[str, NDArray[Any]]:
        """A column for each field of the CSV export, ready for `pandas.DataFrame`."""
        return as_columns(map(training_row, self))

    def references(self) -> Iterator[Training]:
        """The reference probes, which show drift."""
        return self._latest("reference")

    def interrupted(self) -> Iterator[Training]:
        """The attempts that were cut short and then made again, with the probes that they had taken."""
        return self._each("superseded = 1", "id")

    def __len__(self) -> int:
        return self._length("training")

    def __iter__(self) -> Iterator[Training]:
        return self._latest("training")

    def __getitem__(self, index: int) -> Training:
        index = operator.index(index)
        found = self._find("training", index + len(self) if index < 0 else index)
        if found is None:
            raise IndexError(f"{self.path} has {len(self)} trainings, and none is number {index}.")
        return found

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.done} of {self.total} trainings>"

    def _campaign(self) -> Record | None:
        record: Record | None = decode(self._query("SELECT campaign FROM run")[0][0])
        return record

    def _length(self, kind: str) -> int:
        with reading(self._path) as db:
            return next_number(db, kind)

    def _find(self, kind: str, number: int) -> Training | None:
        return next(iter(self._read("kind = ? AND superseded = 0 AND number = ?", kind, number)), None)

    def _numbers(self, *states: str) -> list[int]:
        """Those of the trainings that are in one of these states."""
        among = ",".join("?" * len(states))
        statement = f"SELECT number FROM attempts WHERE {_TRAININGS} AND state IN ({among}) ORDER BY number"
        return [row[0] for row in self._query(statement, *states)]

    def _latest(self, kind: str) -> Iterator[Training]:
        return self._each("kind = ? AND superseded = 0", "number", kind)

    def _each(self, condition: str, order: str, *values: object) -> Iterator[Training]:
        """A few at a time, so that memory stays flat and the file is never held."""
        last = -1
        while page := self._read(f"{condition} AND {order} > ? ORDER BY {order}", *values, last):
            yield from page
            last = page[-1]._attempt if order == "id" else page[-1].index

    def _read(self, condition: str, *values: object) -> list[Training]:
        statement = f"""
            SELECT attempts.*, estimate, weights, estimates.cause AS refusal,
                (SELECT total(length(amplitudes)) / 8 FROM slices WHERE attempt = attempts.id) AS probes
            FROM attempts LEFT JOIN estimates ON attempt = id AND analysis = ?
            WHERE {condition} LIMIT {_ROWS_AT_ONCE}"""
        with reading(self._path) as db:
            rows = db.execute(statement, (self._analysis_id, *values)).fetchall()
            return [self._training(db, row) for row in rows]

    def _training(self, db: sqlite3.Connection, row: sqlite3.Row) -> Training:
        setup = self._setup(db, row["setup"])
        array, codebooks = setup["array"], self._codebooks
        truth = None
        if row["true_sine"] is not None:
            place = row["true_sine"], row["true_range_m"]
            channel = row["true_channel"] and codebooks.channel(
                db, array, decode(row["true_channel"]), *place
            )
            truth = Truth(*place, channel, row["true_noise_power"])
        state, cause = row["state"], row["cause"]
        if row["refusal"]:
            state, cause = "failed", row["refusal"]
        elif self._analysis_id and (row["kind"], state, row["estimate"]) == ("training", "done", None):
            state, cause = "unfinished", "The analysis did not include this training."
        return Training(
            **setup,
            **{key: row[key] for key in ("scheme", "repeat", "position", "seed", "started_s", "ended_s")},
            index=row["number"],
            state=state,
            cause=cause,
            estimate=row["estimate"] and codebooks.estimate(db, array, row["estimate"], row["weights"]),
            truth=truth,
            stage=decode(row["stage"]) or {},
            options=decode(row["options"]),
            range_m=row["span"] and tuple(decode(row["span"])),
            _probes=int(row["probes"]),
            _attempt=row["id"],
            _path=self._path,
            _codebooks=codebooks,
        )

    def _setup(self, db: sqlite3.Connection, setup: int) -> Record:
        if (fields := self._setups.get(setup)) is None:
            row = db.execute("SELECT * FROM setups WHERE id = ?", (setup,)).fetchone()
            if len(self._setups) > _MOST_CACHED_SETUPS:
                self._setups = {}
            fields = self._setups[setup] = {
                "settings": decode(row["settings"]),
                "array": Array(**decode(row["array"])),
                "calibration": row["calibration"] and restore_calibration(decode(row["calibration"])),
                "_averaged": None if row["averaged"] is None else bool(row["averaged"]),
            }
        return fields

    def _count(self, condition: str) -> int:
        return int(self._query(f"SELECT count(*) FROM attempts WHERE {_TRAININGS} AND {condition}")[0][0])

    def _query(self, statement: str, *values: object) -> list[sqlite3.Row]:
        with reading(self._path) as db:
            return db.execute(statement, values).fetchall()


def iso_time(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds")
