"""A reflecting surface with a lab's own commands. It finds its cells by where they are."""

import re
from typing import Any

import numpy as np

from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.board import OwnCommandsDevice

_FIELD = re.compile(r"\{(hex|bits)\}")


class EmulatedPatternBoard(OwnCommandsDevice):
    def __init__(self, bench: EmulatedBench, settings: Any) -> None:
        super().__init__(bench, settings)
        surface = bench.scene.array
        assert isinstance(surface, ReflectingSurface)
        self._cells, self._states = _wired(surface, settings.commands.order), len(surface.states)
        self._width = len(f"{self._states - 1:b}")
        self.power_up()

    def power_up(self) -> None:
        self._staged = "0" * (self._width * len(self._cells))
        self._latch()

    def answer(self, line: str) -> list[str]:
        if line != self._dialect.read_back:
            return super().answer(line)
        padded = self.bits + "0" * (-len(self.bits) % 4)
        fields = {"bits": self.bits, "hex": f"{int(padded, 2):0{len(padded) // 4}x}"}
        form = self._dialect.read_back_reply or f"{{{_FIELD.split(self._dialect.pattern)[1]}}}"
        return [_FIELD.sub(lambda field: fields[field[1]], form)]

    def _set(self, line: str) -> None:
        before, field, after = _FIELD.split(self._dialect.pattern)
        digits, count = line.removeprefix(before).removesuffix(after), len(self._staged)
        bits = f"{int(digits, 16):0{4 * len(digits)}b}" if field == "hex" else digits
        if line != before + digits + after or len(bits) != count + (-count % 4 if field == "hex" else 0):
            raise ValueError(line)
        self._staged = bits[:count]

    def _latch(self) -> None:
        self.bits, states = self._staged, np.empty(len(self._cells), dtype=np.intp)
        states[self._cells] = [int(cell, 2) for cell in re.findall("." * self._width, self.bits)]
        self._bench.set_cells(states)


def _wired(surface: ReflectingSurface, order: str) -> list[int]:
    """The element at each place in the chain. To somebody who faces the surface, x rises to the left."""
    if order == "elements":
        return list(range(surface.elements))
    x_m, _, z_m = surface.positions_m.T
    across, down = -x_m if "left" in order else x_m, -z_m if "top" in order else z_m
    between, along = (down, across) if "rows" in order else (across, down)
    line = np.unique(between, return_inverse=True)[1]
    return [int(n) for n in np.lexsort((np.where("snaking" in order and line % 2, -along, along), line))]
