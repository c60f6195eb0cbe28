"""Beamformers that take codes for each element: a phase and a gain, or a cell's state."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._types import Complexes, Floats, Indices
from testbed.drivers._transports.link import Instrument, LinkSettings

_C = TypeVar("_C")

UNKNOWN = -1
_TIE = 1e-6  # a DFT sweep has phases exactly between two steps, and rounding error must not choose


@dataclass(frozen=True, eq=False)
class CodeSteps:
    """What one element can do: `2**phase_bits` phases, and `levels`, which fall from 1. A last 0 is off.

    Codes have the weights' shape and a last axis of two: the phase code, and the index into `levels`.
    """

    phase_bits: int
    levels: Floats

    @property
    def step_deg(self) -> float:
        return 360 / (1 << self.phase_bits)

    def codes(self, weights: Complexes) -> Indices:
        """The nearest codes. An element gives at most 1/√N, so a row that asks for more is scaled down."""
        sizes = np.abs(weights) * np.sqrt(weights.shape[-1])
        top = np.maximum(sizes.max(axis=-1, keepdims=True), 1e-300)
        sizes = sizes / top * np.clip(top, self.levels[self.levels > 0][-1], 1)
        level = np.searchsorted(-(self.levels[:-1] + self.levels[1:]) / 2, -sizes - _TIE)
        phase = np.floor(np.degrees(np.angle(weights)) / self.step_deg + 0.5 + _TIE).astype(np.intp)
        return np.stack([phase % (1 << self.phase_bits) * (self.levels[level] > 0), level], axis=-1)

    def weights(self, codes: Indices) -> Complexes:
        turns = np.exp(1j * np.radians(self.step_deg) * codes[..., 0])
        return np.asarray(self.levels[codes[..., 1]] * turns / np.sqrt(codes.shape[-2]))


@dataclass(frozen=True)
class CellStates:
    """A surface's codes, whose last axis holds only the state."""

    surface: ReflectingSurface

    def codes(self, weights: Complexes) -> Indices:
        return self.surface.states_of(weights)[..., None]

    def weights(self, codes: Indices) -> Complexes:
        return self.surface.weights_of(codes[..., 0])


class CodedBeamformer(Instrument[_C]):
    """Writes only what changed, and everything after a fault."""

    def __init__(self, name: str, settings: LinkSettings, coding: CodeSteps | CellStates) -> None:
        super().__init__(name, settings)
        self._coding = coding
        self._wanted: Indices | None = None
        self._held: Indices | None = None

    @abstractmethod
    def _write(self, connection: _C, codes: Indices, held: Indices) -> None:
        """Put `codes` in force. `held` has those that the hardware has now, or `UNKNOWN`."""

    def realise(self, weights: Complexes) -> Complexes:
        return self._coding.weights(self._coding.codes(weights))

    def apply(self, weights: Complexes) -> None:
        self._wanted = self._coding.codes(weights)
        self._run(self._update)

    def close(self) -> None:
        self._held = None
        super().close()

    def _update(self, connection: _C) -> None:
        wanted, held = self._wanted, self._held
        if wanted is None or (held is not None and np.array_equal(wanted, held)):
            return
        self._held = None
        self._write(connection, wanted, np.full_like(wanted, UNKNOWN) if held is None else held)
        self._held = wanted


def changed_elements(codes: Indices, held: Indices) -> list[int]:
    return [int(element) for element in np.flatnonzero((codes != held).any(axis=1))]
