"""The paths by which a source reaches the array."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.sim._scene.settings import Impairments, Source, Wall

_WIDEST_SINE, _LONGEST_DETOUR = 0.9, 2


class Ray(NamedTuple):
    """A spherical wave from the source or an image of it. `gain` is against the direct one's."""

    place: Place
    gain: complex


def rays_from(
    array: Aperture, place: Place, source: Source, impairments: Impairments, seed: int
) -> list[Ray]:
    """The direct path from the source at that place, and then every echo."""
    wavelength_m = array.wavelength_m

    def delay(image: Place) -> complex:
        return cmath.rect(1, -2 * math.pi * ((image.range_m - place.range_m) / wavelength_m % 1))

    rays = [Ray(place, 1)]
    for echo in source.echoes:
        turn = delay(echo.place) if echo.phase_deg is None else cmath.rect(1, math.radians(echo.phase_deg))
        rays.append(Ray(echo.place, 10 ** (echo.level_db / 20) * turn))
    for wall in source.walls:
        if image := _image(place, wall):
            size = 10 ** (wall.reflection_db / 20) * place.range_m / image.range_m
            rays.append(Ray(image, cmath.rect(size, math.radians(wall.phase_deg)) * delay(image)))
    return rays + _random_echoes(array, place, impairments.reflections, impairments.reflection_db, seed)


def _image(source: Place, wall: Wall) -> Place | None:
    """None if the source is behind the wall."""
    pairs = list(zip(source.position_m, (wall.x_m, wall.y_m, wall.z_m), strict=True))
    if any(own_m / wall_m > 1 for own_m, wall_m in pairs if wall_m):
        return None
    return Place.from_position(*(2 * wall_m - own_m if wall_m else own_m for own_m, wall_m in pairs))


def _random_echoes(array: Aperture, source: Place, count: int, level_db: float, seed: int) -> list[Ray]:
    """Images of the source: each from a fixed direction, and up to twice as far away."""
    if not count:
        return []
    rng = np.random.default_rng([seed, 2])
    sines, detours = rng.uniform((-_WIDEST_SINE, 1), (_WIDEST_SINE, _LONGEST_DETOUR), (count, 2)).T
    elevations = rng.uniform(-1, 1, count) * np.sqrt(_WIDEST_SINE**2 - sines**2) * sees_elevation(array)
    ranges_m = source.range_m * detours
    gains = 10 ** (level_db / 20) * np.exp(-2j * np.pi * (ranges_m - source.range_m) / array.wavelength_m)
    return [Ray(Place(*place), gain) for *place, gain in zip(sines, ranges_m, elevations, gains, strict=True)]
