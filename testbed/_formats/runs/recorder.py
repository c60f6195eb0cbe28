"""Writing the controller's events into a run file. Each is committed before the next probe is taken."""

import sqlite3
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal, Self

import numpy as np

from testbed._core.events import Event, Finished, Probed, Started
from testbed._formats.calibrations import calibration_record
from testbed._formats.configs import PathLike, RigConfig
from testbed._formats.records import Record
from testbed._formats.runs.codebooks import store_beams, store_channel, store_estimate
from testbed._formats.runs.database import Writer, encode, insert, next_number, storable
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._geometry.beams import Dense, Sweep
from testbed.algorithms._results import Span
from testbed.algorithms._types import Complexes
from testbed.drivers._contracts import Rig, Truth, truth_of

Kind = Literal["training", "reference", "aim"]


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
    place: tuple[float, float] | None = None


class Recorder:
    """A listener for the controller. Call `use` before the first event."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._entry = Entry()
        self._setup: int | None = None
        self._attempt: int | None = None
        self._loose = False  # the open attempt holds probes that belong to no training
        # The weights of the last sweep, and their description: comparing is quicker than fingerprinting.
        self._swept: tuple[Complexes, Record] = np.zeros(0, np.complex128), {}

    @classmethod
    def create(
        cls, path: PathLike, *, note: str = "", total: int | None = None, campaign: Record | None = None
    ) -> Self:
        """Start a new run file. An existing file is never overwritten."""
        recorder = cls(Writer(Path(path), new=(total, None if campaign is None else encode(campaign))))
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
    ) -> None:
        """Say what measures from now on. `settings` are the values of a campaign's axes."""
        self._rig, self._calibration = rig, calibration
        self._config, self._settings = config, settings or {}
        self._setup = None
        self._end_loose_probes()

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
        if isinstance(event, Started):
            self._end_loose_probes()
            self._begin(event.time_s, event.scheme, event.seed)
        elif isinstance(event, Probed):
            if self._attempt is None:
                self._begin(event.time_s)
                self._loose = self._entry.number is None
            self._store_slice(event)
        elif self._attempt is not None:
            self._store_result(event)

    def end(self, state: Literal["done", "failed", "unfinished"], cause: str | None = None) -> None:
        """End an attempt that has no estimate. The latest one may be ended again, in another state."""
        if self._attempt is None:
            self._begin(time.time(), reached=False)
        with self._writer.transaction() as db:
            self._set_state(db, state, time.time(), cause and storable(cause))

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

    def _begin(
        self, time_s: float, scheme: str = "probes", seed: int | None = None, *, reached: bool = True
    ) -> None:
        """Open an attempt. If the source never `reached` its place, the rig is asked nothing."""
        entry, rig = self._entry, self._rig
        truth = None if entry.place is None else Truth(*entry.place)
        told = truth_of(rig) if reached else None
        # A rig does not know where the operator carried the source.
        if told and (hasattr(rig, "move_to") or entry.place in (None, (told.sine, told.range_m))):
            truth = told
        stage = getattr(rig, "stage_position", None) if reached else None
        setup = self._setup or self._store_setup()
        with self._writer.transaction() as db:
            attempt = insert(
                db,
                "attempts",
                setup=setup,
                kind=entry.kind,
                number=_claim_number(db, entry),
                scheme=storable(entry.scheme or scheme),
                options=encode(dict(entry.options)),
                span=entry.range_m and encode(entry.range_m),
                position=entry.position,
                repeat=entry.repeat,
                seed=entry.seed if seed is None else seed,
                true_sine=truth and float(truth.sine),
                true_range_m=truth and float(truth.range_m),
                true_noise_power=truth and truth.noise_power,
                true_channel=truth and store_channel(db, rig.array, truth),
                stage=None if stage is None else encode(dict(stage)),
                started_s=time_s,
            )
        self._attempt = attempt

    def _store_setup(self) -> int:
        rig, config, calibration = self._rig, self._config, self._calibration
        averaged, identities = getattr(rig, "averaged", None), getattr(rig, "identities", None)
        with self._writer.transaction() as db:
            setup = insert(
                db,
                "setups",
                session=self._writer.session,
                settings=encode(dict(self._settings)),
                array=encode(asdict(rig.array)),
                averaged=None if averaged is None else bool(averaged),
                identities=encode(dict(identities or {"rig": type(rig).__name__})),
                config=config and encode(config.model_dump()),
                calibration=calibration and encode(calibration_record(calibration)),
            )
        self._setup = setup
        return setup

    def _store_slice(self, event: Probed) -> None:
        reading, is_sweep = event.reading, isinstance(event.asked, Sweep) and isinstance(event.applied, Dense)
        is_again = is_sweep and np.array_equal(event.applied, self._swept[0])
        with self._writer.transaction() as db:
            applied = asked = store_beams(db, event.asked, batch_size=event.total)
            if event.applied is not event.asked:
                applied = (
                    self._swept[1] if is_again else store_beams(db, event.applied, batch_size=event.total)
                )
            insert(
                db,
                "slices",
                attempt=self._attempt,
                batch=event.batch,
                start=event.start,
                total=event.total,
                time_s=event.time_s,
                duration_s=event.duration_s,
                asked=encode(asked),
                applied=None if applied == asked else encode(applied),
                clipped=reading.clipped.tobytes() if reading.clipped.any() else None,
                amplitudes=reading.amplitudes.astype("<f8").tobytes(),
            )
        if is_sweep and not is_again:
            self._swept = np.array(event.applied), applied

    def _store_result(self, event: Finished) -> None:
        with self._writer.transaction() as db:
            columns = store_estimate(db, self._rig.array, event.estimate, self._calibration)
            insert(db, "estimates", attempt=self._attempt, analysis=0, **columns)
            self._set_state(db, "done", event.time_s)
        self._attempt, self._loose = None, False

    def _end_loose_probes(self) -> None:
        if self._loose:
            self.end("done")
            self._attempt, self._loose = None, False

    def _set_state(self, db: sqlite3.Connection, state: str, time_s: float, cause: str | None = None) -> None:
        db.execute(
            "UPDATE attempts SET state = ?, cause = ?, ended_s = ? WHERE id = ?",
            (state, cause, time_s, self._attempt),
        )


def _claim_number(db: sqlite3.Connection, entry: Entry) -> int:
    """The entry's number, which an earlier attempt gives up; or else the next free one."""
    if entry.number is None:
        return next_number(db, entry.kind)
    db.execute(
        "UPDATE attempts SET superseded = 1 WHERE kind = ? AND superseded = 0 AND number = ?",
        (entry.kind, entry.number),
    )
    return entry.number
