"""Readings made ready for a fit: scaled, merged, and with what they show of the receiver."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from testbed.algorithms._geometry.beams import Dense, Focused, join
from testbed.algorithms._geometry.contracts import Beams, rows_at_once
from testbed.algorithms._results import Reading
from testbed.algorithms._types import Complexes, Flags, Floats, Indices

_SHORT_BATCH = 64  # beams; up to here a matrix product beats a sweep's own transform
_MOST_COMBINED = 256  # beams of a long sweep: the rest add little to a sum, and are slow to make
_LOUDEST = 24  # readings in which to look for steps: enough to repeat a level, and all above the noise
_FINEST_STEP = 0.003  # in nepers, 0.03 dB; equal readings on a finer grid are only a file's rounding
_OFF_STEP = 0.02  # of a step: how far a printed reading may lie off its level
_DISTINCT_SHARE = 0.8  # of readings that must differ, for a repeated top value to mean a ceiling


class Probes:
    """Amplitudes are scaled to a peak of 1, so that nothing depends on their unit."""

    def __init__(self, readings: Sequence[Reading]) -> None:
        self.readings, self.array = readings, readings[0].beams.array
        amplitudes = np.concatenate([reading.amplitudes for reading in readings])
        self.unit = float(amplitudes.max()) or 1.0
        # Rounded, so that the same sweep in another unit gives the very same numbers.
        self.amplitudes: Floats = (amplitudes / self.unit).astype(np.float32).astype(np.float64)
        self.count = len(amplitudes)
        flagged = np.concatenate([reading.clipped for reading in readings])
        self.clipped = np.flatnonzero(flagged | _on_a_ceiling(self.amplitudes))
        self.batches = _merged([reading.beams for reading in readings])

    def respond(self, waves: Complexes) -> Complexes:
        """What every probe hears of each wave."""
        if len(self.batches) == 1:
            return self.batches[0].respond(waves)
        return np.concatenate([batch.respond(waves) for batch in self.batches], axis=-1)

    def respond_roughly(self, waves: Complexes) -> Complexes:
        """`respond` in single precision, for many waves."""
        return np.concatenate(
            [batch.respond(waves) for batch in self._rough_batches], axis=-1, dtype=np.complex64
        )

    @cached_property
    def _rough_batches(self) -> list[Beams]:
        return [
            Dense(self.array, batch.weights.astype(np.complex64)) if isinstance(batch, Dense) else batch
            for batch in self.batches
        ]

    def by_batch(self) -> list[tuple[Beams, Floats]]:
        ends = np.cumsum([len(batch) for batch in self.batches])
        return list(zip(self.batches, np.split(self.amplitudes, ends[:-1]), strict=True))

    def hearing(self, amplitudes: Floats) -> Self:
        """The same probes with other amplitudes, in the same unit."""
        other = copy.copy(self)
        vars(other).update(amplitudes=amplitudes, ordered=np.sort(amplitudes), rounding=0.0)
        return other

    def combined(self, factors: Complexes) -> Complexes:
        """The sum of the probes' weights, each times its factor. Factors may come in several rows."""
        total, at = np.zeros((*factors.shape[:-1], self.array.elements), dtype=np.complex128), 0
        for batch in self.batches:
            own, at = factors[..., at : at + len(batch)], at + len(batch)
            if isinstance(batch, Dense) or len(batch) <= rows_at_once(self.array):
                total += own @ batch.dense()
            else:
                rows = np.argsort(np.abs(own).reshape(-1, len(batch)).sum(axis=0))[-_MOST_COMBINED:]
                total += own[..., rows] @ batch[rows].dense()
        return total

    def sample(self, count: int) -> Indices:
        """An even spread of so many probes, and half as many of the strongest."""
        spread = np.linspace(0, self.count - 1, min(self.count, count)).astype(np.intp)
        return np.union1d(np.argsort(self.amplitudes)[-count // 2 :], spread)

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.amplitudes)

    @cached_property
    def rounding(self) -> float:
        """The relative variance that readings have from coming in steps of dB, as an RSSI's do; else 0."""
        levels = set(self.ordered[-_LOUDEST:].tolist())
        if len(levels) == _LOUDEST:
            return 0.0
        gaps = [high - low for low, high in pairwise(math.log(level) for level in sorted(levels) if level)]
        if len(gaps) < 3 or (step := min(gaps)) <= _FINEST_STEP:
            return 0.0
        return step**2 / 12 if all(abs(gap / step - round(gap / step)) < _OFF_STEP for gap in gaps) else 0.0


def _on_a_ceiling(amplitudes: Floats) -> Flags | bool:
    """Saturation that the rig did not report: several readings share the top value, and few share another."""
    top = amplitudes == 1
    if np.count_nonzero(top) < 3:
        return False
    rest = amplitudes[~top]
    return top if len(np.unique(rest)) > _DISTINCT_SHARE * len(rest) > 0 else False


def _merged(batches: Sequence[Beams]) -> list[Beams]:
    """Short batches as one matrix, which is computed once. Long ones keep their own fast route."""
    array, merged, short = batches[0].array, list[Beams](), list[Beams]()
    for batch in (*batches, None):
        most = rows_at_once(array) if isinstance(batch, Focused) else _SHORT_BATCH
        if batch is not None and len(batch) <= most:
            short.append(batch)
            continue
        if short:
            merged.append(Dense(array, join(short).dense()))
            short = []
        if batch is not None:
            merged.append(batch)
    return merged
