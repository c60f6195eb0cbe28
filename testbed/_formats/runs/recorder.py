"""Writing the controller's events into a run file.

Each is committed before the next probe is taken, unless probes come quicker than commits can.
"""

import sqlite3
import time
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Literal, Self

import numpy as np

from testbed._base.output_kinds import RUN
from testbed._base.outputs import Output
from testbed._core.events import Event, Probed, Started, Tracked
from testbed._formats.calibrations import calibration_record
from testbed._formats.configs import PathLike, RigConfig
from testbed._formats.records import ArrayRecord, Record, beams_json, beams_record, to_exact_json
from testbed._formats.runs.codebooks import is_inline, store_beams, store_channel, store_estimate
from testbed._formats.runs.database import insert, next_number, raise_version, storable
from testbed._formats.runs.sources import drivers_of, sources_of
from testbed._formats.runs.training import StepRecord
from testbed._formats.runs.writer import NewRun, Writer
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._geometry.beams import Dense, Patterns, sweep_of
from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Estimate, Span
from testbed.algorithms._types import Complexes
from testbed.drivers._abilities import abilities_of
from testbed.drivers._contracts import Rig, Truth
from testbed.sim._scene import Scene

Kind = Literal["training", "reference", "aim", "power", "baseline"]
MEASURED_GAIN = ("power", "baseline")  # the kinds whose probes score a training

LOOSE = "probes"  # the scheme of probes that belong to no training

_QUICK_S = 1e-3  # probes that follow each other sooner than this may share a commit


@dataclass(frozen=True, kw_only=True)
class Entry:
    """What is about to be measured. Its number, scheme and seed may be left to the recorder."""

    kind: Kind = "training"
    number: int | None = None
    scheme: str | None = None
    seed: int | None = None
    options: Mapping[str, object] = field(default_factory=dict)
    range_m: Span | None = None
    repeat: int = 0
    position: int | None = None
    place: Place | None = None


