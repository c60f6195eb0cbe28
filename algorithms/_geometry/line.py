"""The uniform line."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from testbed.algorithms._checks import MAX_ELEMENTS, whole_number
from testbed.algorithms._geometry.steering import (
    Steerable,
    beams_without_holes,
    checked_frequency,
    checked_spacing,
)
from testbed.algorithms._types import Floats


@dataclass(frozen=True, init=False)
class Array(Steerable):
    """A uniform line of antennas, centred on the origin.

    Angles are given by their sine: 0 at broadside, positive toward the last element.

    Parameters
    ----------
    elements
        How many antennas.
    frequency
        The carrier, in Hz.
    spacing
        Between neighbours, in metres. `None` means half a wavelength.

    Examples
    --------
    >>> round(Array(elements=512, frequency=100e9).fresnel_m, 2)
    6.14
    """

    elements: int
    frequency: float
    spacing: float

    _is_line = True

    def __init__(self, elements: int, frequency: float, spacing: float | None = None) -> None:
        frequency = checked_frequency(frequency)
        spacing = checked_spacing(spacing, frequency)
        vars(self).update(
            elements=whole_number("elements", elements, 2, MAX_ELEMENTS), frequency=frequency, spacing=spacing
        )

    @cached_property
    def positions_m(self) -> Floats:
        positions_m = np.zeros((self.elements, 3))
        positions_m[:, 0] = (np.arange(self.elements) - (self.elements - 1) / 2) * self.spacing
        positions_m.flags.writeable = False
        return positions_m

    @cached_property
    def _extents_m(self) -> tuple[float, ...]:
        return (self.elements * self.spacing,)

    @cached_property
    def _sweep_shape(self) -> tuple[int, ...]:
        return (beams_without_holes(self.elements, self.aperture_m, self.wavelength_m),)

    @property
    def _pitches_m(self) -> tuple[float, ...]:
        return (self.spacing,)

    def _retuned(self, frequency: float) -> Self:
        return type(self)(self.elements, frequency, self.spacing)
