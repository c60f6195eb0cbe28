"""Elements in a plane: on a grid, or anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._checks import MAX_ELEMENTS, real_numbers, whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import LIGHT_M_PER_S
from testbed.algorithms._geometry.steering import (
    Steerable,
    beams_without_holes,
    checked_frequency,
    checked_spacing,
)
from testbed.algorithms._types import Floats

_COINCIDENT_WAVELENGTHS = 1e-3
_MOST_WAVELENGTHS_OUT = 512  # from the origin; past this, positions are more likely in millimetres


@dataclass(frozen=True, init=False)
class PlanarArray(Steerable):
    """A grid of antennas in the plane y = 0, centred on the origin. For other layouts, see `from_positions`.

    x runs toward the last column, and z up. Element `row * columns + column` is in that row and column,
    counted from the lowest row and the most negative x.

    Parameters
    ----------
    rows, columns
        How many antennas each way.
    frequency
        The carrier, in Hz.
    spacing
        Between neighbours, in metres: one number, or `(across, up)`. `None` means half a wavelength.

    Examples
    --------
    >>> panel = PlanarArray(rows=32, columns=32, frequency=28e9)
    >>> panel.elements, len(panel.sweep())
    (1024, 812)
    """

    # These three are None for a layout that was given by its positions.
    rows: int | None
    columns: int | None
    frequency: float
    spacing: tuple[float, float] | None
    _listed: bytes = field(repr=False)  # that layout's x and z, in a form that compares and hashes

    def __init__(
        self, rows: int, columns: int, frequency: float, spacing: float | Sequence[float] | None = None
    ) -> None:
        frequency = checked_frequency(frequency)
        pair = list(spacing) if isinstance(spacing, Sequence | np.ndarray) else [spacing, spacing]
        if len(pair) != 2:
            raise InputError(f"spacing must be one length in metres, or (across, up), not {spacing!r:.70}.")
        rows, columns = (
            whole_number("rows", rows, 1, MAX_ELEMENTS),
            whole_number("columns", columns, 1, MAX_ELEMENTS),
        )
        vars(self).update(
            rows=rows,
            columns=columns,
            frequency=frequency,
            spacing=tuple(checked_spacing(each, frequency) for each in pair),
            _listed=b"",
            elements=whole_number("rows times columns", rows * columns, 2, MAX_ELEMENTS),
        )

    @classmethod
    def from_positions(cls, positions_m: ArrayLike, frequency: float) -> Self:
        """Any flat layout: `(N, 2)` as x and z, or `(N, 3)` with y = 0. Places count from their origin."""
        frequency, given = checked_frequency(frequency), real_numbers("positions_m", positions_m)
        array = object.__new__(cls)
        listed = _checked_positions(given, LIGHT_M_PER_S / frequency).tobytes()
        vars(array).update(
            rows=None, columns=None, frequency=frequency, spacing=None, _listed=listed, elements=len(given)
        )
        return array

    @cached_property
    def positions_m(self) -> Floats:
        positions_m = np.zeros((self.elements, 3))
        if self.rows and self.columns and self.spacing:
            row, column = np.divmod(np.arange(self.elements), self.columns)
            positions_m[:, 0] = (column - (self.columns - 1) / 2) * self.spacing[0]
            positions_m[:, 2] = (row - (self.rows - 1) / 2) * self.spacing[1]
        else:
            positions_m[:, ::2] = np.frombuffer(self._listed).reshape(-1, 2)
        positions_m.flags.writeable = False
        return positions_m

    @cached_property
    def _extents_m(self) -> tuple[float, ...]:
        """Each element counts with its share of the surface."""
        flat_m = self.positions_m[:, ::2]
        pitches_m = self.spacing or float(np.median(_nearest(flat_m)[0]))
        return tuple((np.ptp(flat_m, axis=0) + pitches_m).tolist()[: 1 + bool(flat_m[:, 1].any())])

    @cached_property
    def _sweep_shape(self) -> tuple[int, ...]:
        sides = zip((self.columns or 2, self.rows or 2), self._extents_m, strict=False)
        return tuple(
            beams_without_holes(max(count, 2), extent_m, self.wavelength_m) for count, extent_m in sides
        )

    @property
    def _pitches_m(self) -> tuple[float, ...]:
        return (self.spacing or ())[: len(self._extents_m)]

    def _retuned(self, frequency: float) -> Self:
        if self.rows and self.columns:
            return type(self)(self.rows, self.columns, frequency, self.spacing)
        return self.from_positions(self.positions_m, frequency)


def _checked_positions(given: Floats, wavelength_m: float) -> Floats:
    """x and z."""
    if given.ndim != 2 or given.shape[1] not in (2, 3):
        cure = " Transpose them." if given.ndim == 2 and len(given) in (2, 3) else ""
        raise InputError(f"positions_m must have shape (N, 2) or (N, 3), not {given.shape}.{cure}")
    whole_number("the number of positions", len(given), 2, MAX_ELEMENTS)
    if not (finite := np.isfinite(given).all(axis=1)).all():
        raise InputError(
            f"positions_m, element {(at := finite.argmin())}: {given[at].tolist()} is not finite."
        )
    least_m = _COINCIDENT_WAVELENGTHS * wavelength_m
    if given.shape[1] == 3 and abs(given[(at := np.abs(given[:, 1]).argmax()), 1]) > least_m:
        raise InputError(
            f"positions_m, element {at}: y is {given[at, 1]:g}, but all must lie in the plane y = 0. "
            "x runs across, y straight ahead and z up."
        )
    flat_m = given[:, [0, -1]] + 0.0  # so that −0.0 is stored as 0.0
    if (reach := np.abs(flat_m).max() / wavelength_m) > _MOST_WAVELENGTHS_OUT:
        raise InputError(
            f"positions_m are in metres, and reach {reach:,.0f} wavelengths from the origin; the limit is "
            f"{_MOST_WAVELENGTHS_OUT}. Are they in millimetres?"
        )
    apart_m, pairs = _nearest(flat_m)
    if apart_m[at := apart_m.argmin()] < least_m:
        first, second = sorted(pairs[at].tolist())
        raise InputError(f"positions_m: elements {first} and {second} coincide, at {flat_m[at].tolist()} m.")
    return flat_m


def _nearest(flat_m: Floats) -> tuple[Floats, Floats]:
    """For each element, the distance to its nearest neighbour, and the numbers of the two."""
    from scipy.spatial import KDTree  # slow to import

    apart_m, pairs = KDTree(flat_m).query(flat_m, k=[1, 2])
    return np.asarray(apart_m)[:, 1], np.asarray(pairs)
