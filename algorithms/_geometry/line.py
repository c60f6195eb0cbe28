"""The uniform line."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._checks import (
    MAX_ELEMENTS,
    MAX_PROBES,
    check_places,
    positive_number,
    real_numbers,
    whole_number,
)
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Focused, Sweep
from testbed.algorithms._geometry.contracts import LIGHT_M_PER_S, Aperture, Beams
from testbed.algorithms._types import Floats

_LOWEST_HZ, _HIGHEST_HZ = 1e6, 1e15
_MOST_WAVELENGTHS_APART = 16


@dataclass(frozen=True, init=False)
class Array(Aperture):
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

    def __init__(self, elements: int, frequency: float, spacing: float | None = None) -> None:
        frequency = positive_number("frequency", frequency)
        if not _LOWEST_HZ <= frequency <= _HIGHEST_HZ:
            meant = "GHz" if frequency < 1000 else "MHz"
            cure = f" Is it {frequency:g} {meant}?" if frequency < _LOWEST_HZ else ""
            raise InputError(f"frequency is in Hz, from 1e6 to 1e15, not {frequency:g}.{cure}")
        wavelength_m = LIGHT_M_PER_S / frequency
        spacing = wavelength_m / 2 if spacing is None else positive_number("spacing", spacing)
        if spacing > _MOST_WAVELENGTHS_APART * wavelength_m:
            raise InputError(
                f"spacing is in metres, and {spacing:g} m is {spacing / wavelength_m:,.0f} wavelengths; "
                f"the limit is {_MOST_WAVELENGTHS_APART}. Is it {spacing:g} mm?"
            )
        if spacing < wavelength_m / 1000:
            raise InputError(f"spacing is {spacing:g} m: under a thousandth of a wavelength.")
        object.__setattr__(self, "elements", whole_number("elements", elements, 2, MAX_ELEMENTS))
        object.__setattr__(self, "frequency", frequency)
        object.__setattr__(self, "spacing", spacing)

    @cached_property
    def positions_m(self) -> Floats:
        positions_m = np.zeros((self.elements, 3))
        positions_m[:, 0] = (np.arange(self.elements) - (self.elements - 1) / 2) * self.spacing
        positions_m.flags.writeable = False
        return positions_m

    @property
    def aperture_m(self) -> float:
        return self.elements * self.spacing

    def focus(self, sine: ArrayLike, range_m: ArrayLike, *, widen: ArrayLike = 0.0) -> Beams:
        """Beams focused on each (sine, range_m), as `(K, N)` weights that are computed when needed.

        A range of `inf` steers a far-field beam. `widen` spreads a beam over that much sine, with a
        quadratic phase.
        """
        sines, ranges_m = check_places(sine, range_m)
        widths = real_numbers("widen", widen)
        if not np.isfinite(widths).all() or widths.size not in (1, sines.size):
            raise InputError("widen must be one finite number, or one for each beam.")
        whole_number("the number of beams", sines.size, 0, MAX_PROBES)
        return Focused(self, sines.ravel(), 1 / ranges_m.ravel(), np.resize(widths, sines.size))

    def sweep(self, beams: int | None = None) -> Sweep:
        """The DFT sweep: far-field beams in ascending `sines`; by default the fewest that leave no holes."""
        if beams is None:
            beams = max(self.elements, math.ceil(2 / self.beamwidth - 1e-6))
        count = whole_number("beams", beams, 2, MAX_PROBES)
        return Sweep(self, count, 0, count)


def grating_period(array: Aperture) -> float:
    """The step in sine between directions that a line cannot tell apart."""
    return array.elements * array.beamwidth
