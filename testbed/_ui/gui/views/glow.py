"""Where to sample a beam, so that a heat map shows it. No Qt is used, so any thread may call this.

A focal spot can be centimetres wide and metres deep, and an even grid over the room would miss it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from testbed._ui.gui.model import HeldBeam
from testbed._ui.units import decibels
from testbed.algorithms._calibration.correction import in_effect
from testbed.algorithms._geometry.beams import Dense
from testbed.algorithms._geometry.contracts import Aperture, grating_periods, wavefronts
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._inference.views import beam_map
from testbed.algorithms._types import Floats

DEPTH_DB = 24
_RINGS = 26
_SPOKES = 57
_SKIRT_BINS = 7  # sidelobes beyond this are too faint to show


@dataclass(frozen=True)
class Section:
    """The plane through an `aim` and the x axis or, seen from the `side`, the z axis.

    Within it a sine is the one along that axis, so that it is sampled just as a line's room is.
    """

    array: Aperture
    beam: HeldBeam
    aim: Place
    side: bool = False

    def gain_db(self, sines: Floats, ranges_m: Floats) -> Floats:
        """The beam at those places, against one that is focused on each."""
        weights = np.asarray(in_effect(Dense(self.array, self.beam.weights[None]), self.beam.calibration))[0]
        own = np.clip(sines, -1, 1)
        other = np.sqrt(1 - own**2) * math.sin(self._tilt)
        across, up = (other, own) if self.side else (own, other)
        return decibels(beam_map(self.array, weights / np.linalg.norm(weights), across, ranges_m, up))

    def projected_db(self, across_m: Floats, ahead_m: Floats) -> Floats:
        """The same over a grid of the room, shape (ahead, across), from a polar mesh round each lobe."""
        x, y = across_m.astype(np.float32), ahead_m.astype(np.float32)[:, None] / math.cos(self._tilt)
        ranges_m = np.maximum(np.hypot(x, y), self.array.aperture_m / 20)
        rings_m = self._rings_m(float(ranges_m.min()), float(ranges_m.max()))
        sines, halves = x / ranges_m, self._half_width(ranges_m)
        spokes = np.linspace(-1, 1, _SPOKES) * self._half_width(rings_m)[:, None]
        levels_db = np.full(ranges_m.shape, -np.inf, dtype=np.float32)
        for lobe in self._lobes():
            mesh_db = np.maximum(self.gain_db(lobe + spokes, rings_m[:, None]), -2 * DEPTH_DB)
            inside = (np.abs(sines - lobe) < halves) & (y > 0)
            ring = np.interp(ranges_m[inside], rings_m, np.arange(len(rings_m)))
            spoke = ((sines[inside] - lobe) / halves[inside] + 1) * (_SPOKES - 1) / 2
            lit_db = map_coordinates(mesh_db, [ring, spoke], order=1, mode="nearest")
            levels_db[inside] = np.maximum(levels_db[inside], lit_db)
        return levels_db

    @property
    def _sine(self) -> float:
        return self.aim.elevation_sine if self.side else self.aim.sine

    @property
    def _tilt(self) -> float:
        across, ahead, up = self.aim.direction
        return math.atan2(across if self.side else up, max(ahead, 1e-3))

    def _half_width(self, ranges_m: Floats) -> Floats:
        """In sine: the cone that narrows from the aperture to the focus and widens again, and its skirt."""
        waves = wavefronts(self.array)
        cone = 0.7 * waves.extents_m[self.side] * np.abs(1 / ranges_m - 1 / self.aim.range_m)
        return np.asarray(np.minimum(cone + _SKIRT_BINS * waves.beamwidths[self.side], 1 + abs(self._sine)))

    def _rings_m(self, near_m: float, far_m: float) -> Floats:
        """Even steps across the room, and finer ones through the depth of focus."""
        inverse_m = 1 / self.aim.range_m + np.linspace(-24, 24, _RINGS) / self.array.rayleigh_m
        focal_m = 1 / inverse_m[(1 / far_m < inverse_m) & (inverse_m < 1 / near_m)]
        return np.union1d(np.linspace(near_m, far_m, _RINGS), focal_m)

    def _lobes(self) -> list[float]:
        """The sines of the beam, and of its grating lobes."""
        if not (periods := grating_periods(self.array)):
            return [self._sine]
        period = periods[self.side]
        orders = np.arange(-int(2 / period), int(2 / period) + 1)
        return [lobe for lobe in self._sine + orders * period if abs(lobe) <= 1 + self.array.beamwidth]


def room_gain_db(array: Aperture, beam: HeldBeam, across_m: Floats, ahead_m: Floats, side: bool) -> Floats:
    """A section through each path that the beam serves, laid over one another."""
    sections = [Section(array, beam, aim, side).projected_db(across_m, ahead_m) for aim in beam.aims]
    return np.asarray(np.maximum.reduce(sections))
