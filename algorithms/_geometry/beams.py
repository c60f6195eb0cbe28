"""Batches of beams, kept as short descriptions and turned into weights only when needed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from testbed.algorithms._checks import MAX_PROBES
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import (
    Aperture,
    Beams,
    Swept,
    sees_elevation,
    sweep_shape,
    wavefronts,
)
from testbed.algorithms._geometry.places import Coordinates
from testbed.algorithms._geometry.transforms import Transform, even_sines, sweep_directions, sweep_transform
from testbed.algorithms._types import Complexes, Floats, Indices

# How well a beam must correlate with the DFT sweep's to pass for it. Two-bit phases keep 0.90.
_NEARLY_THE_SAME = 0.85
# And how well, if it is known to have been meant as that beam. One-bit phases keep 2/π, or 0.64.
_RECOGNISABLE = 0.55
_ROWS_COMPARED = 32
_MOST_SWEEP_WEIGHTS_KEPT = 2**20  # 16 MB
_ROUNDING_SLACK = 1e-5  # on a norm of 1, for weights that were worked out in single precision


@dataclass(frozen=True, eq=False)
class Sweep(Swept):
    """Beams `start` to `stop` of the DFT sweep that has `count` across: on a line, in all."""

    array: Aperture
    count: int
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def is_whole(self) -> bool:
        return len(self) == len(sweep_directions(self.array, self.count).sines)

    @property
    def sines(self) -> Floats:
        return sweep_directions(self.array, self.count).sines[self.start : self.stop].copy()

    @property
    def elevation_sines(self) -> Floats:
        return sweep_directions(self.array, self.count).elevation_sines[self.start : self.stop].copy()

    def focused(self) -> Focused:
        return aimed(self.array, (self.sines, 0.0, self.elevation_sines))

    def _rows(self, rows: slice | Indices) -> Beams:
        if isinstance(rows, slice) and rows.step in (None, 1):
            kept = range(self.start, self.stop)[rows]
            return Sweep(self.array, self.count, kept.start, kept.start + len(kept))
        return self.focused()._rows(rows)

    def dense(self) -> Complexes:
        kept = _small_codebook(self.array, self.count)
        return self.focused().dense() if kept is None else kept[self.start : self.stop]

    def respond(self, channels: Complexes) -> Complexes:
        before, transform, after = self._transform
        heard = transform(channels * before)
        heard *= after
        return heard[..., self.start : self.stop]

    @cached_property
    def _transform(self) -> Transform:
        return sweep_transform(self.array, self.count)

    def respond_exactly(self, channel: Complexes) -> Complexes:
        return self.respond(channel)

    def amplitudes(self, channels: Complexes, beams: Indices) -> Floats:
        """What some of the whole sweep's `beams` hear, in single precision, which is quicker."""
        before, transform, _ = self._transform
        heard = transform(channels * before.astype(np.complex64)).take(beams, axis=-1)
        return np.abs(heard).astype(np.float32, copy=False) / math.sqrt(self.array.elements)


@lru_cache(maxsize=16)
def whole_sweep(array: Aperture, count: int) -> Sweep:
    return Sweep(array, count, 0, len(sweep_directions(array, count).sines))


def is_small_sweep(sweep: Sweep) -> bool:
    """Whether the whole sweep's weights are worth keeping, since it comes again in every training."""
    return len(whole_sweep(sweep.array, sweep.count)) * sweep.array.elements <= _MOST_SWEEP_WEIGHTS_KEPT


@lru_cache(maxsize=4)
def _small_codebook(array: Aperture, count: int) -> Complexes | None:
    if not is_small_sweep(sweep := whole_sweep(array, count)):
        return None
    weights = sweep.focused().dense()
    weights.flags.writeable = False
    return weights


@dataclass(frozen=True, eq=False)
class Focused(Beams):
    """Constant-modulus beams, each aimed at a sine and an inverse range and spread over `widths` in sine.

    The last two columns are there exactly when the array sees elevation.
    """

    array: Aperture
    sines: Floats
    inverse_m: Floats
    widths: Floats
    elevation_sines: Floats | None = None
    elevation_widths: Floats | None = None

    def __len__(self) -> int:
        return len(self.sines)

    @property
    def columns(self) -> list[Floats]:
        """Those that it has, in the order of its fields."""
        every = self.sines, self.inverse_m, self.widths, self.elevation_sines, self.elevation_widths
        return [column for column in every if column is not None]

    def _rows(self, rows: slice | Indices) -> Beams:
        return Focused(self.array, *(column[rows] for column in self.columns))

    def dense(self) -> Complexes:
        sines, inverse_m, widths, *up = self.columns
        phases = wavefronts(self.array).beam_phases((sines, inverse_m, *up[:1]), [widths, *up[1:]])
        weights: Complexes = np.exp(1j * phases) / math.sqrt(self.array.elements)
        return weights


