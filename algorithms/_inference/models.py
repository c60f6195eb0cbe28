"""Channel models: from any number of parameters to the field that each probe hears, and its Jacobian.

A model leaves out the overall gain and the noise, which the likelihood adds. Its first parameters are
always the `Coordinates` of the strongest path.
"""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

from testbed.algorithms._geometry.contracts import Aperture, wavefronts
from testbed.algorithms._geometry.places import DIRECTION, INVERSE, SINE, Coordinates
from testbed.algorithms._results import Interval, Span
from testbed.algorithms._types import Complexes

Parameters = tuple[float, ...]
# What every probe hears of each row of channels.
Respond = Callable[[Complexes], Complexes]

# A wave's slopes are reused while they are right to about 1 %, which slows a climb but does not move its end.
_SAME_SINE, _SAME_APERTURES_OVER_RANGE = 0.004, 0.01


class ChannelModel(Protocol):
    @property
    def bounds(self) -> Sequence[Interval]: ...

    @property
    def scales(self) -> Sequence[float]:
        """For each parameter, a step that changes the field about as much as one bin of angle does."""

    def fields(self, respond: Respond, parameters: Parameters) -> Complexes:
        """The field's derivative by each parameter, and last the field itself: (parameters + 1, probes)."""


class OnePath:
    """One spherical wave, from a range within `span`."""

    def __init__(self, array: Aperture, span: Span) -> None:
        self._array, self._waves = array, wavefronts(array)
        self.bounds = [(-1.0, 1.0), (1 / span[1], 1 / span[0]), (-1.0, 1.0)][: self._waves.dimensions]
        across, *up = (array.wavelength_m / extent_m for extent_m in self._waves.extents_m)
        self.scales = [across, 16 / array.rayleigh_m, *up]  # one bin, α = 2, and one bin
        self._slopes: tuple[Coordinates, Complexes] | None = None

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


def inside(model: ChannelModel, parameters: Sequence[float]) -> Parameters:
    """The nearest parameters that the model allows."""
    return tuple(
        [min(max(float(x), low), high) for x, (low, high) in zip(parameters, model.bounds, strict=True)]
    )
