"""Where the sources of a study stand."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._checks import check_places, real_numbers
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Span
from testbed.algorithms._types import Floats
from testbed.drivers._abilities import Abilities


@dataclass(frozen=True)
class Uniform:
    """Sources drawn evenly in sine and in range."""

    sine: Span
    range_m: Span

    @classmethod
    def checked(cls, sine: ArrayLike, range_m: ArrayLike) -> "Uniform":
        sines, ranges_m = _limits("sine", sine), _limits("range", range_m)
        check_places(sines, ranges_m)
        return cls(sines, ranges_m)

    def draw(self, trials: int, users: int, rng: np.random.Generator) -> Floats:
        """(sine, range_m) for each trial and user. More trials begin with the same ones."""
        low, high = zip(self.sine, self.range_m, strict=True)
        return rng.uniform(low, high, size=(trials, users, 2))

    def __str__(self) -> str:
        return "uniform in sine {:g} to {:g} and range {:g} to {:g} m".format(*self.sine, *self.range_m)


@dataclass(frozen=True)
class Listed:
    """Sources at given places, each as (sine, range_m)."""

    places: tuple[tuple[float, float], ...]

    @classmethod
    def checked(cls, places: ArrayLike) -> "Listed":
        pairs = real_numbers("places", places)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs) or np.isinf(pairs).any():
            raise InputError(f"places must be a list of finite (sine, range_m) pairs, not {places!r:.70}.")
        check_places(*pairs.T)
        return cls(tuple(map(tuple, pairs.tolist())))

    def draw(self, trials: int, users: int, rng: np.random.Generator) -> Floats:
        """One user visits the places in turn. Several stand at different ones, chosen at random."""
        count = len(self.places)
        if users > count:
            raise InputError(f"{users} users need as many places, and there are only {count}.")
        if users == 1:
            return np.array(self.places)[np.arange(trials)[:, None] % count]
        return np.array(self.places)[[rng.choice(count, users, replace=False) for _ in range(trials)]]

    def __str__(self) -> str:
        if len(self.places) == 1:
            return "at sine {:g} and range {:g} m".format(*self.places[0])
        return f"at {len(self.places):,} fixed places"


Sources = Uniform | Listed


def choose_sources(
    abilities: Abilities, sine: ArrayLike | None, range_m: ArrayLike | None, places: ArrayLike | None
) -> Sources:
    """What the user asked for, if the rig can do it; or else what suits the rig."""
    spread = sine is not None or range_m is not None
    if spread and places is not None:
        raise InputError("Give either the sources' places, or the sines and ranges to draw them from.")
    if abilities.move is None:
        return _where_it_stands(abilities, spread, places)
    if places is not None:
        return Listed.checked(places)
    if (recorded := abilities.places()) is not None:
        if spread:
            raise InputError("This rig has only the places that were recorded, so none can be drawn.")
        return Listed(tuple((place.sine, place.range_m) for place in recorded))
    sines = None if sine is None else _limits("sine", sine)
    ranges_m = _default_range_m(abilities, sines) if range_m is None else _limits("range", range_m)
    return Uniform.checked(sines or _default_sine(abilities, ranges_m), ranges_m)


def _default_sine(abilities: Abilities, range_m: Span) -> Span:
    """±0.5, or as much of that as a stage reaches."""
    for limit in np.arange(10, -1, -1) / 20:
        if all(_reaches(abilities, Place(*corner)) for corner in product((-limit, limit), range_m)):
            return 0.0 - float(limit), float(limit)
    return -0.5, 0.5


def _default_range_m(abilities: Abilities, sine: Span | None) -> Span:
    """The near field, or as much of it as a stage reaches."""
    whole_m = _near_field_m(abilities.rig.array)
    steps_m = [float(f"{each:.2g}") for each in np.geomspace(*whole_m, 50)]
    reached_m = [m for m in steps_m if all(_reaches(abilities, Place(end, m)) for end in sine or (0.0,))]
    return (reached_m[0], reached_m[-1]) if reached_m else whole_m


def _reaches(abilities: Abilities, place: Place) -> bool:
    try:
        if abilities.check_place:
            abilities.check_place(place)
    except InputError:
        return False
    return True


def _near_field_m(array: Aperture) -> Span:
    """From the Fresnel limit to about five times that, in round numbers: 6.2 to 30 m for `sim-512`."""
    step_m = 10.0 ** (math.floor(math.log10(array.fresnel_m)) - 1)
    near_m = math.ceil(array.fresnel_m / step_m) * step_m
    return float(f"{near_m:.2g}"), float(f"{5 * near_m:.1g}")


def _where_it_stands(abilities: Abilities, spread: bool, places: ArrayLike | None) -> Listed:
    stated = None if places is None else Listed.checked(places)
    if spread or (stated and len(stated.places) > 1):
        raise InputError("This rig cannot move its source, so it can be scored at one place only.")
    if (truth := abilities.truth()) is not None:
        if stated and not np.allclose(stated.places[0], (truth.sine, truth.range_m), atol=1e-3):
            raise InputError(
                f"This rig cannot move its source from sine {truth.sine:g} and range {truth.range_m:g} m."
            )
        return Listed(((truth.sine, truth.range_m),))
    if stated is None:
        raise InputError(
            "Nothing can be scored: this rig can neither move its source nor tell where it is. Give it a "
            "positioner, or state where the source stands with --place SINE,RANGE (in Python, places=)."
        )
    return stated


def _limits(name: str, values: ArrayLike) -> Span:
    pair = real_numbers(f"The sources' {name}", values)
    pair = np.repeat(pair, 2) if pair.size == 1 else pair
    if pair.shape != (2,) or not -np.inf < pair[0] <= pair[1] < np.inf:
        raise InputError(
            f"The sources' {name} must be two finite limits, the lower first, not {values!r:.70}."
        )
    return float(pair[0]), float(pair[1])
