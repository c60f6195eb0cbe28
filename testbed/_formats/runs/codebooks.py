"""Beams, estimates and channels as a run file describes them.

A beam with no short description goes into a codebook the first time it is seen, and is then cited by its
row. Beams are matched one by one, because the controller never slices a batch the same way twice.
"""

import hashlib
import math
import sqlite3
import zlib
from collections.abc import Iterator

import numpy as np

from testbed._formats.records import (
    EstimateRecord,
    Record,
    beams_record,
    restore_beams,
    to_exact_json,
    to_json,
)
from testbed._formats.runs.database import decode, insert, raise_version
from testbed.algorithms._calibration.correction import Calibration, corrected
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Dense, Focused, Scaled, Sweep, join
from testbed.algorithms._geometry.contracts import Aperture, Beams, beam_at, channel_at
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Estimate
from testbed.algorithms._types import Complexes
from testbed.drivers._contracts import Truth

_MOST_INLINE = 16  # focused beams in a batch; more are likely to be a codebook
_MOST_CACHED_WEIGHTS = 2**21


def is_inline(beams: Beams, batch_size: int) -> bool:
    """Whether a slice is described where it is cited, and needs no codebook."""
    return isinstance(beams, Sweep) or (isinstance(beams, Focused) and batch_size <= _MOST_INLINE)


def store_beams(db: sqlite3.Connection, beams: Beams, *, batch_size: int = 1) -> Record:
    """The description of a slice of a batch. Beams that the file lacks are added to it."""
    if is_inline(beams, batch_size):
        return beams_record(beams)
    if isinstance(beams, Scaled):
        return {
            "kind": "scaled",
            "beams": store_beams(db, beams.beams, batch_size=batch_size),
            "factors": store_beams(db, Dense(beams.array, beams.factors[None])),
        }
    spans: list[list[int]] = []
    for codebook, row in _codewords(db, beams):
        if spans and spans[-1][0] == codebook and spans[-1][2] == row:
            spans[-1][2] += 1
        else:
            spans.append([codebook, row, row + 1])
    return {"kind": "stored", "rows": spans}


def found_beam(array: Aperture, found: Estimate, calibration: Calibration | None) -> Beams:
    """An estimate's weights, as a short description if they have one."""
    if math.hypot(found.sine, found.elevation_sine) <= 1 and found.range_m > 0:
        focused = corrected(beam_at(array, found.place), calibration)
        if np.array_equal(focused[0], found.weights):
            return focused
    return Dense(array, found.weights[None])


def store_estimate(
    db: sqlite3.Connection, array: Aperture, found: Estimate, calibration: Calibration | None
) -> dict[str, str | None]:
    """The `estimate` and `weights` columns."""
    weights = (
        to_exact_json(store_beams(db, found_beam(array, found, calibration))) if found.detected else None
    )
    record = EstimateRecord.of(found)
    raise_version(db, record.version)
    return {"estimate": to_json(record), "weights": weights}


def store_channel(db: sqlite3.Connection, array: Aperture, truth: Truth) -> str | None:
    """A true channel: as one number, if it is the ideal spherical wave."""
    if truth.channel is None:
        return None
    wave = channel_at(array, truth.place)
    gain = float(abs(truth.channel[0] / wave[0]))
    if np.abs(truth.channel - gain * wave).max() <= 1e-14 * gain:
        return to_exact_json({"kind": "ideal", "gain": gain})
    return to_exact_json(store_beams(db, Dense(array, truth.channel[None])))


def digests(beams: Beams) -> Iterator[bytes]:
    """A fingerprint of each beam."""
    if isinstance(beams, Focused):
        rows = np.column_stack(beams.columns).astype("<f8")
        return (hashlib.sha256(row.data).digest()[:16] for row in rows)
    return (hashlib.sha256(np.ascontiguousarray(row, "<c16").data).digest()[:16] for row in beams)


def _codewords(db: sqlite3.Connection, beams: Beams) -> list[tuple[int, int]]:
    """The codebook and row of each beam."""
    keys = list(digests(beams))
    known: dict[bytes, tuple[int, int]] = {}
    new: dict[bytes, int] = {}
    for at, key in enumerate(keys):
        if stored := db.execute("SELECT codebook, row FROM codewords WHERE digest = ?", (key,)).fetchone():
            known[key] = tuple(stored)
        else:
            new.setdefault(key, at)
    if new:
        record = to_exact_json(beams_record(beams[np.array(list(new.values()))]))
        codebook = insert(db, "codebooks", beams=zlib.compress(record.encode(), 1))
        known |= {key: (codebook, row) for row, key in enumerate(new)}
        db.executemany("INSERT INTO codewords VALUES (?, ?, ?)", ((key, *known[key]) for key in new))
    return [known[key] for key in keys]


class Codebooks:
    """Restores what the functions above described, and remembers the latest codebooks."""

    def __init__(self) -> None:
        self._cache: dict[tuple[int, Aperture], Beams] = {}
        self._cached_weights = 0

    def beams(self, db: sqlite3.Connection, array: Aperture, record: Record) -> Beams:
        if record["kind"] == "scaled":
            return Scaled(
                array, self.beams(db, array, record["beams"]), self._row(db, array, record["factors"])
            )
        if record["kind"] == "stored":
            return join([self._codebook(db, array, book)[start:stop] for book, start, stop in record["rows"]])
        return restore_beams(array, record)

    def estimate(
        self, db: sqlite3.Connection, array: Aperture, estimate: str, weights: str | None
    ) -> Estimate:
        beam = Estimate.nothing(array).weights if weights is None else self._row(db, array, decode(weights))
        return EstimateRecord.read(decode(estimate), "A stored estimate").build(beam)

    def channel(self, db: sqlite3.Connection, array: Aperture, record: Record, place: Place) -> Complexes:
        if record["kind"] == "ideal":
            return float(record["gain"]) * channel_at(array, place)
        return self._row(db, array, record)

    def _row(self, db: sqlite3.Connection, array: Aperture, record: Record) -> Complexes:
        return self.beams(db, array, record)[0]

    def _codebook(self, db: sqlite3.Connection, array: Aperture, codebook: int) -> Beams:
        if (beams := self._cache.get((codebook, array))) is not None:
            return beams
        stored = db.execute("SELECT beams FROM codebooks WHERE id = ?", (codebook,)).fetchone()
        try:
            beams = restore_beams(array, decode(zlib.decompress(stored[0]).decode()))
        except (TypeError, zlib.error):
            raise InputError(f"The run file is damaged: its codebook {codebook} cannot be read.") from None
        if self._cached_weights > _MOST_CACHED_WEIGHTS:
            self._cache, self._cached_weights = {}, 0
        self._cache[codebook, array] = beams
        self._cached_weights += len(beams) * array.elements
        return beams
