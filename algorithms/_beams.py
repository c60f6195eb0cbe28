"""Batches of beams, kept as short descriptions and turned into weights only when needed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, DTypeLike

from testbed.algorithms._checks import MAX_DENSE_WEIGHTS, MAX_PROBES, Complexes, Floats, Indices, InputError

if TYPE_CHECKING:
    from testbed.algorithms._geometry import Array

_WEIGHTS_AT_ONCE = 2**18


def rows_at_once(array: Array) -> int:
    """How many beams are cheap to hold dense."""
    return max(1, _WEIGHTS_AT_ONCE // array.elements)


class Beams(NDArrayOperatorsMixin, ABC):
    """`K` beams on `N` elements. It slices lazily, and NumPy sees it as its `(K, N)` complex weights."""

    array: Array
    ndim = 2
    dtype = np.dtype(np.complex128)

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _rows(self, rows: slice | Indices) -> Beams: ...

    @abstractmethod
    def _weights(self) -> Complexes: ...

    def _respond(self, channels: Complexes) -> Complexes:
        """Σ wₙhₙ. The last axis of `channels` is over elements, and that of the result over beams."""
        return np.concatenate([channels @ part._weights().T for part in self._chunks()], axis=-1)

    def _chunks(self) -> Iterator[Beams]:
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
        return self._rows(rows) if rows.ndim else np.asarray(self._rows(rows[None])._weights()[0])

    def __iter__(self) -> Iterator[Complexes]:
        for part in self._chunks():
            yield from part._weights()

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Complexes:
        if len(self) * self.array.elements > MAX_DENSE_WEIGHTS:
            raise InputError(f"{self.shape} weights are too many to hold at once. Take them in slices.")
        return np.array(self._weights(), dtype=dtype) if copy else np.asarray(self._weights(), dtype=dtype)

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
            return getattr(np.array(self), name)


@dataclass(frozen=True, eq=False)
class Sweep(Beams):
    """Beams `start` to `stop` of the DFT sweep that has `count` in all."""

    array: Array
    count: int
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def sines(self) -> Floats:
        return (2 * np.arange(self.start, self.stop) - self.count + 1) / self.count

    def _focused(self) -> Focused:
        return Focused(self.array, self.sines, np.zeros(len(self)), np.zeros(len(self)))

    def _rows(self, rows: slice | Indices) -> Beams:
        if isinstance(rows, slice) and rows.step in (None, 1):
            kept = range(self.start, self.stop)[rows]
            return Sweep(self.array, self.count, kept.start, kept.start + len(kept))
        return self._focused()._rows(rows)

    def _weights(self) -> Complexes:
        if self.count <= rows_at_once(self.array):
            return _small_codebook(self.array, self.count)[self.start : self.stop]
        return self._focused()._weights()

    def _respond(self, channels: Complexes) -> Complexes:
        return _sweep_transform(self.array, self.count)(channels)[..., self.start : self.stop]


@lru_cache(maxsize=4)
def _small_codebook(array: Array, count: int) -> Complexes:
    weights = Sweep(array, count, 0, count)._focused()._weights()
    weights.flags.writeable = False
    return weights


@lru_cache(maxsize=16)
def _sweep_transform(array: Array, count: int) -> Callable[[Complexes], Complexes]:
    """A whole sweep at once: an FFT at half a wavelength, and a chirp-z transform otherwise."""
    sines = Sweep(array, count, 0, count).sines
    phase_per_sine = -array._wavenumber * array._offsets_m
    before = np.exp(1j * (phase_per_sine - phase_per_sine[0]) * sines[0])
    after = np.exp(1j * phase_per_sine[0] * sines) / np.sqrt(array.elements)
    half_waves = 2 * array.spacing / array.wavelength_m
    if abs(half_waves - 1) < 1e-12 and count >= array.elements:
        return lambda channels: np.fft.fft(channels * before, count) * after

    from scipy.signal import CZT  # slow to import, and rarely needed

    transform = CZT(array.elements, count, w=np.exp(-2j * np.pi * half_waves / count))
    return lambda channels: transform(channels * before) * after


@dataclass(frozen=True, eq=False)
class Focused(Beams):
    """Constant-modulus beams, each aimed at a sine and an inverse range and spread over `widths` in sine."""

    array: Array
    sines: Floats
    inverse_m: Floats
    widths: Floats

    def __len__(self) -> int:
        return len(self.sines)

    def _rows(self, rows: slice | Indices) -> Beams:
        return Focused(self.array, self.sines[rows], self.inverse_m[rows], self.widths[rows])

    def _weights(self) -> Complexes:
        phases = self.array._phases(self.sines, self.inverse_m, self.widths)
        weights: Complexes = np.exp(1j * phases) / np.sqrt(self.array.elements)
        return weights


@dataclass(frozen=True, eq=False)
class Dense(Beams):
    """Beams that have no shorter description than their weights."""

    array: Array
    weights: Complexes

    def __len__(self) -> int:
        return len(self.weights)

    def _rows(self, rows: slice | Indices) -> Beams:
        return Dense(self.array, self.weights[rows])

    def _weights(self) -> Complexes:
        return self.weights

    def _respond(self, channels: Complexes) -> Complexes:
        return channels @ self.weights.T


@dataclass(frozen=True, eq=False)
class Scaled(Beams):
    """Other beams, with every element's weight multiplied by its factor: how a calibration is applied."""

    array: Array
    beams: Beams
    factors: Complexes

    def __len__(self) -> int:
        return len(self.beams)

    def _rows(self, rows: slice | Indices) -> Beams:
        return replace(self, beams=self.beams._rows(rows))

    def _weights(self) -> Complexes:
        return self.beams._weights() * self.factors

    def _respond(self, channels: Complexes) -> Complexes:
        return self.beams._respond(channels * self.factors)


