"""What an aperture is, and what a batch of beams on one is. Each is stated in terms of the other."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar, overload

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, DTypeLike

from testbed.algorithms._checks import MAX_DENSE_WEIGHTS, check_places_3d
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Coordinates, Place
from testbed.algorithms._geometry.wavefronts import Wavefronts
from testbed.algorithms._types import Complexes, Floats, Indices

_A = TypeVar("_A", bound="Aperture")

LIGHT_M_PER_S = 299_792_458.0
_WEIGHTS_AT_ONCE = 2**18  # 4 MB, which stays in a processor's cache
_IN_PLACE = ("fill", "itemset", "partition", "put", "resize", "setfield", "sort")


class Aperture(ABC):
    """Elements at known positions, at one frequency in Hz. Apertures are frozen, and equal by value."""

    elements: int
    frequency: float

    @property
    @abstractmethod
    def positions_m(self) -> Floats:
        """`(N, 3)`: x across, y straight ahead and z up."""

    @abstractmethod
    def focus(
        self, sine: ArrayLike, range_m: ArrayLike, *, elevation_sine: ArrayLike = 0.0, widen: ArrayLike = 0.0
    ) -> Beams: ...

    @abstractmethod
    def sweep(self, beams: int | None = None) -> Swept: ...

    @property
    def aperture_m(self) -> float:
        """The length of the longer side."""
        return max(self._extents_m)

    @cached_property
    def wavelength_m(self) -> float:
        return LIGHT_M_PER_S / self.frequency

    @cached_property
    def beamwidth(self) -> float:
        """One bin: the step in sine between independent far-field beams."""
        return self.wavelength_m / self.aperture_m

    @cached_property
    def fresnel_m(self) -> float:
        """The range inside which a second-order model of the wavefront fails."""
        return 0.5 * math.sqrt(self.aperture_m**3 / self.wavelength_m)

    @cached_property
    def rayleigh_m(self) -> float:
        """The classical start of the far field."""
        return 2 * self.aperture_m**2 / self.wavelength_m

    def channel(self, sine: ArrayLike, range_m: ArrayLike, *, elevation_sine: ArrayLike = 0.0) -> Complexes:
        """The spherical wave from each place at every element, relative to its value at the origin."""
        sines, ranges_m, elevations = check_places_3d(sine, range_m, elevation_sine)
        return self._wavefronts.exact((sines, 1 / ranges_m, elevations))

    # Each of these three has an entry for x, and one for z if the elements spread that way too.
    @property
    @abstractmethod
    def _extents_m(self) -> tuple[float, ...]: ...

    @property
    @abstractmethod
    def _sweep_shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def _pitches_m(self) -> tuple[float, ...]:
        """Empty unless the elements are on a grid."""

    @abstractmethod
    def _retuned(self, frequency: float) -> Self: ...

    _is_line = False

    @property
    def _illumination(self) -> Complexes | None:
        return None

    @cached_property
    def _wavefronts(self) -> Wavefronts:
        offsets_m = self.positions_m.T[::2][: len(self._extents_m)].copy()
        return Wavefronts(offsets_m, self._extents_m, self.wavelength_m, self._illumination)


# These functions give the rest of the package what an aperture does not offer to users.


def wavefronts(array: Aperture) -> Wavefronts:
    return array._wavefronts


def is_line(array: Aperture) -> bool:
    """Whether it is an `Array`, whose sweep is an FFT and whose patterns have closed forms."""
    return array._is_line


def sees_elevation(array: Aperture) -> bool:
    return len(array._extents_m) > 1


def sweep_shape(array: Aperture, across: int) -> tuple[int, int]:
    """The beams across and up, of the rectangle that a sweep is cut from."""
    usual, *up = array._sweep_shape
    return across, max(2, round(across * up[0] / usual)) if up else 1


def grating_periods(array: Aperture) -> list[float]:
    """The step in each sine between directions that a grid cannot tell apart. Other layouts have none."""
    return [array.wavelength_m / pitch_m for pitch_m in array._pitches_m]


def retuned(array: _A, frequency: float) -> _A:
    """The same elements at another frequency."""
    return array._retuned(frequency)


def coordinates_of(array: Aperture, place: Place) -> Coordinates:
    return place.coordinates[: array._wavefronts.dimensions]


def channel_at(array: Aperture, place: Place) -> Complexes:
    return array.channel(place.sine, place.range_m, elevation_sine=place.elevation_sine)


def beam_at(array: Aperture, place: Place) -> Beams:
    return array.focus(place.sine, place.range_m, elevation_sine=place.elevation_sine)


def rows_at_once(array: Aperture) -> int:
    """How many beams are cheap to hold dense."""
    return max(1, _WEIGHTS_AT_ONCE // array.elements)


class Beams(NDArrayOperatorsMixin, ABC):
    """`K` beams on `N` elements. It slices lazily, and NumPy sees it as its `(K, N)` complex weights."""

    array: Aperture
    ndim = 2
    dtype = np.dtype(np.complex128)

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _rows(self, rows: slice | Indices) -> Beams: ...

    @abstractmethod
    def dense(self) -> Complexes:
        """The `(K, N)` weights, however large. They may be shared, so do not change them."""

    @property
    def description(self) -> Beams:
        """The beams that were meant, before any calibration or rounding."""
        return self

    def respond(self, channels: Complexes) -> Complexes:
        """Σ wₙhₙ. The last axis of `channels` is over elements, and that of the result over beams."""
        return np.concatenate([channels @ part.dense().T for part in self.parts()], axis=-1)

    def respond_exactly(self, channel: Complexes) -> Complexes:
        """`respond` to one channel, bit for bit the same however the batch was sliced."""
        # Not a matrix product: its rounding depends on the number of rows.
        return np.concatenate([(part.dense() * channel).sum(axis=1) for part in self.parts()])

    def parts(self) -> Iterator[Beams]:
        """Slices that are each small enough to hold dense."""
        step = rows_at_once(self.array)
        for start in range(0, max(len(self), 1), step):
            yield self[start : start + step]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.array.elements

    @overload
    def __getitem__(self, index: slice | Indices) -> Beams: ...
    @overload
    def __getitem__(self, index: int | tuple[Any, ...]) -> Complexes: ...
    def __getitem__(self, index: Any) -> Beams | Complexes:
        if isinstance(index, slice):
            return self._rows(index)
        if isinstance(index, tuple) or index is None:
            return np.asarray(np.asarray(self)[index])
        rows = np.arange(len(self))[index]
        return self._rows(rows) if rows.ndim else np.asarray(self._rows(rows[None]).dense()[0])

    def __iter__(self) -> Iterator[Complexes]:
        for part in self.parts():
            yield from part.dense()

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Complexes:
        if len(self) * self.array.elements > MAX_DENSE_WEIGHTS:
            raise InputError(f"{self.shape} weights are too many to hold at once. Take them in slices.")
        return np.array(self.dense(), dtype=dtype) if copy else np.asarray(self.dense(), dtype=dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(each, Beams) for each in options.get("out", ())):
            del options["out"]  # `beams *= x` makes new weights
        dense = (np.asarray(each) if isinstance(each, Beams) else each for each in inputs)
        return getattr(ufunc, method)(*dense, **options)

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """The rest of an ndarray's members, such as `T` and `conj`, act on a copy of the weights."""
            if name.startswith("_") or not hasattr(np.ndarray, name):
                raise AttributeError(f"Beams have no attribute {name!r}.")
            if name in _IN_PLACE:
                raise AttributeError(f"Beams cannot be changed by {name!r}. Change numpy.array(beams).")
            return getattr(np.array(self), name)


class Swept(Beams):
    """Far-field beams."""

    @property
    @abstractmethod
    def sines(self) -> Floats: ...

    @property
    @abstractmethod
    def elevation_sines(self) -> Floats: ...
