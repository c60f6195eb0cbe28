"""Every probe of a run as flat columns, for the exports that hold raw data."""

from collections.abc import Iterator

import numpy as np

from testbed._core.events import Probed
from testbed._formats.runs.codebooks import digests
from testbed._formats.runs.table import Columns
from testbed._formats.runs.training import Training
from testbed.algorithms._geometry.beams import Dense, Scaled, aims_of
from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._types import Complexes

_TYPES = {
    "probe_training": np.int32,
    "probe_batch": np.int32,
    "probe_time_s": np.float64,
    "probe_amplitude": np.float64,
    "probe_clipped": np.int8,
    "probe_sine": np.float64,
    "probe_range_m": np.float64,
    "probe_widen": np.float64,
    "probe_codeword": np.int32,
    "probe_correction": np.int32,
}
_ELEVATION_TYPES = {"probe_elevation_sine": np.float64, "probe_elevation_widen": np.float64}
_PROBES_AT_ONCE = 100_000


class ProbeColumns:
    """Weights that a place does not describe are listed once each, in `codewords`, and cited by row."""

    def __init__(self, has_elevation: bool) -> None:
        self.types = _TYPES | (_ELEVATION_TYPES if has_elevation else {})
        self.codewords: list[Complexes] = []  # a writer may take them away as they come
        self._rows: dict[bytes, int] = {}

    def chunks(self, trainings: Iterator[Training]) -> Iterator[Columns]:
        parts: list[Columns] = []
        count = 0
        for training in trainings:
            parts += [self._columns(training.index, each) for each in training._slices()]
            if (count := count + training.probes) >= _PROBES_AT_ONCE:
                yield self.joined(parts)
                parts, count = [], 0
        yield self.joined(parts)

    def joined(self, parts: list[Columns]) -> Columns:
        return {
            name: np.concatenate([np.zeros(0, kind), *(part[name] for part in parts)])
            for name, kind in self.types.items()
        }

    def _columns(self, index: int, probed: Probed) -> Columns:
        count, applied, correction = len(probed.asked), probed.applied, -1
        if isinstance(applied, Scaled):
            (correction,) = self._cite(Dense(applied.array, applied.factors[None]))
            applied = applied.beams
        is_aimed = applied is applied.description and aims_of(applied) is not None
        aimed = aims_of(applied) or aims_of(probed.asked)
        sines, inverse_m, widths, *up = [np.full(count, np.nan)] * 5 if aimed is None else aimed.columns
        with np.errstate(divide="ignore"):
            aim = sines, 1 / inverse_m, widths
        values = (
            index,
            probed.batch,
            probed.time_s + probed.duration_s * np.arange(count) / count,
            probed.reading.amplitudes,
            probed.reading.clipped,
            *aim,
            -1 if is_aimed else self._cite(applied),
            correction,
            *(up or (0.0, 0.0)),
        )
        return {
            name: np.full(count, value, kind)
            for (name, kind), value in zip(self.types.items(), values, strict=False)
        }

    def _cite(self, beams: Beams) -> list[int]:
        rows = []
        for key, weights in zip(digests(beams), beams, strict=True):
            if key not in self._rows:
                self._rows[key] = len(self._rows)
                self.codewords.append(weights.copy())
            rows.append(self._rows[key])
        return rows
