"""Where the sources of a study stand."""

import math
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, replace
from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._checks import check_places_3d, real_numbers
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Span
from testbed.algorithms._types import Floats
from testbed.drivers._abilities import Abilities

_WIDEST_SINE = 0.5  # by default
# Which of the sources' coordinates a varied key of [source] holds still. An azimuth depends on both sines.
_HELD_BY = {
    "source.sine": ("sine",),
    "source.angle_deg": ("sine", "elevation_sine"),
    "source.elevation_sine": ("elevation_sine",),
    "source.elevation_deg": ("elevation_sine",),
    "source.range_m": ("range_m",),
    **dict.fromkeys(("source.x_m", "source.y_m", "source.z_m"), ("sine", "range_m", "elevation_sine")),
}


@dataclass(frozen=True)
class Uniform:
    """Sources drawn evenly in sine and in range, and on a plane in elevation sine too."""

    sine: Span
    range_m: Span
    elevation_sine: Span | None = None

    @classmethod
    def checked(cls, sine: ArrayLike, range_m: ArrayLike, elevation_sine: Span | None = None) -> "Uniform":
        sources = cls(_limits("sine", sine), _limits("range", range_m), elevation_sine)
        check_places_3d(*np.transpose(list(product(sources.sine, sources.range_m, elevation_sine or [0.0]))))
        return sources

    def draw(self, trials: int, users: int, rng: np.random.Generator) -> Floats:
        """A `Place`'s fields for each trial and user. More trials begin with the same ones."""
        low, high = zip(*filter(None, (self.sine, self.range_m, self.elevation_sine)), strict=True)
        return rng.uniform(low, high, size=(trials, users, len(low)))

    def __str__(self) -> str:
        sines, ranges_m = ("{:g} to {:g}".format(*each) for each in (self.sine, self.range_m))
        up = ", elevation sine {:g} to {:g}".format(*self.elevation_sine) if self.elevation_sine else ""
        return f"uniform in sine {sines}{up} and range {ranges_m} m"


@dataclass(frozen=True)
class Listed:
    """Sources at given places, each as (sine, range_m), or as (sine, range_m, elevation_sine)."""

    places: tuple[tuple[float, ...], ...]

    @classmethod
    def checked(cls, places: ArrayLike) -> "Listed":
        rows = real_numbers("places", places)
        if rows.ndim != 2 or rows.shape[1] not in (2, 3) or not len(rows) or np.isinf(rows).any():
            raise InputError(
                "places must be a list of finite (sine, range_m) pairs, or on a plane of "
                f"(sine, range_m, elevation_sine), not {places!r:.70}."
            )
        check_places_3d(rows[:, 0], rows[:, 1], rows[:, 2:].sum(axis=1))
        return cls(tuple(map(tuple, rows.tolist())))

    @classmethod
    def of(cls, array: Aperture, places: Iterable[Place]) -> "Listed":
        return cls(tuple(astuple(place)[: 2 + sees_elevation(array)] for place in places))

    def draw(self, trials: int, users: int, rng: np.random.Generator) -> Floats:
        """One user visits the places in turn. Several stand at different ones, chosen at random."""
        count = len(self.places)
        if users > count:
            raise InputError(f"{users} users need as many places, and there are only {count}.")
        if users == 1:
            return np.array(self.places)[np.arange(trials)[:, None] % count]
        return np.array(self.places)[[rng.choice(count, users, replace=False) for _ in range(trials)]]

    def __str__(self) -> str:
        if len(self.places) > 1:
            return f"at {len(self.places):,} fixed places"
        sine, range_m, *elevation = self.places[0]
        up = "".join(f", elevation sine {each:g}" for each in elevation)
        return f"at sine {sine:g}{up} and range {range_m:g} m"


Sources = Uniform | Listed


