"""One training, gathered from the controller's events into the columns that the views draw."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed._core.events import Probed, batches_of
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._geometry.beams import aims_of, sweep_of, whole_sweep
from testbed.algorithms._inference.views import fitted_amplitudes
from testbed.algorithms._results import Estimate, Reading, join_readings
from testbed.algorithms._types import Flags, Floats, Indices
from testbed.drivers._contracts import Truth

_MOST_FITTED = 256  # aimed probes; to predict a codebook of thousands would stall the window


@dataclass(frozen=True, eq=False)
class ShownProbes:
    """Where probes were aimed, and what they heard. A beam that has no aim has a NaN sine."""

    sines: Floats
    inverse_m: Floats
    widths: Floats
    elevation_sines: Floats
    elevation_widths: Floats
    amplitudes: Floats
    clipped: Flags

    def __len__(self) -> int:
        return len(self.sines)

    def __getitem__(self, rows: slice | Indices | Flags) -> "ShownProbes":
        return ShownProbes(*(column[rows] for column in vars(self).values()))


_NONE = np.zeros(0)
NO_PROBES = ShownProbes(_NONE, _NONE, _NONE, _NONE, _NONE, _NONE, _NONE.astype(bool))


@dataclass(eq=False)
class ShownTraining:
    """It has no `estimate` until it finishes. Probes from outside any training have no `scheme`."""

    scheme: str
    started_s: float
    options: Mapping[str, object] = field(default_factory=dict)
    calibration: Calibration | None = None
    truth: Truth | None = None
    estimate: Estimate | None = None
    duration_s: float | None = None
    ended_s: float | None = None

    def __post_init__(self) -> None:
        self.slices: list[Probed] = []
        self.probes = self._swept = 0
        self._every, self._gathered = NO_PROBES, 0
        self._fitted: Floats | None = None

    def add(self, probed: Probed) -> None:
        """The first batch is the sweep, if it is one. Every other probe counts as aimed."""
        self.slices.append(probed)
        if probed.batch == self.slices[0].batch and sweep_of(probed.asked) is not None:
            self._swept += len(probed.asked)
        self.probes += len(probed.asked)

    @property
    def every(self) -> ShownProbes:
        if fresh := self.slices[self._gathered :]:
            parts = [vars(self._every).values(), *(_columns(each) for each in fresh)]
            self._every = ShownProbes(*map(np.concatenate, zip(*parts, strict=True)))
            self._gathered = len(self.slices)
        return self._every

    @property
    def sweep(self) -> ShownProbes:
        return self.every[: self._swept]

    @property
    def aimed(self) -> ShownProbes:
        return self.every[self._swept :]

    @property
    def sweep_across(self) -> int | None:
        """How many beams lie across the sweep, if it began with one."""
        beams = sweep_of(self.slices[0].asked) if self.slices else None
        return None if beams is None else beams.count

    @property
    def has_whole_sweep(self) -> bool:
        across = self.sweep_across
        return across is not None and self._swept == len(whole_sweep(self.slices[0].asked.array, across))

    @property
    def readings(self) -> list[Reading]:
        """One for each batch, as the scheme was sent them."""
        return batches_of(self.slices)

    def fitted(self) -> Floats:
        """What the estimate predicts for each probe, or NaN where it predicts nothing."""
        found = self.estimate
        if found is None or not found.detected:
            return np.full(self.probes, np.nan)
        if self._fitted is None:
            self._fitted = np.full(self.probes, np.nan)
            slices = self.slices
            swept = sum(each.batch == slices[0].batch for each in slices) if self._swept else 0
            self._fitted[: self._swept] = _predicted(found, slices[:swept])
            if found.gain is not None and self.probes - self._swept <= _MOST_FITTED:
                self._fitted[self._swept :] = _predicted(found, slices[swept:])
        return self._fitted


def _predicted(found: Estimate, slices: list[Probed]) -> Floats:
    if not slices:
        return np.zeros(0)
    reading = join_readings([each.reading for each in slices])
    return fitted_amplitudes(found, reading.beams, heard=reading.amplitudes)


def _columns(probed: Probed) -> tuple[NDArray[Any], ...]:
    aims, count = aims_of(probed.asked), len(probed.asked)
    # A line's beams have no columns for elevation, which is 0.
    columns = (
        [np.full(count, np.nan)] * 5 if aims is None else [*aims.columns, np.zeros(count), np.zeros(count)]
    )
    return *columns[:5], probed.reading.amplitudes, probed.reading.clipped
