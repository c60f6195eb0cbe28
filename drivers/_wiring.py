"""How the board's elements and phases lie against the array's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from testbed.algorithms._errors import InputError
from testbed.algorithms._types import Complexes, Indices


def _is_an_order(given: object) -> object:
    listed = isinstance(given, list | tuple) and all(type(each) is int for each in given)
    if not (listed or given in (None, "reversed")):
        raise InputError(f'must be "reversed" or a list of element numbers, not {given!r:.70}')
    return given


ElementOrder = Annotated[Literal["reversed"] | tuple[int, ...] | None, BeforeValidator(_is_an_order)]


def order_of(given: ElementOrder, elements: int) -> tuple[int, ...]:
    """For each place along the array, the board's element that stands there."""
    if given is None or isinstance(given, str):
        return tuple(range(elements))[:: -1 if given else 1]
    if sorted(given) != list(range(elements)):
        raise InputError(f'element_order must be "reversed", or list each of 0 to {elements - 1} once.')
    return given


@dataclass(frozen=True)
class BoardWiring:
    """Both methods work on the last axis, and each undoes the other."""

    phase_sign: int
    order: tuple[int, ...]

    def to_board(self, weights: Complexes) -> Complexes:
        return self._signed(weights if self._places is None else weights[..., self._places])

    def from_board(self, weights: Complexes) -> Complexes:
        return self._signed(weights if self._places is None else weights[..., self._places.argsort()])

    @cached_property
    def _places(self) -> Indices | None:
        """Where each of the board's elements stands; None if they are in order."""
        return None if self.order == tuple(sorted(self.order)) else np.argsort(self.order)

    def _signed(self, weights: Complexes) -> Complexes:
        return weights if self.phase_sign > 0 else weights.conj()
