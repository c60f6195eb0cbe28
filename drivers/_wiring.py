"""How the board's elements and phases lie against the array's."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from testbed.algorithms._errors import InputError
from testbed.algorithms._types import Complexes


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


class BoardWiring:
    """Both methods work on the last axis, and each undoes the other."""

    def __init__(self, phase_sign: int, order: tuple[int, ...]) -> None:
        self._phase_sign, self._order, self._places = phase_sign, np.array(order), np.argsort(order)

    def to_board(self, weights: Complexes) -> Complexes:
        return self._signed(weights.take(self._places, axis=-1))

    def from_board(self, weights: Complexes) -> Complexes:
        return self._signed(weights.take(self._order, axis=-1))

    def _signed(self, weights: Complexes) -> Complexes:
        return weights if self._phase_sign > 0 else weights.conj()
