"""The paths by which a source reaches the array."""

from typing import NamedTuple

import numpy as np

from testbed.algorithms._geometry.places import Place

_WIDEST_SINE, _LONGEST_DETOUR = 0.9, 2


class Ray(NamedTuple):
    """A spherical wave from the source or an image of it. `gain` is against the direct one's."""

    place: Place
    gain: complex


def random_echoes(source: Place, count: int, level_db: float, wavelength_m: float, seed: int) -> list[Ray]:
    """Images of the source: each from a fixed direction, and up to twice as far away."""
    if not count:
        return []
    draws = np.random.default_rng([seed, 2]).uniform(
        (-_WIDEST_SINE, 1), (_WIDEST_SINE, _LONGEST_DETOUR), (count, 2)
    )
    sines, ranges_m = draws.T[0], source.range_m * draws.T[1]
    gains = 10 ** (level_db / 20) * np.exp(-2j * np.pi * (ranges_m - source.range_m) / wavelength_m)
    return [
        Ray(Place(sine, range_m), gain) for sine, range_m, gain in zip(sines, ranges_m, gains, strict=True)
    ]
