"""Changes of unit and of coordinates, the same in the window and in saved figures."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._theory.pattern import modified_rayleigh_m
from testbed.algorithms._types import Floats

_SILENCE = 1e-30


def degrees(sines: ArrayLike) -> Floats:
    return np.asarray(np.degrees(np.arcsin(np.clip(sines, -1, 1))))


def decibels(amplitudes: ArrayLike) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(amplitudes, _SILENCE)))


def room_xy(sines: ArrayLike, ranges_m: ArrayLike) -> tuple[Floats, Floats]:
    """Metres along the array toward its last element, and straight ahead of it."""
    return np.multiply(ranges_m, sines), np.multiply(ranges_m, np.sqrt(1 - np.square(sines)))


def room_xyz(sines: ArrayLike, ranges_m: ArrayLike, elevation_sines: ArrayLike = 0.0) -> Floats:
    """The same, and up, as an array whose first axis is x, y and z."""
    across, ranges_m, up = np.broadcast_arrays(np.asarray(sines, dtype=float), ranges_m, elevation_sines)
    return np.asarray(ranges_m * np.array([across, np.sqrt(np.maximum(1 - across**2 - up**2, 0)), up]))


def places_xyz(places: Iterable[Place]) -> Floats:
    """Shape (3, K)."""
    return np.reshape([place.position_m for place in places], (-1, 3)).T


def angles_deg(sines: ArrayLike, elevation_sines: ArrayLike) -> tuple[Floats, Floats]:
    """Azimuth and elevation."""
    across, ahead, up = room_xyz(sines, 1.0, elevation_sines)
    return np.degrees(np.arctan2(across, ahead)), degrees(up)


def near_field_edge(array: Aperture) -> tuple[Floats, Floats]:
    """The modified Rayleigh distance in every direction, as a curve in the room."""
    sines = np.sin(np.radians(np.linspace(-90, 90, 181)))
    return room_xy(sines, modified_rayleigh_m(array, sines))


def duration_words(seconds: float) -> str:
    for limit, scale, unit in (
        (0.9995, 1e-3, "ms"),
        (119.5, 1, "s"),
        (7170, 60, "min"),
        (48 * 3600, 3600, "h"),
    ):
        if seconds < limit:
            return f"{seconds / scale:.{int(seconds / scale < 9.95)}f} {unit}"
    return f"{seconds / 86_400:.0f} days"
