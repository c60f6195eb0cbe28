"""Where to sample a beam, so that a heat map shows it. No Qt is used, so any thread may call this.

A focal spot can be centimetres wide and metres deep, and an even grid over the room would miss it.
"""

import numpy as np
from scipy.ndimage import map_coordinates

from testbed._ui.gui.model import HeldBeam
from testbed._ui.units import decibels
from testbed.algorithms._calibration.correction import in_effect
from testbed.algorithms._geometry.beams import Dense
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._inference.views import beam_map
from testbed.algorithms._types import Floats

DEPTH_DB = 24
_RINGS = 26
_SPOKES = 57
_SKIRT_BINS = 7  # sidelobes beyond this are too faint to show


def gain_db(array: Aperture, beam: HeldBeam, sines: Floats, ranges_m: Floats) -> Floats:
    """The beam at those places, against one that is focused on each."""
    weights = np.asarray(in_effect(Dense(array, beam.weights[None]), beam.calibration))[0]
    return decibels(beam_map(array, weights / np.linalg.norm(weights), np.clip(sines, -1, 1), ranges_m))


def room_gain_db(array: Aperture, beam: HeldBeam, x_m: Floats, y_m: Floats) -> Floats:
    """The same over a grid of the room, shape (y, x), from a polar mesh round each of the beam's lobes."""
    x, y = x_m.astype(np.float32), y_m.astype(np.float32)[:, None]
    ranges_m = np.maximum(np.hypot(x, y), array.aperture_m / 20)
    rings_m = _rings_m(array, beam, float(ranges_m.min()), float(ranges_m.max()))
    sines, halves = x / ranges_m, _half_width(array, beam, ranges_m)
    spokes = np.linspace(-1, 1, _SPOKES) * _half_width(array, beam, rings_m)[:, None]
    levels_db = np.full(ranges_m.shape, -np.inf, dtype=np.float32)
    for lobe in _lobes(array, beam.place.sine):
        mesh_db = np.maximum(gain_db(array, beam, lobe + spokes, rings_m[:, None]), -2 * DEPTH_DB)
        inside = (np.abs(sines - lobe) < halves) & (y > 0)
        ring = np.interp(ranges_m[inside], rings_m, np.arange(len(rings_m)))
        spoke = ((sines[inside] - lobe) / halves[inside] + 1) * (_SPOKES - 1) / 2
        lit_db = map_coordinates(mesh_db, [ring, spoke], order=1, mode="nearest")
        levels_db[inside] = np.maximum(levels_db[inside], lit_db)
    return levels_db


def _half_width(array: Aperture, beam: HeldBeam, ranges_m: Floats) -> Floats:
    """In sine: the cone that narrows from the aperture to the focus and widens again, and its skirt."""
    cone = 0.7 * array.aperture_m * np.abs(1 / ranges_m - 1 / beam.place.range_m)
    return np.asarray(np.minimum(cone + _SKIRT_BINS * array.beamwidth, 1 + abs(beam.place.sine)))


def _rings_m(array: Aperture, beam: HeldBeam, near_m: float, far_m: float) -> Floats:
    """Even steps across the room, and finer ones through the depth of focus."""
    inverse_m = 1 / beam.place.range_m + np.linspace(-24, 24, _RINGS) / array.rayleigh_m
    focal_m = 1 / inverse_m[(1 / far_m < inverse_m) & (inverse_m < 1 / near_m)]
    return np.union1d(np.linspace(near_m, far_m, _RINGS), focal_m)


def _lobes(array: Aperture, sine: float) -> list[float]:
    """The sines of the beam, and of its grating lobes."""
    period = array.elements * array.beamwidth
    orders = np.arange(-int(2 / period), int(2 / period) + 1)
    return [lobe for lobe in sine + orders * period if abs(lobe) <= 1 + array.beamwidth]