@dataclass(frozen=True)
class AskedSources:
    """What the user said of the sources. What is left out is chosen to suit the rig."""

    sine: Span | None = None
    range_m: Span | None = None
    elevation_sine: Span | None = None
    places: Listed | None = None

    @classmethod
    def checked(
        cls,
        sine: ArrayLike | None,
        range_m: ArrayLike | None,
        elevation_sine: ArrayLike | None,
        places: ArrayLike | None,
    ) -> Self:
        given = {"sine": sine, "range": range_m, "elevation sine": elevation_sine}
        sines, ranges_m, elevations = (None if v is None else _limits(name, v) for name, v in given.items())
        asked = cls(sines, ranges_m, elevations, None if places is None else Listed.checked(places))
        if asked.are_drawn and asked.places:
            raise InputError("Give either the sources' places, or the sines and ranges to draw them from.")
        return asked

    @property
    def are_drawn(self) -> bool:
        return bool(self.sine or self.range_m or self.elevation_sine)

    def held_by(self, key: str, place: Place) -> Self:
        """With what a varied config key says of the source held at that value, and not drawn."""
        names = _HELD_BY.get(key, ())
        if names and (self.places or any(getattr(self, name) for name in names)):
            raise InputError(
                f"{key} is varied, so the sources cannot also be given their own places or limits."
            )
        held: dict[str, Any] = {name: (getattr(place, name),) * 2 for name in names}
        return replace(self, **held)

    def on(self, abilities: Abilities, largest: Aperture) -> Sources:
        """By default, ranges fill the near field of `largest`, so that arrays which differ meet the same."""
        array = abilities.rig.array
        elevations = self.elevation_sine or [
            place[2:] for place in (self.places.places if self.places else ())
        ]
        if not sees_elevation(array) and np.any(elevations):
            raise InputError("A line cannot see elevation, so its sources must have an elevation sine of 0.")
        if abilities.move is None:
            return self._where_it_stands(abilities)
        if self.places:
            return self.places
        if (recorded := abilities.places()) is not None:
            if self.are_drawn:
                raise InputError("This rig has only the places that were recorded, so none can be drawn.")
            return Listed.of(array, recorded)
        sine, up, ahead = self.sine, self.elevation_sine, (0.0, 0.0)
        range_m = self.range_m or _default_range_m(abilities, largest, sine or ahead, up or ahead)
        sine = sine or _widest(lambda sines: _reaches(abilities, sines, range_m, up or ahead))
        if not sees_elevation(array):
            return Uniform.checked(sine, range_m)
        return Uniform.checked(sine, range_m, up or _widest(partial(_reaches, abilities, sine, range_m)))

    def _where_it_stands(self, abilities: Abilities) -> Listed:
        stated = self.places
        if self.are_drawn or (stated and len(stated.places) > 1):
            raise InputError("This rig cannot move its source, so it can be scored at one place only.")
        if (truth := abilities.truth()) is not None:
            known = Listed.of(abilities.rig.array, [truth.place])
            if stated and not np.allclose(astuple(Place(*stated.places[0])), astuple(truth.place), atol=1e-3):
                raise InputError(f"This rig cannot move its source, which is {known}.")
            return known
        if stated is None:
            raise InputError(
                "Nothing can be scored: this rig can neither move its source nor tell where it is. Give it a "
                "positioner, or state where the source stands with --place SINE,RANGE (in Python, places=)."
            )
        return stated


def _widest(reached: Callable[[Span], bool]) -> Span:
    """The default limits of a sine, or as much of them as is reached."""
    limits = [(0.0 - end, end) for end in np.linspace(_WIDEST_SINE, 0, 11).round(2).tolist()]
    return next(filter(reached, limits), limits[0])


def _default_range_m(abilities: Abilities, array: Aperture, sine: Span, elevation_sine: Span) -> Span:
    """The near field, or as much of it as a stage reaches."""
    whole_m = _near_field_m(array)
    steps_m = [float(f"{each:.2g}") for each in np.geomspace(*whole_m, 50)]
    reached_m = [step for step in steps_m if _reaches(abilities, sine, (step, step), elevation_sine)]
    return (reached_m[0], reached_m[-1]) if reached_m else whole_m


def _reaches(abilities: Abilities, sine: Span, range_m: Span, elevation_sine: Span) -> bool:
    """Whether each corner of these limits is a place, and one that the source can go to."""
    try:
        for corner in set(product(sine, range_m, elevation_sine)):
            check_places_3d(*corner)
            if abilities.check_place:
                abilities.check_place(Place(*corner))
    except InputError:
        return False
    return True


def _near_field_m(array: Aperture) -> Span:
    """From the Fresnel limit to about five times that, in round numbers: 6.2 to 30 m for `sim-512`."""
    step_m = 10.0 ** (math.floor(math.log10(array.fresnel_m)) - 1)
    near_m = math.ceil(array.fresnel_m / step_m) * step_m
    return float(f"{near_m:.2g}"), float(f"{5 * near_m:.1g}")


def _limits(name: str, values: ArrayLike) -> Span:
    pair = real_numbers(f"The sources' {name}", values)
    pair = np.repeat(pair, 2) if pair.size == 1 else pair
    if pair.shape != (2,) or not -np.inf < pair[0] <= pair[1] < np.inf:
        raise InputError(
            f"The sources' {name} must be two finite limits, the lower first, not {values!r:.70}."
        )
    return float(pair[0]), float(pair[1])
