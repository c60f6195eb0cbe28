"""Channel models: from any number of parameters to the field that each probe hears, and its Jacobian.

A model leaves out the overall gain and the noise, which the likelihood adds. Its first parameters are
always the `Coordinates` of the strongest path.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture, wavefronts
from testbed.algorithms._geometry.places import DIRECTION, INVERSE, SINE, Coordinates
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._results import Interval, Span
from testbed.algorithms._types import Complexes, Flags, Floats

Parameters = tuple[float, ...]
# What every probe hears of each row of channels.
Respond = Callable[[Complexes], Complexes]

# A wave's slopes are reused while they are right to about 1 %, which slows a climb but does not move its end.
_SAME_SINE, _SAME_APERTURES_OVER_RANGE = 0.004, 0.01
_PHASE_SCALE = 3.0  # radians: one bin of angle turns the ends of an aperture about as far


class ChannelModel(Protocol):
    @property
    def bounds(self) -> Sequence[Interval]: ...

    @property
    def scales(self) -> Sequence[float]:
        """For each parameter, a step that changes the field about as much as one bin of angle does."""

    def inside(self, parameters: Sequence[float]) -> Parameters:
        """The nearest parameters that it allows."""

    def fields(self, respond: Respond, parameters: Parameters) -> Complexes:
        """The field's derivative by each parameter, and last the field itself: (parameters + 1, probes)."""


class OnePath:
    """One spherical wave, from a range within `span`."""

    def __init__(self, array: Aperture, span: Span) -> None:
        self._array, self._waves = array, wavefronts(array)
        self.bounds = [(-1.0, 1.0), (1 / span[1], 1 / span[0]), (-1.0, 1.0)][: self._waves.dimensions]
        across, *up = self._waves.beamwidths
        self.scales = [across, 16 / array.rayleigh_m, *up]  # one bin, α = 2, and one bin
        self._slopes: tuple[Coordinates, Complexes] | None = None

    def inside(self, parameters: Sequence[float]) -> Parameters:
        sine, inverse_m, *elevation = map(float, parameters)
        least, most = self.bounds[INVERSE]
        beyond = max(math.hypot(sine, *elevation), 1.0)
        return sine / beyond, min(max(inverse_m, least), most), *[each / beyond for each in elevation]

    def fields(self, respond: Respond, parameters: Parameters) -> Complexes:
        if self._slopes is None or not self._is_near(parameters, self._slopes[0]):
            self._slopes = parameters, self._waves.log_slopes(parameters)
        return respond(self._slopes[1] * self._waves.one(parameters))

    def _is_near(self, place: Coordinates, other: Coordinates) -> bool:
        return abs(
            place[INVERSE] - other[INVERSE]
        ) * self._array.aperture_m < _SAME_APERTURES_OVER_RANGE and math.dist(
            place[DIRECTION], other[DIRECTION]
        ) < _SAME_SINE * (1 - place[SINE] ** 2)


class SeveralPaths:
    """Spherical waves. After the first one's place come each other's place, size and phase, against it."""

    def __init__(self, array: Aperture, span: Span, count: int) -> None:
        self._array, self._paths = array, [OnePath(array, span) for _ in range(count)]
        first = self._paths[0]
        self.bounds = first.bounds + [*first.bounds, (0.0, math.inf), (-math.inf, math.inf)] * (count - 1)
        self.scales = first.scales + [*first.scales, 1.0, _PHASE_SCALE] * (count - 1)

    def inside(self, parameters: Sequence[float]) -> Parameters:
        inside = self._paths[0].inside
        first, *others = path_parameters(self._array, tuple(parameters), len(self._paths))
        weaker = [(*inside(place), max(size, 0.0), phase) for *place, size, phase in others]
        return sum(weaker, inside(first))

    def fields(self, respond: Respond, parameters: Parameters) -> Complexes:
        place, *others = path_parameters(self._array, parameters, len(self._paths))
        first = self._paths[0].fields(respond, place)
        rows, field = [first[:-1]], first[-1:]
        for path, each in zip(self._paths[1:], others, strict=True):
            size, phase = each[-2:]
            own = path.fields(respond, each[:-2]) * cmath.rect(1, phase)
            rows += [size * own[:-1], own[-1:], 1j * size * own[-1:]]
            field = field + size * own[-1:]
        return np.concatenate([*rows, field])


def path_parameters(array: Aperture, parameters: Parameters, count: int) -> list[Parameters]:
    """Each path's own."""
    ends = [wavefronts(array).dimensions, *(phase_axis(array, path) + 1 for path in range(1, count))]
    return [parameters[start:end] for start, end in pairwise([0, *ends])]


def phase_axis(array: Aperture, path: int) -> int:
    """Where among the parameters a weaker path's phase is. Paths count from 0."""
    return (path + 1) * (wavefronts(array).dimensions + 2) - 3


class WithBackground:
    """Another model, and a steady field that no beam changes. Its real and imaginary parts come last."""

    def __init__(self, model: ChannelModel, array: Aperture) -> None:
        self.paths, self._focused = model, math.sqrt(array.elements)
        self.bounds = [*model.bounds, *[(-math.inf, math.inf)] * 2]
        self.scales = [*model.scales, self._focused, self._focused]

    def inside(self, parameters: Sequence[float]) -> Parameters:
        return *self.paths.inside(parameters[:-2]), float(parameters[-2]), float(parameters[-1])

    def fields(self, respond: Respond, parameters: Parameters) -> Complexes:
        inner = self.paths.fields(respond, parameters[:-2])
        fields = np.empty((len(inner) + 2, inner.shape[1]), dtype=np.complex128)
        fields[:-3], fields[-3], fields[-2] = inner[:-1], 1, 1j
        fields[-1] = inner[-1] + complex(*parameters[-2:])
        return fields


class Masked:
    """Another model, heard by only some of the elements."""

    def __init__(self, model: ChannelModel, working: Flags) -> None:
        self._model, self._working = model, working
        self.bounds, self.scales, self.inside = model.bounds, model.scales, model.inside

    def fields(self, respond: Respond, parameters: Parameters) -> Complexes:
        return self._model.fields(lambda waves: respond(waves * self._working), parameters)


def usual_model(array: Aperture, span: Span, paths: int = 1) -> ChannelModel:
    """So many paths, and on a surface a background."""
    model = OnePath(array, span) if paths == 1 else SeveralPaths(array, span, paths)
    return WithBackground(model, array) if isinstance(array, ReflectingSurface) else model


def with_backgrounds(array: Aperture, columns: Floats, backgrounds: Complexes | None) -> list[Parameters]:
    """The usual model's parameters, from places and from backgrounds against their `rough` waves."""
    if backgrounds is not None:
        turned = backgrounds * wavefronts(array).rough_turns(columns)
        columns = np.vstack([columns, turned.real, turned.imag])
    return list(map(tuple, columns.T.tolist()))
