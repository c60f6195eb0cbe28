"""The grid of a text file or a workbook."""

import re
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files import codebooks
from testbed._formats.sweep_files.grid import FEWEST_BEAMS, NumberGrid, Series
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.shapes import looks_like_labels
from testbed._formats.sweep_files.vocabulary import LABELS, Role, role_of
from testbed._formats.tables import Column, Heading, Table, read_table
from testbed._formats.tables.cells import is_number, parse_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Floats

_PREFIXED = (
    {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12},
    {"V": 1.0, "mV": 1e-3, "uV": 1e-6},
    {"deg": 1.0, "rad": 180 / np.pi},
)
_PAIR = re.compile(r"[(\[]?([^;/,]{1,40})[;/,]([^;/,]{1,40}?)[)\]]?")
_NUMBERED = re.compile(r"[^\W\d]{1,20}[ #-]?(\d{1,7})")
_SETTING = re.compile(r"[:=]\s*[-+−]?\d|\d\s*(dB|[mµu]?W|[kMG]Hz)", re.IGNORECASE)


def open_table(path: Path, hints: Hints) -> Table:
    return read_table(
        path,
        sheet=hints.sheet,
        decimal=hints.decimal,
        sheet_cure="Choose one with --sheet.",
        decimal_cure="Say which mark the decimals have, with --decimal comma or --decimal point.",
    )


def table_grid(path: Path, table: Table, array: Aperture, hints: Hints) -> NumberGrid:
    wanted = [c for c in table.columns if {c.heading.text, c.label.split()[0]}.isdisjoint(hints.leave_out)]
    of_beams, saved = codebooks.from_columns(path, wanted, array) or ([], None)
    remarks, taken = list(table.remarks), set(of_beams)
    columns = [half for column in table.columns if column not in taken for half in _as_directions(column)]
    if len(columns) == 1 and _is_title(columns[0]):
        remarks.append(columns[0].heading.text)
        columns = [replace(columns[0], heading=Heading(), label="1")]
    margins = _margins(columns)
    body = [column for column in columns if column not in margins]
    names = [column for column in body if _names_sweeps(column, body)]
    names += [c for c in body if role_of(c.heading) is Role.UNKNOWN and not c.is_numeric]
    kept = [column for column in body if column not in names and _holds_levels_or_directions(column)]
    if not kept:
        raise InputError(
            f"{path} has no column of levels, only {', '.join(c.label for c in table.columns[:9])}."
        )
    taken = set(kept)
    return NumberGrid(
        values=np.column_stack([_numbers(column) for column in kept]),
        place=lambda row, at: kept[at].place(row),
        column_title=lambda at: f"column {kept[at].label}",
        row_title=lambda row: f"line {kept[0].lines[row]}",
        column_headings=[replace(column.heading, unit=column.unit) for column in kept],
        row_headings=_headings(names[0]) if names else (),
        corner=names[0].heading if names else Heading(),
        down=[_beside(column) for column in body if column not in taken],
        elsewhere=[Series(f"column {c.label}", c.heading, np.empty(0), c.place) for c in margins],
        saved=saved and replace(saved, by_row=True),
        remarks=remarks + _margin_remarks(margins),
        notes=table.notes,
    )


def _numbers(column: Column) -> Floats:
    """In the column's own unit, although an instrument may change its prefix from cell to cell."""
    family = next((family for family in _PREFIXED if column.unit in family), {column.unit: 1.0})
    return column.numbers({unit: size / family[column.unit] for unit, size in family.items()}, blanks=True)


def _beside(column: Column) -> Series:
    """A column that holds no levels. It may hold anything, so no cell of it is an error."""
    numbers = {cell: parse_number(cell, column.mark or ".") for cell in set(column.cells)}
    values = [number.value if (number := numbers[cell]) else np.nan for cell in column.cells]
    return Series(f"column {column.label}", column.heading, np.array(values), column.place, column.cells)


def _margins(columns: list[Column]) -> list[Column]:
    """The nearly empty columns at either side, in which people keep a summary."""

    def is_sparse(column: Column) -> bool:
        filled = sum(map(bool, column.cells))
        named = role_of(column.heading) in (Role.LEVEL, *LABELS)
        return filled < len(column.cells) / 4 and (filled < FEWEST_BEAMS or not named)

    margins = {*takewhile(is_sparse, columns), *takewhile(is_sparse, columns[::-1])}
    return [column for column in columns if column in margins]


def _margin_remarks(margins: list[Column]) -> list[str]:
    """Such as `Frequency 28 GHz`. A summary's `Peak power` says nothing of the levels' unit."""
    rows = zip(*([column.heading.text, *column.cells[:50]] for column in margins), strict=True)
    return [text for cells in rows if re.search("hz|freq", text := " ".join(cells), re.IGNORECASE)]


def _is_title(lone: Column) -> bool:
    """Whether the line above a lone column is, like `Tx power 10 dBm` or `Beam sweep`, no heading of it."""
    if _SETTING.search(lone.heading.text):
        return True
    is_phrase = "_" in lone.heading.name and role_of(lone.heading) not in (Role.LEVEL, Role.UNKNOWN)
    return is_phrase and not lone.unit and not looks_like_labels(_numbers(lone))


def _headings(column: Column) -> list[Heading]:
    known = {cell: Heading.of(cell) for cell in set(column.cells)}
    return [known[cell] for cell in column.cells]


def _names_sweeps(column: Column, columns: list[Column]) -> bool:
    """Whether this column says which sweep each row belongs to, rather than being the sweep itself."""
    if role_of(column.heading) not in (Role.GROUP, Role.FREQUENCY):
        return False
    others = (role_of(each.heading) for each in columns if each.is_numeric)
    return not column.is_numeric or any(role in (Role.LEVEL, Role.UNKNOWN) for role in others)


def _holds_levels_or_directions(column: Column) -> bool:
    """Directions are kept even if they are not numbers, to be reported: without them beams are misplaced."""
    role = role_of(column.heading)
    if role in (Role.SINE, Role.ANGLE, Role.BEAM):
        return any(column.cells)
    return role not in (Role.LOG, Role.ASIDE) and column.is_numeric


def _as_directions(column: Column) -> list[Column]:
    """Cells such as `beam 12` as plain numbers, and `azimuth ; elevation` as two. Others pass through."""
    if column.is_numeric:
        return [column]
    if role_of(column.heading) is Role.BEAM:
        return [replace(column, cells=[m[1] if (m := _NUMBERED.fullmatch(c)) else c for c in column.cells])]
    pairs = [
        m for cell in column.cells if (m := _PAIR.fullmatch(cell)) and is_number(m[1]) and is_number(m[2])
    ]
    if len(pairs) < len(column.cells):
        return [column]
    first_word = Heading.of(re.split("[;/,]", column.heading.text)[0])
    names = ("elevation", "azimuth") if role_of(first_word) is Role.ELEVATION else ("azimuth", "elevation")
    return [
        replace(
            column,
            label=f"{column.label}, {half} half ({name})",
            heading=Heading(name, name, column.heading.unit),
            cells=[pair[side].strip() for pair in pairs],
        )
        for side, half, name in zip((1, 2), ("first", "second"), names, strict=True)
    ]
