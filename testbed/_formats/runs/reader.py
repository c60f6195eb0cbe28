"""Reading the rows of a run file as trainings. No handle is kept, so a live run is seen to grow."""

import sqlite3
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from testbed._formats.calibrations import restore_calibration
from testbed._formats.records import ArrayRecord, Record
from testbed._formats.runs.changes import Changes
from testbed._formats.runs.codebooks import Codebooks
from testbed._formats.runs.database import decode, next_number, reading, rows_if_any
from testbed._formats.runs.training import Details, Training
from testbed.drivers._contracts import Truth

_ROWS_AT_ONCE = 200
_MOST_CACHED_SETUPS = 64


class RunReader:
    """`analysis` is the id of the one whose estimates are wanted."""

    def __init__(self, path: Path, analysis: int = 0) -> None:
        self.path, self._analysis = path.absolute(), analysis
        self._codebooks = Codebooks()
        self._setups: dict[int, Record] = {}
        self._changes: Changes | None = None

    def query(self, statement: str, *values: object) -> list[sqlite3.Row]:
        with reading(self.path) as db:
            return db.execute(statement, values).fetchall()

    def campaign(self) -> Record | None:
        record: Record | None = decode(self.query("SELECT campaign FROM run")[0][0])
        return record

    def changes(self, setup: int) -> Record:
        with reading(self.path) as db:
            return self._changes_in(db, setup)

    def begun(self, kind: str) -> int:
        with reading(self.path) as db:
            return next_number(db, kind)

    def numbers(self, *states: str) -> list[int]:
        """Those of the trainings that are in one of these states."""
        return [row[0] for row in self._of_trainings("number", states)]

    def count(self, *states: str) -> int:
        return int(self._of_trainings("count(*)", states)[0][0])

    def unmeasured(self) -> list[int]:
        """The trainings that found a source, and whose beam's power was never asked for."""
        statement = """
            SELECT number FROM attempts AS trainings JOIN estimates ON attempt = id AND analysis = 0
            WHERE kind = 'training' AND superseded = 0 AND json_extract(estimate, '$.detected')
            AND NOT EXISTS (SELECT 1 FROM attempts WHERE kind = 'power' AND superseded = 0
                AND number = trainings.number AND state != 'unfinished')"""
        return sorted(row[0] for row in self.query(statement))

    def find(self, kind: str, number: int) -> Training | None:
        return next(iter(self._read("kind = ? AND superseded = 0 AND number = ?", kind, number)), None)

    def latest(self, kind: str) -> Iterator[Training]:
        return self.each("kind = ? AND superseded = 0", "number", kind)

    def each(self, condition: str, order: str, *values: object) -> Iterator[Training]:
        """A few at a time, so that memory stays flat and the file is never held."""
        last = -1
        while page := self._read(f"{condition} AND {order} > ? ORDER BY {order}", *values, last):
            yield from page
            last = page[-1]._attempt if order == "id" else page[-1].index

    def _of_trainings(self, what: str, states: tuple[str, ...]) -> list[sqlite3.Row]:
        among = f"kind = 'training' AND superseded = 0 AND state IN ({','.join('?' * len(states))})"
        return self.query(f"SELECT {what} FROM attempts WHERE {among} ORDER BY number", *states)

    def _read(self, condition: str, *values: object) -> list[Training]:
        statement = f"""
            SELECT attempts.*, estimate, weights, estimates.cause AS refusal,
                (SELECT total(length(amplitudes)) / 8 FROM slices WHERE attempt = attempts.id) AS probes
            FROM attempts LEFT JOIN estimates ON attempt = id AND analysis = ?
            WHERE {condition} LIMIT {_ROWS_AT_ONCE}"""
        with reading(self.path) as db:
            rows = db.execute(statement, (self._analysis, *values)).fetchall()
            return [self._training(db, row) for row in rows]

    def _training(self, db: sqlite3.Connection, row: sqlite3.Row) -> Training:
        setup = self._setup(db, row["setup"])
        array, codebooks = setup["array"], self._codebooks
        truth, details = None, self._details(db, row["id"])
        if row["true_sine"] is not None:
            truth = Truth(
                row["true_sine"],
                row["true_range_m"],
                noise_power=row["true_noise_power"],
                elevation_sine=details.true_elevation_sine,
                background=complex(*details.true_background),
            )
            if channel := decode(row["true_channel"]):
                truth = replace(truth, channel=codebooks.channel(db, array, channel, truth.place))
        state, cause = row["state"], row["cause"]
        if row["refusal"]:
            state, cause = "failed", row["refusal"]
        elif self._analysis and (row["kind"], state, row["estimate"]) == ("training", "done", None):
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
            probes=int(row["probes"]),
            _details=details,
            _attempt=row["id"],
            _path=self.path,
            _codebooks=codebooks,
        )

    def _details(self, db: sqlite3.Connection, attempt: int) -> Details:
        rows = rows_if_any(db, "SELECT record FROM details WHERE attempt = ?", attempt)
        details = Details.read(
            {key: value for row in rows for key, value in decode(row[0]).items()}, str(self.path)
        )
        # What was measured with the original beam says nothing of a reanalysis's.
        return details.model_copy(update={"power": None}) if self._analysis else details

    def _setup(self, db: sqlite3.Connection, setup: int) -> Record:
        if (fields := self._setups.get(setup)) is None:
            row = db.execute("SELECT * FROM setups WHERE id = ?", (setup,)).fetchone()
            if len(self._setups) > _MOST_CACHED_SETUPS:
                self._setups = {}
            fields = self._setups[setup] = {
                "settings": decode(row["settings"]),
                "changes": self._changes_in(db, setup),
                "array": ArrayRecord.read(decode(row["array"]), f"{self.path}, array").build(),
                "calibration": row["calibration"] and restore_calibration(decode(row["calibration"])),
                "_averaged": None if row["averaged"] is None else bool(row["averaged"]),
            }
        return fields

    def _changes_in(self, db: sqlite3.Connection, setup: int) -> Record:
        if self._changes is None:
            campaign, first = db.execute(
                "SELECT campaign, (SELECT min(setup) FROM attempts) FROM run"
            ).fetchone()
            if campaign is None or first is None:
                return {}
            self._changes = Changes(db, decode(campaign), first)
        return self._changes.of(db, setup)
