"""A run as users get it. It needs no closing."""

import atexit
import operator
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from testbed._base.output_kinds import RUN
from testbed._base.outputs import Output
from testbed._formats.configs import PathLike
from testbed._formats.runs.changes import change_words
from testbed._formats.runs.damage import check_whole, salvage
from testbed._formats.runs.database import DamagedRun, decode, reading, rows_if_any
from testbed._formats.runs.reader import RunReader
from testbed._formats.runs.table import as_columns, training_row
from testbed._formats.runs.training import Training
from testbed._formats.runs.writer import is_being_written
from testbed.algorithms._display import Displayed
from testbed.algorithms._errors import InputError, suggestion

ORIGINAL = "original"  # the name of the estimates that were made while measuring


def load_run(path: PathLike, *, analysis: str | None = None, salvage: bool = False) -> "Run":
    """Open a run file for reading, even while it is being written.

    Parameters
    ----------
    path
        From `testbed campaign run` or `testbed train --out`.
    analysis
        The name of a reanalysis, whose estimates then stand in for the original ones.
    salvage
        Give what is whole of a damaged file, which is otherwise refused. Its `damage` then says so.
    """
    try:
        check_whole(Path(path))
    except DamagedRun:
        if not salvage:
            raise
        return _SalvagedRun(Path(path), analysis)
    return Run(Path(path), analysis)


class Run(Displayed):
    """A sequence of the `Training`s in a run file, in the order of the campaign."""

    damage: str | None = None

    def __init__(self, path: Path, analysis: str | None = None) -> None:
        self.path, self.analysis = path, analysis
        with reading(path) as db:
            self._planned: int | None = db.execute("SELECT total FROM run").fetchone()[0]
            known = {ORIGINAL: 0, **dict(map(tuple, db.execute("SELECT name, id FROM analyses")))}
        if analysis is not None and analysis not in known:
            raise InputError(f"{path} has no analysis {analysis!r:.70}. {suggestion(analysis, known)}")
        self._reader = RunReader(path, known[analysis or ORIGINAL])

    @property
    def total(self) -> int:
        """The trainings planned."""
        return len(self) if self._planned is None else self._planned

    @property
    def done(self) -> int:
        """The trainings that are over, whether or not they failed."""
        return self._reader.count("done", "failed")

    @property
    def failed(self) -> int:
        return self._reader.count("failed")

    @property
    def running(self) -> bool:
        """Whether a job is writing to the file now."""
        return is_being_written(self._reader.path)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(row["text"] for row in self._reader.query("SELECT text FROM notes ORDER BY rowid"))

    @property
    def analyses(self) -> tuple[str, ...]:
        """The names of the reanalyses."""
        return tuple(row["name"] for row in self._reader.query("SELECT name FROM analyses ORDER BY id"))

    @property
    def changes(self) -> dict[str, int]:
        """Each change to the rig or a lab's code since the start, and how many trainings it touched."""
        counts: Counter[str] = Counter()
        over = "kind = 'training' AND superseded = 0 AND state != 'unfinished'"
        for setup, count in self._reader.query(
            f"SELECT setup, count(*) FROM attempts WHERE {over} GROUP BY 1"
        ):
            counts[change_words(self._reader.changes(setup))] += count
        return {words: count for words, count in counts.items() if words}

    @property
    def provenance(self) -> dict[str, Any]:
        """How the run was made: its campaign, sessions, setups, a lab's sources, notes and reanalyses."""
        tables = {
            "sessions": ("versions",),
            "setups": ("settings", "array", "identities", "config", "calibration"),
            "notes": (),
            "analyses": ("recipe",),
        }
        with reading(self._reader.path) as db:
            sources = rows_if_any(
                db, "SELECT min(setup) AS setup, name, text FROM sources GROUP BY 2, 3 ORDER BY 1, 2"
            )
        return {
            "sources": [dict(row) for row in sources],
            "changes": self.changes,
            "created": iso_time(self._reader.query("SELECT created_s FROM run")[0][0]),
            "campaign": self._reader.campaign(),
            **{
                table: [
                    dict(row) | {name: decode(row[name]) for name in in_json}
                    for row in self._reader.query(f"SELECT * FROM {table} ORDER BY rowid")
                ]
                for table, in_json in tables.items()
            },
        }

    def table(self) -> dict[str, NDArray[Any]]:
        """A column for each field of the CSV export, ready for `pandas.DataFrame`."""
        return as_columns(map(training_row, self))

    def references(self) -> Iterator[Training]:
        """The reference probes, which show drift."""
        return self._reader.latest("reference")

    def gain_probes(self) -> Iterator[Training]:
        """The probes behind `power_db` and a measured `gain_db`: of the scheme "power" or "baseline"."""
        return self._reader.each("kind IN ('power', 'baseline') AND superseded = 0", "id")

    def interrupted(self) -> Iterator[Training]:
        """The attempts that were cut short and then made again, with the probes that they had taken."""
        return self._reader.each("superseded = 1", "id")

    def __len__(self) -> int:
        return self._reader.begun("training")

    def __iter__(self) -> Iterator[Training]:
        return self._reader.latest("training")

    def __getitem__(self, index: int) -> Training:
        index = operator.index(index)
        found = self._reader.find("training", index + len(self) if index < 0 else index)
        if found is None:
            raise IndexError(f"{self.path} has {len(self)} trainings, and none is number {index}.")
        return found

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.done} of {self.total} trainings>"


class _SalvagedRun(Run):
    """It reads a repaired copy. That stays until the program ends, since its trainings may outlive it."""

    def __init__(self, path: Path, analysis: str | None) -> None:
        folder = tempfile.mkdtemp()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        copy = Output(Path(folder, path.name), RUN)
        self.damage = salvage(path, copy)
        super().__init__(copy.path, analysis)
        self.path = path


def iso_time(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds")
