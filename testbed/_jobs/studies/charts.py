"""What a study has to show, as numbers and labels. Nothing here draws."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from testbed._jobs.studies.statistics import averaged
from testbed.algorithms._types import Floats

# Of a chart's rows.
COLUMNS = ("quantity", "series", "against", "x", "value", "error")


@dataclass(frozen=True)
class Curve:
    """A label that starts with a scheme's name gets that scheme's colour.

    The error is drawn as a band, unless the style has bars.
    """

    label: str
    x: ArrayLike
    y: ArrayLike
    error: ArrayLike = 0.0
    style: Literal["joined", "line", "dashed", "points", "bars", "joined bars"] = "joined"
    limits: tuple[float, float] = (0, math.inf)  # of what y can be

    @classmethod
    def of(cls, label: str, x: ArrayLike, samples: Iterable[Floats]) -> "Curve":
        """The mean of each sample, with its interval."""
        return cls(label, x, *np.transpose([averaged(sample) for sample in samples]))


@dataclass(frozen=True)
class Chart:
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log: Literal["", "x", "y", "xy"] = ""
    ticks: Sequence[float] = ()
    tick_names: Sequence[str] = ()

    def rows(self) -> Iterator[tuple[object, ...]]:
        for curve in self.curves:
            for point in np.transpose(np.broadcast_arrays(curve.x, curve.y, curve.error)).tolist():
                yield self.y_label, curve.label, self.x_label, *point


@dataclass(frozen=True)
class Heatmap:
    """`values` has a row for each range and a column for each sine."""

    label: str
    sines: Floats
    ranges_m: Floats
    values: Floats

    def rows(self) -> Iterator[tuple[object, ...]]:
        for range_m, row in zip(self.ranges_m, self.values, strict=True):
            yield from Chart("Sine", self.label, [Curve(f"{range_m:g} m", self.sines, row)]).rows()