@dataclass(frozen=True, eq=False)
class Codebook(Focused):
    """Focused beams whose weights are already made."""

    weights: Complexes = field(kw_only=True)

    def _rows(self, rows: slice | Indices) -> Beams:
        return Codebook(self.array, *(column[rows] for column in self.columns), weights=self.weights[rows])

    def dense(self) -> Complexes:
        return self.weights


@dataclass(frozen=True, eq=False)
class Dense(Beams):
    """Beams that have no shorter description than their weights."""

    array: Aperture
    weights: Complexes

    def __len__(self) -> int:
        return len(self.weights)

    def _rows(self, rows: slice | Indices) -> Beams:
        return Dense(self.array, self.weights[rows])

    def dense(self) -> Complexes:
        return self.weights

    def respond(self, channels: Complexes) -> Complexes:
        return channels @ self.weights.T


@dataclass(frozen=True, eq=False)
class Rounded(Dense):
    """The weights that hardware makes of the beams that were `asked` of it."""

    asked: Beams

    @property
    def description(self) -> Beams:
        return self.asked.description

    def _rows(self, rows: slice | Indices) -> Beams:
        return Rounded(self.array, self.weights[rows], self.asked[rows])


@dataclass(frozen=True, eq=False)
class Patterns(Beams):
    """What a surface makes of the beams that were `asked` of it: a byte a cell, into `states`."""

    array: Aperture
    states: Complexes
    codes: NDArray[np.uint8]
    asked: Beams

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def description(self) -> Beams:
        return self.asked.description

    def _rows(self, rows: slice | Indices) -> Beams:
        return replace(self, codes=self.codes[rows], asked=self.asked[rows])

    def dense(self) -> Complexes:
        return self.states[self.codes]

    def respond(self, channels: Complexes) -> Complexes:
        return (channels.astype(np.complex64) @ self._matrix.T).astype(np.result_type(channels, np.complex64))

    @cached_property
    def _matrix(self) -> Complexes:
        """In single precision: a large surface's sweep is 100 MB even so."""
        return self.states.astype(np.complex64)[self.codes]


@dataclass(frozen=True, eq=False)
class Scaled(Beams):
    """Other beams, with every element's weight multiplied by its factor: how a calibration is applied."""

    array: Aperture
    beams: Beams
    factors: Complexes

    def __len__(self) -> int:
        return len(self.beams)

    def _rows(self, rows: slice | Indices) -> Beams:
        return replace(self, beams=self.beams._rows(rows))

    def dense(self) -> Complexes:
        return self.beams.dense() * self.factors

    def respond(self, channels: Complexes) -> Complexes:
        return self.beams.respond(channels * self.factors)

    def respond_exactly(self, channel: Complexes) -> Complexes:
        return self.beams.respond_exactly(channel * self.factors)

    @property
    def description(self) -> Beams:
        return self.beams.description


def aimed(array: Aperture, columns: Iterable[ArrayLike], widths: Iterable[ArrayLike] = ()) -> Focused:
    """`focus` on coordinates, unchecked, with a width for each direction. Aims past endfire stop there."""
    table = np.zeros((5 if sees_elevation(array) else 3, np.broadcast(*columns, *widths, 0).size))
    for row, column in (*zip((0, 1, 3), columns, strict=False), *zip((2, 4), widths, strict=False)):
        table[row : row + 1] = column
    table[::3] /= np.maximum(np.hypot(*table[::3]) if len(table) > 3 else np.abs(table[0]), 1)
    return Focused(array, *table)


def weights_at(array: Aperture, coordinates: Coordinates) -> Complexes:
    """The one beam that `aimed` would give, with none of a batch's overhead."""
    phasors: Complexes = np.exp(1j * wavefronts(array).beam_phases(coordinates, ()))
    return phasors / math.sqrt(array.elements)


