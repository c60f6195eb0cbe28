"""The paths by which a source reaches the array."""

from typing import NamedTuple

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._geometry.places import Place

_WIDEST_SINE, _LONGEST_DETOUR = 0.9, 2


class Ray(NamedTuple):
    """A spherical wave from the source or an image of it. `gain` is against the direct one's."""

    place: Place
    gain: complex


def random_echoes(array: Aperture, source: Place, count: int, level_db: float, seed: int) -> list[Ray]:
    """Images of the source: each from a fixed direction, and up to twice as far away."""
    if not count:
        return []
    rng = np.random.default_rng([seed, 2])
    sines, detours = rng.uniform((-_WIDEST_SINE, 1), (_WIDEST_SINE, _LONGEST_DETOUR), (count, 2)).T
    elevations = rng.uniform(-1, 1, count) * np.sqrt(_WIDEST_SINE**2 - sines**2) * sees_elevation(array)
    ranges_m = source.range_m * detours
    gains = 10 ** (level_db / 20) * np.exp(-2j * np.pi * (ranges_m - source.range_m) / array.wavelength_m)
    return [Ray(Place(*place), gain) for *place, gain in zip(sines, ranges_m, elevations, gains, strict=True)]
