"""What every kind of array offers to users: focused beams and a sweep."""

import math

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._checks import (
    MAX_PROBES,
    check_places_3d,
    positive_number,
    real_numbers,
    whole_number,
)
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Focused, Sweep, whole_sweep
from testbed.algorithms._geometry.contracts import LIGHT_M_PER_S, Aperture, Beams, sees_elevation

_LOWEST_HZ, _HIGHEST_HZ = 1e6, 1e15
_MOST_WAVELENGTHS_APART = 16


class Steerable(Aperture):
    def focus(
        self, sine: ArrayLike, range_m: ArrayLike, *, elevation_sine: ArrayLike = 0.0, widen: ArrayLike = 0.0
    ) -> Beams:
        """Beams focused on each place, as `(K, N)` weights that are computed when needed.

        A range of `inf` steers a far-field beam. `widen` spreads a beam over that much sine, with a
        quadratic phase; on a plane, in both directions.
        """
        sines, ranges_m, elevations = (
            each.ravel() for each in check_places_3d(sine, range_m, elevation_sine)
        )
        widths = real_numbers("widen", widen)
        if not np.isfinite(widths).all() or widths.size not in (1, sines.size):
            raise InputError("widen must be one finite number, or one for each beam.")
        whole_number("the number of beams", sines.size, 0, MAX_PROBES)
        widths = np.resize(widths, sines.size)
        return Focused(
            self, sines, 1 / ranges_m, widths, *((elevations, widths) if sees_elevation(self) else ())
        )

    def sweep(self, beams: int | None = None) -> Sweep:
        """The DFT sweep: far-field beams in ascending `sines`; by default the fewest that leave no holes.

        A plane's has a row of `beams` for each of its `elevation_sines`, from the lowest, less the directions
        that do not exist. More `beams` make more rows too, in proportion.
        """
        return whole_sweep(
            self, self._sweep_shape[0] if beams is None else whole_number("beams", beams, 2, MAX_PROBES)
        )


def checked_frequency(given: float) -> float:
    frequency = positive_number("frequency", given)
    if not _LOWEST_HZ <= frequency <= _HIGHEST_HZ:
        meant = "GHz" if frequency < 1000 else "MHz"
        cure = f" Is it {frequency:g} {meant}?" if frequency < _LOWEST_HZ else ""
        raise InputError(f"frequency is in Hz, from 1e6 to 1e15, not {frequency:g}.{cure}")
    return frequency


def checked_spacing(given: float | None, frequency: float) -> float:
    """In metres; half a wavelength for None."""
    wavelength_m = LIGHT_M_PER_S / frequency
    spacing = wavelength_m / 2 if given is None else positive_number("spacing", given)
    if spacing > _MOST_WAVELENGTHS_APART * wavelength_m:
        raise InputError(
            f"spacing is in metres, and {spacing:g} m is {spacing / wavelength_m:,.0f} wavelengths; "
            f"the limit is {_MOST_WAVELENGTHS_APART}. Is it {spacing:g} mm?"
        )
    if spacing < wavelength_m / 1000:
        raise InputError(f"spacing is {spacing:g} m: under a thousandth of a wavelength.")
    return spacing


def beams_without_holes(elements: int, extent_m: float, wavelength_m: float) -> int:
    """Along one side: a beam for each bin in view, and at least one for each element."""
    return max(elements, math.ceil(2 * extent_m / wavelength_m - 1e-6))
