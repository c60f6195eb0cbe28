"""A fitted channel as its paths, which can be taken out and put in one by one."""

import cmath
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture, wavefronts
from testbed.algorithms._geometry.places import Coordinates
from testbed.algorithms._inference.likelihood import TINY, Likelihood, Point
from testbed.algorithms._inference.models import Parameters, path_parameters
from testbed.algorithms._inference.probes import Probes
from testbed.algorithms._types import Complexes


class Wave(NamedTuple):
    coordinates: Coordinates
    gain: complex


@dataclass(frozen=True)
class Mixture:
    """Gains and a surface's background are in the unit of the probes' scaled amplitudes."""

    array: Aperture
    waves: tuple[Wave, ...]
    background: complex | None

    @classmethod
    def at(cls, likelihood: Likelihood, point: Point) -> Self:
        first, *others = path_parameters(likelihood.array, point.parameters, likelihood.paths)
        waves = [Wave(each[:-2], point.gain * cmath.rect(*each[-2:])) for each in others]
        background = point.gain * complex(*point.parameters[-2:]) if likelihood.has_background else None
        return cls(likelihood.array, (Wave(first, point.gain), *waves), background)

    @property
    def parameters(self) -> Parameters:
        first, *others = self.waves
        unit = first.gain or TINY
        weaker = [x for wave in others for x in (*wave.coordinates, *cmath.polar(wave.gain / unit))]
        steady = () if self.background is None else (self.background / unit,)
        return *first.coordinates, *weaker, *(x for each in steady for x in (each.real, each.imag))

    @property
    def places(self) -> list[Coordinates]:
        return [wave.coordinates for wave in self.waves]

    def without(self, index: int) -> Self:
        return replace(self, waves=self.waves[:index] + self.waves[index + 1 :])

    def with_wave(self, wave: Wave, index: int) -> Self:
        return replace(self, waves=(*self.waves[:index], wave, *self.waves[index:]))

    def strongest_first(self) -> Self:
        return replace(self, waves=tuple(sorted(self.waves, key=lambda wave: -abs(wave.gain))))

    def channels(self) -> Complexes:
        """Of each path alone, as (paths, elements)."""
        rows = [wave.gain * wavefronts(self.array).one(wave.coordinates) for wave in self.waves]
        return np.array(rows, dtype=np.complex128).reshape(-1, self.array.elements)

    def field(self, probes: Probes) -> Complexes:
        return probes.respond(self.channels().sum(axis=0)) + (self.background or 0)


def likeness(channels: Complexes) -> float:
    """The highest correlation between two of them."""
    units = channels / (np.linalg.norm(channels, axis=1, keepdims=True) + TINY)
    return float(np.triu(np.abs(units @ units.conj().T), 1).max())
