"""The units in which the Sweep view shows directions and levels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from testbed._ui.gui.training import ShownTraining
from testbed._ui.gui.views.plot import Limits
from testbed._ui.gui.views.shapes import Shape
from testbed._ui.units import angles_deg, decibels, degrees
from testbed.algorithms._types import Floats

_DEPTH_DB = 42
_MOST_POINTS = 8192


@dataclass(frozen=True)
class LevelScale:
    in_degrees: bool
    in_db: bool

    @property
    def name(self) -> str:
        return "Level (dB)" if self.in_db else "Amplitude"

    def x(self, sines: ArrayLike) -> Floats:
        return degrees(sines) if self.in_degrees else np.clip(sines, -1.0, 1.0)

    def edge(self, sine: float) -> float:
        return float(self.x(sine))

    def xy(self, sines: ArrayLike, elevation_sines: ArrayLike) -> tuple[Floats, Floats]:
        """Directions as they lie on a map."""
        if self.in_degrees:
            return angles_deg(sines, elevation_sines)
        return np.asarray(sines), np.asarray(elevation_sines)

    def sines(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """`xy` inverted."""
        if self.in_degrees:
            return np.sin(np.radians(x)) * np.cos(np.radians(y)), np.sin(np.radians(y))
        return x, y

    def y(self, amplitudes: ArrayLike) -> Floats:
        return decibels(amplitudes) if self.in_db else np.asarray(amplitudes)

    def span(self, amplitudes: Floats, depth_db: float = _DEPTH_DB) -> Limits:
        levels = self.y(amplitudes)
        top = float(levels.max())
        return (max(top - depth_db, levels.min() - 3), top + 1) if self.in_db else (0, top or 1)

    def levels(self, *trainings: ShownTraining) -> Limits:
        """The deepest nulls of a sweep are left out of view."""
        depth_db = _DEPTH_DB if len(trainings[0].sweep) else 2 * _DEPTH_DB
        return self.span(np.concatenate([each.every.amplitudes for each in trainings]), depth_db)

    def put(self, shape: Shape, sines: Floats, amplitudes: Floats, span: Limits = (-1, 1)) -> None:
        """Only what lies within the span is handed over, because smooth lines are slow to draw."""
        kept = (span[0] <= sines) & (sines <= span[1]) & np.isfinite(amplitudes)
        sines, amplitudes = sines[kept], amplitudes[kept]
        if len(sines) > _MOST_POINTS:  # keep the strongest of each few
            starts = np.arange(0, len(sines), len(sines) // _MOST_POINTS + 1)
            sines, amplitudes = sines[starts], np.maximum.reduceat(amplitudes, starts)
        shape.put(self.x(sines), self.y(amplitudes))