def aims_of(beams: Beams) -> Focused | None:
    """Where the beams were meant to point, if that is known."""
    meant = beams.description
    return meant.focused() if isinstance(meant, Sweep) else meant if isinstance(meant, Focused) else None


def sweep_of(beams: Beams) -> Sweep | None:
    """The part of a sweep that the beams were meant as, if any."""
    return meant if isinstance(meant := beams.description, Sweep) else None


def as_beams(array: Aperture, weights: ArrayLike, *, any_norm: bool = False) -> Beams:
    """Check weights from outside: `(K, N)` or one row, finite, and each row of norm at most 1."""
    if isinstance(weights, Beams) and (weights.array is array or weights.array == array):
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
    if not (fine := powers <= (np.finfo(float).max if any_norm else 1 + _ROUNDING_SLACK)).all():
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
    focused = [p.focused() if isinstance(p, Sweep) else p for p in parts if isinstance(p, Sweep | Focused)]
    if len(focused) == len(parts):
        columns = zip(*(part.columns for part in focused), strict=True)
        return Focused(array, *map(np.concatenate, columns))
    scaled = [part for part in parts if isinstance(part, Scaled)]
    if len(scaled) == len(parts) and all(np.array_equal(p.factors, scaled[0].factors) for p in scaled):
        return Scaled(array, join([part.beams for part in scaled]), scaled[0].factors)
    patterns = [part for part in parts if isinstance(part, Patterns)]
    if len(patterns) == len(parts):
        codes = np.concatenate([part.codes for part in patterns])
        return replace(patterns[0], codes=codes, asked=join([part.asked for part in patterns]))
    weights = np.concatenate([part.dense() for part in parts])
    asked = [part.asked for part in parts if isinstance(part, Rounded)]
    return Rounded(array, weights, join(asked)) if len(asked) == len(parts) else Dense(array, weights)


def sweep_of_length(array: Aperture, length: int) -> Sweep | None:
    """The whole sweep that has so many beams, if there is one."""
    across, up = sweep_shape(array, length)
    if up == 1:
        return whole_sweep(array, length) if length > 1 else None
    near = round(math.sqrt(4 / math.pi * length * across / up))  # a disc fills π/4 of its rectangle
    sweeps = (
        whole_sweep(array, count) for count in (near, near - 1, near + 1, near - 2, near + 2) if count > 1
    )
    return next((sweep for sweep in sweeps if len(sweep) == length), None)


def is_dft_sweep(beams: Beams) -> bool:
    """Whether these are, near enough, a whole DFT sweep in ascending sine: quantised ones count."""
    if isinstance(beams, Sweep):
        return beams.is_whole
    meant, ideal = sweep_of(beams), sweep_of_length(beams.array, len(beams))
    if ideal is None:
        return False
    if isinstance(beams, Scaled) and isinstance(beams.beams, Sweep):
        rows = np.arange(1)  # every row is scaled alike
    else:
        rows = np.unique(np.linspace(0, len(beams) - 1, _ROWS_COMPARED).astype(np.intp))
    weights = beams[rows].dense()
    match = np.abs((weights * ideal[rows].dense().conj()).sum(axis=1))
    least = _RECOGNISABLE if meant is not None and meant.is_whole else _NEARLY_THE_SAME
    return bool((match > least * np.linalg.norm(weights, axis=1)).all())


def steered_sines(beams: Beams) -> Floats | None:
    """Where each beam points, if they are all far-field beams of an array that sees no elevation."""
    if sees_elevation(beams.array):
        return None
    if is_dft_sweep(beams):
        return even_sines(len(beams))
    if isinstance(beams, Sweep) or (
        isinstance(beams, Focused) and not (beams.inverse_m.any() or beams.widths.any())
    ):
        return beams.sines
    return None


def are_real(beams: Beams) -> bool:
    """Whether each beam has only two opposite phases, so that a channel and its conjugate sound the same."""
    if isinstance(beams, Sweep):
        return False
    weights = beams[np.unique(np.linspace(0, len(beams) - 1, _ROWS_COMPARED).astype(np.intp))].dense()
    # Squaring folds opposite phases together.
    folded = np.abs((weights * weights).sum(axis=1))
    return bool((folded > (1 - 2e-4) * (np.abs(weights) ** 2).sum(axis=1)).all())