def as_beams(array: Array, weights: ArrayLike, *, any_norm: bool = False) -> Beams:
    """Check weights from outside: `(K, N)` or one row, finite, and each row of norm at most 1."""
    if isinstance(weights, Beams) and weights.array == array:
        return weights
    try:
        dense = np.atleast_2d(np.ascontiguousarray(weights, dtype=np.complex128))
    except (TypeError, ValueError) as error:
        raise InputError(f"weights must be complex numbers of shape (K, {array.elements}): {error}") from None
    if dense.ndim != 2 or dense.shape[1] != array.elements or len(dense) > MAX_PROBES:
        raise InputError(
            f"weights must have shape (K, {array.elements}) with K at most {MAX_PROBES:,}, not {dense.shape}."
        )
    parts = dense.view(np.float64)
    powers = np.einsum("kn,kn->k", parts, parts)
    if not (fine := powers <= (np.finfo(float).max if any_norm else 1 + 1e-5)).all():
        row = int(np.flatnonzero(~fine)[0])
        if not np.isfinite(powers[row]):
            raise InputError(f"weights, row {row}: every weight must be finite.")
        raise InputError(
            f"weights, row {row}: its norm is {np.sqrt(powers[row]):.4g}, and at most 1 is allowed. "
            "Divide the row by its norm."
        )
    return Dense(array, dense)


def join(parts: Sequence[Beams]) -> Beams:
    """One batch from several, still a description wherever they are of one kind."""
    first, array = parts[0], parts[0].array
    if len(parts) == 1:
        return first
    sweeps = [part for part in parts if isinstance(part, Sweep)]
    if len(sweeps) == len(parts) and all(
        (a.count, a.stop) == (b.count, b.start) for a, b in pairwise(sweeps)
    ):
        return replace(sweeps[0], stop=sweeps[-1].stop)
    aimed = [p._focused() if isinstance(p, Sweep) else p for p in parts if isinstance(p, Sweep | Focused)]
    if len(aimed) == len(parts):
        columns = zip(*((part.sines, part.inverse_m, part.widths) for part in aimed), strict=True)
        return Focused(array, *map(np.concatenate, columns))
    scaled = [part for part in parts if isinstance(part, Scaled)]
    if len(scaled) == len(parts) and all(np.array_equal(p.factors, scaled[0].factors) for p in scaled):
        return Scaled(array, join([part.beams for part in scaled]), scaled[0].factors)
    return Dense(array, np.concatenate([part._weights() for part in parts]))


def is_dft_sweep(beams: Beams) -> bool:
    """Whether these are, near enough, a whole DFT sweep in ascending sine: quantised ones count."""
    if isinstance(beams, Sweep):
        return len(beams) == beams.count
    if len(beams) < 2:
        return False
    ideal = Sweep(beams.array, len(beams), 0, len(beams))
    if isinstance(beams, Scaled) and isinstance(beams.beams, Sweep):
        rows = np.arange(1)  # every row is scaled alike
    else:
        rows = np.unique(np.linspace(0, len(beams) - 1, 32).astype(np.intp))
    weights = beams[rows]._weights()
    match = np.abs((weights * ideal[rows]._weights().conj()).sum(axis=1))
    return bool((match > 0.85 * np.linalg.norm(weights, axis=1)).all())


def steered_sines(beams: Beams) -> Floats | None:
    """Where each beam points, if they are all far-field beams."""
    if is_dft_sweep(beams):
        return Sweep(beams.array, len(beams), 0, len(beams)).sines
    if isinstance(beams, Sweep) or (
        isinstance(beams, Focused) and not (beams.inverse_m.any() or beams.widths.any())
    ):
        return beams.sines
    return None
