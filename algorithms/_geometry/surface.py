"""A reflecting surface: cells that each take one of a few states, lit by a fixed antenna."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._checks import real_numbers
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import as_beams
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.steering import Steerable
from testbed.algorithms._types import Complexes, Floats, Indices

MAX_STATES = 256
_ALIKE = 1e-3  # of the largest state
_ON_A_STATE = 1e-5  # likewise: weights may have been stored in single precision
_LEAST_FEED_WAVELENGTHS = 0.01


@dataclass(frozen=True, init=False)
class ReflectingSurface(Steerable):
    """A surface between a fixed antenna and the one to be found. Either of the two may transmit.

    Its `channel` includes the feed's wave, and `focus` cancels that. A rig is only ever given weights that
    the cells can make.

    Parameters
    ----------
    array
        Where the cells are.
    states
        The complex reflection coefficients that a cell can take: two or more.
    feed_m
        Where the fixed antenna stands, as (x, y, z), with y straight ahead.

    Examples
    --------
    >>> from testbed import PlanarArray
    >>> surface = ReflectingSurface(PlanarArray(2, 3, 28e9), states=[1, -1], feed_m=(0, 0.25, -0.08))
    >>> surface.states_of(surface.weights_of([0, 1, 1, 0, 0, 1])).tolist()
    [0, 1, 1, 0, 0, 1]
    """

    array: Aperture
    states: tuple[complex, ...]
    feed_m: tuple[float, float, float]

    def __init__(self, array: Aperture, states: ArrayLike, feed_m: ArrayLike) -> None:
        if not isinstance(array, Aperture) or isinstance(array, ReflectingSurface):
            raise InputError(f"A surface's cells must be a PlanarArray or an Array, not {array!r:.70}.")
        feed = real_numbers("feed_m", feed_m)
        if feed.shape != (3,) or not (np.abs(feed) < 1e9).all():
            raise InputError(f"feed_m must be three finite numbers, (x, y, z) in metres, not {feed_m!r:.70}.")
        if feed[1] < _LEAST_FEED_WAVELENGTHS * array.wavelength_m:
            where = "behind" if feed[1] < 0 else "in"
            raise InputError(
                f"feed_m has y = {feed[1]:g} m, which is {where} the surface. "
                "x runs across, y straight ahead and z up, so y must be above zero."
            )
        vars(self).update(
            array=array,
            states=_checked_states(states),
            feed_m=tuple(feed.tolist()),
            elements=array.elements,
            frequency=array.frequency,
        )

    @property
    def positions_m(self) -> Floats:
        return self.array.positions_m

    def weights_of(self, patterns: ArrayLike) -> Complexes:
        """`states[patterns]`, scaled to a norm of at most 1. Patterns are `(K, N)`, or one of `(N,)`."""
        given = np.asarray(patterns)
        if given.dtype.kind not in "biuf" or given.ndim not in (1, 2) or given.shape[-1] != self.elements:
            raise InputError(
                f"patterns must be whole numbers of shape (K, {self.elements}) or ({self.elements},), "
                f"not {given.dtype} of shape {given.shape}."
            )
        if not (known := np.isin(given, np.arange(len(self.states)))).all():
            at = np.argwhere(~known)[0].tolist()
            raise InputError(
                f"patterns{at} is {given[tuple(at)]:g}, but states count from 0 to {len(self.states) - 1}."
            )
        return self._weights.take(given.astype(np.intp))

    def states_of(self, weights: ArrayLike) -> Indices:
        """The pattern for each beam, as indices into `states`: `(K, N)`, or `(N,)` for one beam.

        Weights that the cells can make give their own pattern. For any others, each cell takes the state
        that lies furthest along its weight.
        """
        beams = as_beams(self, weights, any_norm=True)
        patterns = np.concatenate([self._patterns(part.dense()) for part in beams.parts()])
        return patterns[0] if np.ndim(weights) == 1 else patterns

    def _patterns(self, weights: Complexes) -> Indices:
        patterns = furthest_along(self._weights, weights)
        sizes = np.abs(self._weights)
        if np.ptp(sizes) > _ON_A_STATE * sizes.max():  # a small state is not the furthest along itself
            nearest = furthest_along(self._weights, weights, sizes**2 / 2)
            exact = np.abs(self._weights.take(nearest) - weights).max(axis=1) < _ON_A_STATE * sizes.max()
            patterns[exact] = nearest[exact]
        return patterns

    @cached_property
    def _weights(self) -> Complexes:
        """Of a cell in each state."""
        return np.asarray(np.array(self.states) / (max(map(abs, self.states)) * math.sqrt(self.elements)))

    @cached_property
    def _illumination(self) -> Complexes:
        """The feed's wave at each cell, of unit rms, with its phase counted from the origin."""
        paths_m = np.linalg.norm(self.positions_m - self.feed_m, axis=1)
        wave = np.exp(-2j * np.pi * (paths_m - math.hypot(*self.feed_m)) / self.wavelength_m) / paths_m
        return np.asarray(wave / np.sqrt(np.mean(np.abs(wave) ** 2)))

    @property
    def _extents_m(self) -> tuple[float, ...]:
        return self.array._extents_m

    @property
    def _sweep_shape(self) -> tuple[int, ...]:
        return self.array._sweep_shape

    @property
    def _pitches_m(self) -> tuple[float, ...]:
        return self.array._pitches_m

    def _retuned(self, frequency: float) -> Self:
        return type(self)(self.array._retuned(frequency), self.states, self.feed_m)


def furthest_along(states: Complexes, wanted: Complexes, handicaps: Floats | None = None) -> Indices:
    """For each wanted weight w, the state s with the most Re(s·w̄), less its handicap."""
    best, most = np.zeros(wanted.shape, dtype=np.intp), np.zeros(wanted.shape, dtype=wanted.real.dtype)
    for index, step in enumerate((states[1:] - states[0]).tolist(), 1):
        along = wanted.real * step.real + wanted.imag * step.imag
        if handicaps is not None:
            along -= handicaps[index] - handicaps[0]
        best += (index - best) * (along > most)
        np.maximum(most, along, out=most)
    return best


def cell_weights(surface: ReflectingSurface) -> Complexes:
    return surface._weights


def _checked_states(given: ArrayLike) -> tuple[complex, ...]:
    try:
        states = np.asarray(given, dtype=np.complex128)
    except (TypeError, ValueError):
        states = np.zeros(0, dtype=np.complex128)
    if states.ndim != 1 or not 2 <= len(states) <= MAX_STATES or not np.isfinite(states).all():
        raise InputError(
            f"states must be 2 to {MAX_STATES} finite complex numbers, such as [1, -1], not {given!r:.70}."
        )
    alike = np.triu(np.abs(states[:, None] - states) <= _ALIKE * np.abs(states).max(), 1)
    if alike.any():
        first, second = np.argwhere(alike)[0].tolist()
        raise InputError(
            f"states {first} and {second} are alike ({states[first]:.3g}), so switching between them changes "
            "nothing. Give each state's complex reflection coefficient, such as [1, -1]."
        )
    return tuple(states.tolist())
