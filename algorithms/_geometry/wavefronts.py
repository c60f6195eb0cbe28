"""The spherical waves between a source and elements that lie in the plane y = 0.

With direction cosines u and v, and q = 1/r, an element at (x, z) has the excess e = q(x² + z²) − 2(ux + vz),
which is (rₙ² − r²)/r. Then rₙ/r = √(1 + qe), and rₙ − r = e/(1 + rₙ/r): no large ranges are subtracted.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._geometry.places import Coordinates
from testbed.algorithms._types import Complexes, Floats

_ONE = 1 + 1e-12  # a source may sit on an element


class Wavefronts:
    """Waves are relative to their value at the origin.

    `offsets_m` has a row for each direction that the aperture can see: x, and then z. `columns` are
    `Coordinates` whose entries may be arrays; results then have a last axis over the elements. A surface's
    waves are multiplied by its feed's, the `illumination`.
    """

    def __init__(
        self,
        offsets_m: Floats,
        extents_m: Sequence[float],
        wavelength_m: float,
        illumination: Complexes | None,
    ) -> None:
        self.offsets_m, self.extents_m, self.wavelength_m = offsets_m, extents_m, wavelength_m
        self.dimensions = len(offsets_m) + 1
        self.wavenumber = 2 * math.pi / wavelength_m
        self.beamwidths = [wavelength_m / extent_m for extent_m in extents_m]
        self.centred_m = offsets_m - (offsets_m.max(axis=1) + offsets_m.min(axis=1))[:, None] / 2
        self.illumination = illumination
        self._lit = None if illumination is None else illumination.astype(np.complex64)
        x, *z = offsets_m
        self._radii_squared = (offsets_m**2).sum(axis=0)
        self._monomials = np.array([np.ones(len(x)), x, self._radii_squared, *z])

    def exact(self, columns: Sequence[ArrayLike]) -> Complexes:
        path_m, stretch = self._paths(columns)
        wave: Complexes = np.exp(-1j * self.wavenumber * path_m) / stretch
        return wave if self.illumination is None else wave * self.illumination

    def many(self, columns: Sequence[ArrayLike]) -> Complexes:
        """`exact` in single precision, which is several times as fast."""
        path_m, stretch = self._paths(columns)
        return self._phasors(path_m * (-1 / self.wavelength_m), stretch)

    def one(self, coordinates: Coordinates) -> Complexes:
        """`many` for one place, in the fewest array operations: a fit spends its time here."""
        sine, q, *elevation = coordinates
        per_m = -1 / self.wavelength_m
        turns, squares = [0, -2 * sine * per_m, q * per_m], [_ONE, -2 * sine * q, q * q]
        for each in elevation:
            turns.append(-2 * each * per_m)
            squares.append(-2 * each * q)
        excess_turns, stretch = np.array([turns, squares]) @ self._monomials
        np.sqrt(stretch, out=stretch)
        excess_turns /= 1 + stretch
        return self._phasors(excess_turns, stretch)

    def log_slopes(self, coordinates: Coordinates) -> Complexes:
        """The derivatives of the wave's logarithm: a row for each coordinate, and a last one for ln(gain)."""
        sine, q, *elevation = coordinates
        along_m = np.array([sine, *elevation]) @ self.offsets_m
        stretch = np.sqrt(_ONE + q * (q * self._radii_squared - 2 * along_m))
        slopes = np.ones((self.dimensions + 1, len(stretch)), dtype=np.complex128)
        for row, offsets_m in zip(slopes[::2], self.offsets_m / stretch, strict=False):
            row.real, row.imag = offsets_m * q / stretch, offsets_m * self.wavenumber
        slopes.real[1] = (along_m - q * self._radii_squared) / (stretch * stretch)
        slopes.imag[1] = (
            self.wavenumber
            * (along_m**2 - self._radii_squared)
            / (stretch * (stretch + (1 + 1e-9) - q * along_m))
        )
        return slopes

    def beam_phases(self, columns: Sequence[ArrayLike], widths: Sequence[Floats]) -> Floats:
        """Of focused beams, which a quadratic phase spreads over `widths` in each direction's sine."""
        path_m = self._paths(columns)[0]
        for width, offsets_m, extent_m in zip(widths, self.centred_m, self.extents_m, strict=False):
            if np.count_nonzero(width):
                path_m = path_m + width[:, None] / (2 * extent_m) * offsets_m**2
        phases = self.wavenumber * path_m
        return phases if self.illumination is None else phases - np.angle(self.illumination)

    def rough(self, columns: Floats) -> Complexes:
        """`many`, wholly in single precision, for choosing among places. Their phases have a mean of zero."""
        phases, stretch = self._rough_phases(columns)
        phases -= phases.mean(axis=1, keepdims=True)
        return self._from_phases(phases, stretch)

    def rough_turns(self, columns: Floats) -> Complexes:
        """What the `exact` waves are, over the `rough` ones."""
        return np.asarray(np.exp(1j * self._rough_phases(columns)[0].mean(axis=1)))

    def rough_beams(self, columns: Floats, widths: Floats) -> Complexes:
        """The phasors of `beam_phases`, likewise."""
        bulges = self.centred_m**2 * (self.wavenumber / 2) / np.array(self.extents_m)[:, None]
        phases = self._rough_phases(columns)[0] - widths.T.astype(np.float32) @ bulges.astype(np.float32)
        return self._from_phases(phases, np.abs(np.float32(1) if self._lit is None else self._lit)).conj()

    def _rough_phases(self, columns: Floats) -> tuple[Floats, Floats]:
        sine, q, *elevation = columns
        factors = np.array([-2 * sine, q, *(-2 * each for each in elevation)], dtype=np.float32)
        phases = factors.T @ self._rough_monomials
        stretch = phases * factors[1, :, None]
        stretch += 1
        np.sqrt(np.maximum(stretch, 1e-6, out=stretch), out=stretch)
        phases *= -self.wavenumber
        phases /= stretch + 1
        return phases, stretch

    @cached_property
    def _rough_monomials(self) -> Floats:
        return self._monomials[1:].astype(np.float32)

    def _paths(self, columns: Sequence[ArrayLike]) -> tuple[Floats, Floats]:
        """rₙ − r and rₙ/r."""
        sine, q, *elevation = (np.asarray(column)[..., None] for column in columns[: self.dimensions])
        x, *others = self.offsets_m
        excess_m = x * (q * x - 2 * sine)
        for z, each in zip(others, elevation, strict=True):
            excess_m = excess_m + z * (q * z - 2 * each)
        stretch = np.sqrt(_ONE + q * excess_m)
        return excess_m / (1 + stretch), stretch

    def _phasors(self, turns: Floats, stretch: Floats) -> Complexes:
        turns -= np.rint(turns)  # while there is still the precision for it
        return self._from_phases(np.multiply(turns, 2 * np.pi, dtype=np.float32), stretch)

    def _from_phases(self, phases: Floats, stretch: Floats) -> Complexes:
        sizes = np.reciprocal(stretch, dtype=np.float32)
        waves = np.empty(phases.shape, dtype=np.complex64)
        np.multiply(np.cos(phases), sizes, out=waves.real)
        np.multiply(np.sin(phases), sizes, out=waves.imag)
        if self._lit is not None:
            waves *= self._lit
        return waves