class Recorder:
    """A listener for the controller. Call `use` before the first event."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self.path = writer, writer.path
        self._entry = Entry()
        self._setup: int | None = None
        self._attempt: int | None = None
        self._track: Started | None = None  # each of its steps is an attempt
        self.truth: Truth | None = None  # as it was stored with the latest attempt
        self._probe_times_s: list[float] = []
        self._loose = False  # the open attempt holds probes that belong to no training
        # The weights of the last sweep, and their description: comparing is quicker than fingerprinting.
        self._swept: tuple[Complexes, str] = np.zeros(0, np.complex128), ""
        self._heard_s, self._checksum = 0.0, 0

    @classmethod
    def create(
        cls,
        out: PathLike | Output,
        *,
        note: str = "",
        total: int | None = None,
        campaign: Record | None = None,
    ) -> Self:
        """Start a new run file. A run is never overwritten."""
        output = out if isinstance(out, Output) else Output(out, RUN)
        recorder = cls(Writer(output.path, new=NewRun(output, total, campaign)))
        try:
            recorder.note(note)
        except BaseException as error:
            recorder.close(error)
            raise
        return recorder

    def use(
        self,
        rig: Rig,
        *,
        config: RigConfig | None = None,
        calibration: Calibration | None = None,
        settings: Mapping[str, object] | None = None,
        sources: Mapping[str, str] | None = None,
    ) -> None:
        """Say what measures from now on: with a campaign, its axes' `settings` and its schemes' `sources`."""
        self._sources = sources_of([type(rig)] if config is None else drivers_of(config)) | dict(
            sources or {}
        )
        self._abilities, self._calibration = abilities_of(rig), calibration
        self._config, self._settings = config, settings or {}
        self._setup = None
        self._end_loose_probes()

    def store_setup(self) -> int:
        """Its id. Unless this is called, it is stored with its first attempt."""
        return self._setup or self._store_setup()

    def describe(self, *, range_m: Span | None = None, options: Mapping[str, object] | None = None) -> None:
        """Say how the next trainings are run."""
        self.expect(Entry(range_m=range_m, options=options or {}))

    def expect(self, entry: Entry) -> None:
        """Store the next events as a new attempt at `entry`."""
        self._end_loose_probes()
        self._entry, self._attempt = entry, None

    def note(self, text: str) -> None:
        if text:
            with self._writer.transaction() as db:
                insert(db, "notes", time_s=time.time(), text=storable(text))

    def __call__(self, event: Event) -> None:
        if isinstance(event, Probed):
            if self._attempt is None:
                self._begin_unannounced(event.time_s)
            self._store_slice(event)
        elif isinstance(event, Started):
            self._end_loose_probes()
            self._track = event if event.tracking else None
            self._begin(
                event.time_s,
                event.scheme,
                event.seed,
                sources=sources_of([event.scheme]) if self._entry.number is None else {},
            )
        elif isinstance(event, Tracked):
            self._store_step(event)
        elif self._track is not None:
            self._track = self._attempt = None  # a step that a stop cut short stays unfinished
        elif self._attempt is not None:
            with self._writer.transaction() as db:
                self._store_result(db, event.estimate, event.time_s)
            self._attempt, self._loose = None, False

    def end(self, state: Literal["done", "failed", "unfinished"], cause: str | None = None) -> None:
        """End an attempt that has no estimate. The latest one may be ended again, in another state."""
        if self._attempt is None:
            self._begin(time.time(), reached=False)
        with self._writer.transaction() as db:
            self._set_state(db, state, time.time(), cause and storable(cause))

    def add_details(self, training: int, **details: object) -> None:
        """To a training that is over, by its number."""
        with self._writer.transaction() as db:
            statement = "SELECT id FROM attempts WHERE kind = 'training' AND superseded = 0 AND number = ?"
            _add_details(db, db.execute(statement, (training,)).fetchone()[0], **details)

    def close(self, error: BaseException | None = None) -> None:
        try:
            if error is None:
                self._end_loose_probes()
        finally:
            self._writer.close(error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self.close(error)

    def _begin_unannounced(self, time_s: float) -> None:
        if self._track is not None:
            self._begin(time_s, self._track.scheme, self._track.seed)
        else:
            self._begin(time_s)
            self._loose = self._entry.number is None

    def _begin(
        self,
        time_s: float,
        scheme: str = LOOSE,
        seed: int | None = None,
        *,
        reached: bool = True,
        sources: Mapping[str, str] | None = None,
    ) -> None:
        """Open an attempt. If the source never `reached` its place, the rig is asked nothing."""
        entry, abilities = self._entry, self._abilities
        truth = None if entry.place is None else Truth(**asdict(entry.place))
        # A step's truth is that of its end.
        is_asked = reached and entry.kind not in MEASURED_GAIN and self._track is None
        told = abilities.truth() if is_asked else None
        # A rig does not know where the operator carried the source.
        if told and (abilities.has_positioner or entry.place in (None, told.place)):
            truth = told
        stage = abilities.stage_position() if reached else None
        setup = self.store_setup()
        with self._writer.transaction() as db:
            _store_sources(db, setup, sources or {})
            attempt = insert(
                db,
                "attempts",
                setup=setup,
                kind=entry.kind,
                number=_claim_number(db, entry),
                scheme=storable(entry.scheme or scheme),
                options=to_exact_json(dict(entry.options)),
                span=entry.range_m and to_exact_json(entry.range_m),
                position=entry.position,
                repeat=entry.repeat,
                seed=entry.seed if seed is None else seed,
                stage=None if stage is None else to_exact_json(dict(stage)),
                started_s=time_s,
            )
            self._store_truth(db, attempt, truth)
            if is_asked and (error_deg := abilities.element_error_deg()) is not None:
                _add_details(db, attempt, element_error_deg=error_deg)
            raise_version(db, 2 if self._track else 1)
        self._attempt, self._checksum, self._probe_times_s, self.truth = attempt, 0, [], truth

    def _store_truth(self, db: sqlite3.Connection, attempt: int, truth: Truth | None) -> None:
        if truth is None:
            return
        channel = store_channel(db, self._abilities.rig.array, truth)
        db.execute(
            """UPDATE attempts SET (true_sine, true_range_m, true_noise_power, true_channel) = (?, ?, ?, ?)
            WHERE id = ?""",
            (float(truth.sine), float(truth.range_m), truth.noise_power, channel, attempt),
        )
        if truth.elevation_sine or truth.background:
            _add_details(
                db, attempt, true_elevation_sine=truth.elevation_sine, true_background=truth.background
            )

    def _store_setup(self) -> int:
        rig, calibration = self._abilities.rig, self._calibration
        array = ArrayRecord.of(rig.array)
        averaged, identities = self._abilities.averaged(), self._abilities.identities()
        with self._writer.transaction() as db:
            setup = insert(
                db,
                "setups",
                session=self._writer.session,
                settings=to_exact_json(dict(self._settings)),
                array=to_exact_json(array),
                averaged=None if averaged is None else bool(averaged),
                identities=to_exact_json(dict(identities or {"rig": type(rig).__name__})),
                config=self._config_json(),
                calibration=calibration and to_exact_json(calibration_record(calibration)),
            )
            _store_sources(db, setup, self._sources)
            raise_version(db, array.version)
        self._setup = setup
        return setup

    def _config_json(self) -> str | None:
        """Of a rig that the caller opened, only a simulated room is known."""
        config, scene = self._config, self._abilities.scene()
        if config is None:
            room = isinstance(scene, Scene) and {"source": scene.source, "impairments": scene.impairments}
            return to_exact_json(room) if room else None
        emulated = {"emulated": scene is not None} if config.driver == "hardware" else {}
        return to_exact_json(config.model_dump() | emulated)

    def _store_slice(self, event: Probed) -> None:
        asked = self._described(event.asked, event.total)
        applied = asked if event.applied is event.asked else self._described_as_applied(event)
        before_s, self._heard_s = self._heard_s, time.perf_counter()
        clipped, amplitudes = (
            event.reading.clipped.tobytes(),
            event.reading.amplitudes.astype("<f8").tobytes(),
        )
        self._checksum = zlib.crc32(amplitudes, self._checksum)
        if event.reading.times_s is not None:
            self._probe_times_s += event.reading.times_s.tolist()
        self._writer.add_slice(
            *(self._attempt, event.batch, event.start, event.total, event.time_s, event.duration_s),
            asked,
            "" if applied == asked else applied,
            clipped if True in clipped else "",
            amplitudes,
            # A longer batch is cut into few slices as it is.
            may_wait=len(clipped) == event.total and self._heard_s < before_s + _QUICK_S,
        )

    def _described(self, beams: Beams, batch_size: int) -> str:
        if is_inline(beams, batch_size):
            return beams_json(beams_record(beams))
        with self._writer.transaction(with_slices=False) as db:
            return beams_json(store_beams(db, beams, batch_size=batch_size))

    def _described_as_applied(self, event: Probed) -> str:
        applied = event.applied
        if sweep_of(event.asked) is None or not isinstance(applied, Dense | Patterns):
            return self._described(applied, event.total)
        if not np.array_equal(weights := applied.dense(), self._swept[0]):
            self._swept = weights.copy(), self._described(applied, event.total)
        return self._swept[1]

    def _store_step(self, event: Tracked) -> None:
        if self._attempt is None:
            self._begin_unannounced(event.time_s)
        assert self._attempt is not None
        of_fix = {name: getattr(event.fix, name) for name in ("state", "velocity_m_per_s", "time_s")}
        step = StepRecord(
            step=event.step,
            elapsed_s=event.elapsed_s,
            level=event.level,
            probe_times_s=self._probe_times_s,
            **of_fix,
        )
        with self._writer.transaction() as db:
            self._store_truth(db, self._attempt, event.truth)
            _add_details(db, self._attempt, step=step)
            self._store_result(db, event.fix.estimate, event.time_s)
            raise_version(db, 2)
        self._attempt, self._loose = None, False

    def _store_result(self, db: sqlite3.Connection, found: Estimate, time_s: float) -> None:
        columns = store_estimate(db, self._abilities.rig.array, found, self._calibration)
        insert(db, "estimates", attempt=self._attempt, analysis=0, **columns)
        self._set_state(db, "done", time_s)

    def _end_loose_probes(self) -> None:
        if self._loose:
            self.end("done")
            self._attempt, self._loose = None, False

    def _set_state(self, db: sqlite3.Connection, state: str, time_s: float, cause: str | None = None) -> None:
        db.execute(
            "UPDATE attempts SET state = ?, cause = ?, ended_s = ? WHERE id = ?",
            (state, cause, time_s, self._attempt),
        )
        if state == "done":
            db.execute("INSERT OR REPLACE INTO checksums VALUES (?, ?)", (self._attempt, self._checksum))


def _add_details(db: sqlite3.Connection, attempt: int, **details: object) -> None:
    insert(db, "details", attempt=attempt, record=to_exact_json(details))


def _store_sources(db: sqlite3.Connection, setup: int, sources: Mapping[str, str]) -> None:
    for name, text in sources.items():
        row = setup, storable(name), storable(text)
        if not db.execute("SELECT 1 FROM sources WHERE (setup, name, text) = (?, ?, ?)", row).fetchone():
            db.execute("INSERT INTO sources VALUES (?, ?, ?)", row)


def _claim_number(db: sqlite3.Connection, entry: Entry) -> int:
    """The entry's number, which an earlier attempt gives up; or else the next free one."""
    if entry.number is None:
        return next_number(db, entry.kind)
    db.execute(
        "UPDATE attempts SET superseded = 1 WHERE kind = ? AND superseded = 0 AND number = ?",
        (entry.kind, entry.number),
    )
    return entry.number
