"""The array. This is the only module that knows where the elements are.

Places are given inside the package as a sine and an inverse range, `inverse_m` = 1/r, which makes the
far field an ordinary point.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._beams import Beams, Focused, Sweep
from testbed.algorithms._checks import (
    MAX_ELEMENTS,
    MAX_PROBES,
    Complexes,
    Floats,
    InputError,
    check_places,
    positive_number,
    real_numbers,
    whole_number,
)

LIGHT_M_PER_S = 299_792_458.0
_LOWEST_HZ, _HIGHEST_HZ = 1e6, 1e15
_MOST_WAVELENGTHS_APART = 16
_SIGHT = 5**-0.5  # of the way from the centre to either end


@dataclass(frozen=True, init=False)
class Array:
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
    def wavelength_m(self) -> float:
        return LIGHT_M_PER_S / self.frequency

    @property
    def aperture_m(self) -> float:
        return self.elements * self.spacing

    @cached_property
    def beamwidth(self) -> float:
        """One bin: the step in sine between independent far-field beams."""
        return self.wavelength_m / self.aperture_m

    @property
    def fresnel_m(self) -> float:
        """The range inside which a second-order model of the wavefront fails."""
        return 0.5 * math.sqrt(self.aperture_m**3 / self.wavelength_m)

    @property
    def rayleigh_m(self) -> float:
        """The classical start of the far field."""
        return 2 * self.aperture_m**2 / self.wavelength_m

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

    def channel(self, sine: ArrayLike, range_m: ArrayLike) -> Complexes:
        """The spherical wave from each place at every element, relative to its value at the centre."""
        sines, ranges_m = check_places(sine, range_m)
        path_m, stretch = self._paths(sines, 1 / ranges_m)
        wave: Complexes = np.exp(-1j * self._wavenumber * path_m) / stretch
        return wave

    @property
    def _wavenumber(self) -> float:
        return 2 * math.pi / self.wavelength_m

    @cached_property
    def _offsets_m(self) -> Floats:
        offsets_m = (np.arange(self.elements) - (self.elements - 1) / 2) * self.spacing
        offsets_m.flags.writeable = False
        return offsets_m

    @cached_property
    def _powers(self) -> Floats:
        return np.asarray(self._offsets_m ** np.arange(3)[:, None])

    def _paths(self, sines: ArrayLike, inverse_m: ArrayLike) -> tuple[Floats, Floats]:
        """rₙ − r and rₙ/r, with a last axis over the elements."""
        x = self._offsets_m
        q = np.asarray(inverse_m)[..., None]
        # (rₙ² − r²)/r, so that no large ranges are subtracted.
        excess_m = x * (q * x - 2 * np.asarray(sines)[..., None])
        stretch = np.sqrt((1 + 1e-12) + q * excess_m)  # a source may sit on an element
        return excess_m / (1 + stretch), stretch

    def _phases(self, sines: Floats, inverse_m: Floats, widths: Floats) -> Floats:
        """The phases of focused beams, each spread over `widths` in sine."""
        bulge_m = widths[:, None] / (2 * self.aperture_m) * self._powers[2]
        phases: Floats = self._wavenumber * (self._paths(sines, inverse_m)[0] + bulge_m)
        return phases

    def _waves(self, sines: ArrayLike, inverse_m: ArrayLike) -> Complexes:
        """`channel`, unchecked and in single precision, which is several times as fast."""
        path_m, stretch = self._paths(sines, inverse_m)
        return _phasors(path_m * (-1 / self.wavelength_m), stretch)

    def _wave(self, sine: float, inverse_m: float) -> Complexes:
        """`_waves` for one place, in the fewest array operations: a fit spends its time here."""
        q, per_m = inverse_m, -1 / self.wavelength_m
        polynomials = np.array([[0, -2 * sine * per_m, q * per_m], [1 + 1e-12, -2 * sine * q, q * q]])
        excess_turns, stretch = polynomials @ self._powers
        np.sqrt(stretch, out=stretch)
        return _phasors(excess_turns / (1 + stretch), stretch)

    def _wave_slopes(self, sine: float, inverse_m: float) -> Complexes:
        """The derivatives of the wave's logarithm by sine, inverse range and ln(gain): shape (3, N)."""
        x, stretch = self._offsets_m, self._paths(sine, inverse_m)[1]
        along, bent = x / stretch, inverse_m * x
        slopes = np.ones((3, self.elements), dtype=np.complex128)
        slopes.real[0], slopes.imag[0] = along * inverse_m / stretch, along * self._wavenumber
        slopes.real[1] = along * (sine - bent) / stretch
        slopes.imag[1] = (
            self._wavenumber * (sine * sine - 1) * along * x / (stretch + (1 + 1e-9) - sine * bent)
        )
        return slopes

    def _mean_sine(self, sine: float, inverse_m: float) -> float:
        """The direction of the plane wave that has the same phase from one end of the array to the other."""
        reach = self.aperture_m / 2 * inverse_m
        return 2 * sine / sum(math.sqrt(1 + 1e-12 + reach * (reach + side * sine)) for side in (-2, 2))

    def _aim(self, sines: ArrayLike, inverse_m: ArrayLike, widths: ArrayLike = 0.0) -> Focused:
        """`focus`, unchecked. Sines past endfire stop there."""
        sines, inverse_m, widths = np.broadcast_arrays(np.atleast_1d(sines), inverse_m, widths)
        return Focused(
            self, np.clip(sines, -1.0, 1.0, dtype=float), inverse_m.astype(float), widths.astype(float)
        )

    def _place_of(self, middles: ArrayLike, halves: ArrayLike) -> tuple[Floats, Floats]:
        """The sine and inverse range of a source whose pattern has this middle and half-width, in bins.

        It is where two sight lines cross. They start from the two points of the array at which a
        second-order wavefront best matches the true one, so that this holds close in too.
        """
        middle = np.clip(np.multiply(middles, self.beamwidth, dtype=float), -1 + 1e-9, 1 - 1e-9)
        apart = np.clip(
            np.multiply(halves, _SIGHT * self.beamwidth, dtype=float), 0, 0.9 * (1 - np.abs(middle))
        )
        low, high = ((sine / np.sqrt(1 - sine * sine)) for sine in (middle - apart, middle + apart))
        slant = np.hypot(1, (low + high) / 2)
        return (low + high) / (2 * slant), (high - low) / (_SIGHT * self.aperture_m * slant)

    def _footprint_of(self, sines: Floats, inverse_m: Floats) -> tuple[Floats, Floats]:
        """The inverse of `_place_of`."""
        shift = _SIGHT * self.aperture_m / 2 * inverse_m
        low, high = ((sines + s) / np.sqrt(1 + 1e-12 + s * (s + 2 * sines)) for s in (-shift, shift))
        return (low + high) / (2 * self.beamwidth), (high - low) / (2 * _SIGHT * self.beamwidth)


def _phasors(turns: Floats, stretch: Floats) -> Complexes:
    turns -= np.rint(turns)  # while there is still the precision for it
    phases = np.multiply(turns, 2 * np.pi, dtype=np.float32)
    sizes = np.reciprocal(stretch, dtype=np.float32)
    waves = np.empty(turns.shape, dtype=np.complex64)
    np.multiply(np.cos(phases), sizes, out=waves.real)
    np.multiply(np.sin(phases), sizes, out=waves.imag)
    return waves
