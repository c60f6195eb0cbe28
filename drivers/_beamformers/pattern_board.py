"""A reflecting surface that takes its whole pattern in one command of its own."""

import re
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._types import Indices
from testbed.drivers._beamformers.own_commands import OwnCommands, OwnCommandsBoard, OwnCommandsSettings
from testbed.drivers._transports.link import LinkFault
from testbed.drivers._transports.port import LONGEST_LINE, OneLine, Port

_FIELD = re.compile(r"\{(hex|bits)\}")
_ORDER = re.compile(
    r"(?P<lines>rows|columns) from (?P<edge>top|bottom) (?P<side>left|right)(?P<snakes> snaking)?"
)
_AS_NUMBERED = "elements"


def _is_an_order(given: object) -> str:
    order = " ".join(word for word in re.findall(r"[a-z]+", str(given)[:100].lower()) if word != "the")
    if order != _AS_NUMBERED and not _ORDER.fullmatch(order):
        raise InputError(
            f'must say how the cells run as seen from the front, such as "rows from top left" or '
            f'"columns from bottom right, snaking", or be "{_AS_NUMBERED}"; not {given!r:.70}'
        )
    return order


def grid_of(array: Aperture) -> tuple[int, int] | None:
    """Its rows and columns, if its elements are numbered along whole rows."""
    x_m, _, z_m = array.positions_m.T
    columns = int(np.count_nonzero(z_m == z_m[0]))
    if array.elements % columns:
        return None
    x_m, z_m = x_m.reshape(-1, columns), z_m.reshape(-1, columns)
    is_a_grid = (np.diff(x_m) > 0).all() and (np.diff(z_m, axis=0) > 0).all()
    return (len(x_m), columns) if is_a_grid else None


def cells_in_order(array: Aperture, order: str) -> Indices:
    """The element at each place in a command."""
    if (found := _ORDER.fullmatch(order)) is None:
        return np.arange(array.elements)
    if (shape := grid_of(array)) is None:
        raise InputError(
            f'these cells are not in rows and columns, so commands.order must be "{_AS_NUMBERED}".'
        )
    # From the front, element 0 is at the bottom right.
    cells = np.arange(array.elements).reshape(shape)
    cells = cells[:: -1 if found["edge"] == "top" else 1, :: -1 if found["side"] == "left" else 1]
    lines = (cells if found["lines"] == "rows" else cells.T).copy()
    if found["snakes"]:
        lines[1::2] = lines[1::2, ::-1]
    return lines.ravel()


def pattern_digits(states: Indices, bits_per_cell: int, field: str) -> str:
    """The first cell is the most significant. In hex, zeros fill the last digit."""
    bits = np.unpackbits(states.astype(np.uint8)[:, None], axis=1)[:, -bits_per_cell:].ravel()
    if field == "bits":
        return (bits + ord("0")).tobytes().decode()
    return np.packbits(bits).tobytes().hex().upper()[: -(-len(bits) // 4)]


class PatternCommands(OwnCommands):
    pattern: OneLine
    order: Annotated[str, BeforeValidator(_is_an_order)]
    read_back: OneLine | None = None
    read_back_reply: OneLine | None = None

    @model_validator(mode="after")
    def _holds_the_pattern(self) -> Self:
        for key in ("pattern", "read_back_reply"):
            if (text := getattr(self, key)) is not None and len(_FIELD.findall(text)) != 1:
                raise InputError(f"{key} must hold {{hex}} or {{bits}}, once")
        return self


class PatternBoardSettings(OwnCommandsSettings):
    commands: PatternCommands

    drives_a_surface = True

    def check(self, array: Aperture) -> None:
        super().check(array)
        cells_in_order(array, self.commands.order)
        if self.commands.read_back and self._length(array) > LONGEST_LINE - 500:
            raise InputError(f"a reply may have {LONGEST_LINE:,} bytes, too few to read this pattern back.")

    def probe_s(self, array: Aperture) -> float:
        return (2 if self.commands.read_back else 1) * self.exchange_s(8 + self._length(array))

    def _length(self, array: Aperture) -> float:
        return array.elements * _bits_per_cell(array) / (4 if "{hex}" in self.commands.pattern else 1)


class PatternBoard(OwnCommandsBoard):
    def __init__(self, name: str, settings: PatternBoardSettings, array: Aperture) -> None:
        super().__init__(name, settings, array)
        self._commands, self._bits = settings.commands, _bits_per_cell(array)
        self._cells = cells_in_order(array, self._commands.order)

    def _write(self, connection: Port, codes: Indices, held: Indices) -> None:
        commands, states = self._commands, codes[self._cells, 0]
        self._tell(
            connection,
            _FIELD.sub(lambda field: pattern_digits(states, self._bits, field[1]), commands.pattern),
        )
        if commands.latch:
            self._tell(connection, commands.latch)
        if commands.read_back:
            bare = "{hex}" if "{hex}" in commands.pattern else "{bits}"
            before, field, after = _FIELD.split(commands.read_back_reply or bare)
            form = re.compile(f"{re.escape(before)}([0-9A-Fa-f]+){re.escape(after)}")
            check_read_back(
                self._ask(connection, commands.read_back, form, "read_back_reply")[1],
                pattern_digits(states, self._bits, field),
            )


def check_read_back(held: str, sent: str) -> None:
    if held.upper() != sent:
        at = next((n for n, (a, b) in enumerate(zip(held.upper(), sent, strict=False)) if a != b), 0)
        raise LinkFault(
            f"it holds another pattern than was sent: {held[at : at + 8]!r} for {sent[at : at + 8]!r}, "
            f"from digit {at + 1}",
            "The link corrupts bytes, or something else is setting the board.",
        )


def _bits_per_cell(array: Aperture) -> int:
    assert isinstance(array, ReflectingSurface)
    return (len(array.states) - 1).bit_length()
