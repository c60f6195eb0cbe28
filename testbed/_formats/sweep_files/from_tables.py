"""The grid of a text file or a workbook."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.grid import NumberGrid
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.layout import looks_like_labels
from testbed._formats.sweep_files.vocabulary import Role, role_of
from testbed._formats.tables import Column, Heading, read_table
from testbed._formats.tables.cells import is_number
from testbed.algorithms._errors import InputError

_PAIR = re.compile(r"[(\[]?([^;/,]{1,40})[;/,]([^;/,]{1,40}?)[)\]]?")
_NUMBERED = re.compile(r"[^\W\d]{1,20}[ #-]?(\d{1,7})")
_SETTING = re.compile(r"[:=]\s*[-+−]?\d|\d\s*(dB|[mµu]?W|[kMG]Hz)", re.IGNORECASE)


def table_grid(path: Path, hints: Hints) -> NumberGrid:
    table = read_table(
        path,
        sheet=hints.sheet,
        decimal=hints.decimal,
        sheet_cure="Choose one with --sheet.",
        decimal_cure="Say which mark the decimals have, with --decimal comma or --decimal point.",
    )
    notes, remarks = list(table.notes), list(table.remarks)
    columns = [_as_directions(column, notes) for column in table.columns]
    if len(columns) == 1 and _is_title(columns[0]):
        remarks.append(columns[0].heading.text)
        columns = [replace(columns[0], heading=Heading(), label="1")]
    names = [column for column in columns if _names_sweeps(column, columns)]
    names += [c for c in columns if role_of(c.heading) is Role.UNKNOWN and not c.is_numeric]
    kept = [column for column in columns if column not in names and _holds_levels_or_directions(column)]
    if not kept:
        raise InputError(f"{path} has no column of levels, only {', '.join(c.label for c in columns[:9])}.")
    if left := [column.label for column in columns if column not in kept and column not in names[:1]]:
        notes.append(f"column {', '.join(left[:9])} left out")
    return NumberGrid(
        values=np.column_stack([column.numbers(blanks=True) for column in kept]),
        place=lambda row, at: kept[at].place(row),
        column_title=lambda at: f"column {kept[at].label}",
        row_title=lambda row: f"line {kept[0].lines[row]}",
        column_headings=[replace(column.heading, unit=column.unit) for column in kept],
        row_headings=_headings(names[0]) if names else (),
        corner=names[0].heading if names else Heading(),
        remarks=remarks,
        notes=notes,
    )


def _is_title(lone: Column) -> bool:
    """Whether the line above a lone column is, like `Tx power 10 dBm` or `Beam sweep`, no heading of it."""
    if _SETTING.search(lone.heading.text):
        return True
    is_phrase = "_" in lone.heading.name and role_of(lone.heading) not in (Role.LEVEL, Role.UNKNOWN)
    return is_phrase and not lone.unit and not looks_like_labels(lone.numbers(blanks=True))


def _headings(column: Column) -> list[Heading]:
    known = {cell: Heading.of(cell) for cell in set(column.cells)}
    return [known[cell] for cell in column.cells]


def _names_sweeps(column: Column, columns: list[Column]) -> bool:
    """Whether this column says which sweep each row belongs to, rather than being the sweep itself."""
    if role_of(column.heading) is not Role.GROUP:
        return False
    others = (role_of(each.heading) for each in columns if each.is_numeric)
    return not column.is_numeric or any(role in (Role.LEVEL, Role.UNKNOWN) for role in others)


def _holds_levels_or_directions(column: Column) -> bool:
    """Directions are kept even if they are not numbers, to be reported: without them beams are misplaced."""
    role = role_of(column.heading)
    if role in (Role.SINE, Role.ANGLE, Role.BEAM):
        return any(column.cells)
    return role is not Role.ASIDE and column.is_numeric


def _as_directions(column: Column, notes: list[str]) -> Column:
    """Cells such as `beam 12`, or `azimuth ; elevation`, as plain numbers. Other columns pass through."""
    if column.is_numeric:
        return column
    if role_of(column.heading) is Role.BEAM:
        return replace(column, cells=[m[1] if (m := _NUMBERED.fullmatch(c)) else c for c in column.cells])
    pairs = [
        m for cell in column.cells if (m := _PAIR.fullmatch(cell)) and is_number(m[1]) and is_number(m[2])
    ]
    if len(pairs) < len(column.cells):
        return column
    halves = [replace(column, cells=[pair[side].strip() for pair in pairs]) for side in (1, 2)]
    steady, moving = sorted(halves, key=lambda half: len(set(half.cells)))
    if len(set(steady.cells)) > 1:
        raise InputError(
            f"{column.where}, column {column.label}: both angles of the pairs vary, and a line array steers "
            "in one plane. Keep the rows of one elevation."
        )
    notes.append(f"the steady half of each pair of angles ({steady.cells[0]}) left out")
    return replace(moving, heading=Heading(column.heading.text, "angle", moving.unit))
