"""Which way a grid's sweeps run."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.dft import is_usual_count
from testbed._formats.sweep_files.grid import FEWEST_BEAMS, NumberGrid, Series
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.shapes import looks_like_labels
from testbed._formats.sweep_files.vocabulary import LABELS, Role, role_of
from testbed._formats.tables import Heading
from testbed._formats.tables.cells import parse_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture

_AIMS = (Role.SINE, Role.ANGLE, Role.BEAM)


def unframed(grid: NumberGrid) -> NumberGrid:
    """A map whose first column and top row are both directions, with those two taken off its levels."""
    if min(grid.values.shape) < FEWEST_BEAMS or not looks_like_labels(grid.values[1:, 0]):
        return grid
    inner = _less_first_column(grid)
    if np.isnan(grid.values[0, 0]) and looks_like_labels(grid.values[0, 1:]):
        return _less_first_column(inner.transposed()).transposed()
    header = from_headings(inner.transposed())
    return inner if header and looks_like_labels(header.values) else grid


def _less_first_column(grid: NumberGrid) -> NumberGrid:
    return replace(
        grid,
        values=grid.values[:, 1:],
        place=lambda row, at: grid.place(row, at + 1),
        column_title=lambda at: grid.column_title(at + 1),
        column_headings=grid.column_headings[1:],
        down=[replace(grid.column(0), column=None), *grid.down],
        across=[line.at(np.arange(1, len(line.values))) for line in grid.across],
    )


def runs_in_rows(path: Path, grid: NumberGrid, array: Aperture, hints: Hints, count: int | None) -> bool:
    """Whether each row is a sweep. `count` is the number of beams, if that is known from elsewhere."""
    rows, columns = grid.values.shape
    if hints.layout is not None:
        return hints.layout == "rows"
    if min(rows, columns) < FEWEST_BEAMS:
        return bool(rows < FEWEST_BEAMS <= columns)
    ways = (grid, grid.transposed())
    # Each kind of evidence, the strongest first, is taken if it holds one way round and not the other.
    evidence = [
        [any(line.is_called(hints.angles) for line in way.down) for way in ways],
        [any(role_of(heading) in _AIMS for heading in way.column_headings[:3]) for way in ways],
        [len(way.values) == count or any(line.role in _AIMS for line in way.down) for way in ways],
        [any(line.role is Role.FREQUENCY for line in way.across) for way in ways],
        directed := [_has_directions(way) for way in ways],
    ]
    if not all(directed) or (rows == columns and grid.down == grid.across):
        evidence += [
            [is_usual_count(array, len(way.values)) for way in ways],
            [is_usual_count(array, len(way.values) - 1) for way in ways],
            [any(heading.name for heading in way.column_headings) for way in ways],
        ]
    for down, across in evidence:
        if down != across:
            return bool(across)
    named = [" or ".join(line.title for line in way.down if line.role in LABELS) for way in ways]
    along = f" A column runs along {named[0]}, and a row along {named[1]}." if all(named) else ""
    raise InputError(
        f"{path} holds {rows} × {columns} numbers, and a sweep may be a column or a row.{along} "
        "Say which with --layout columns or --layout rows."
    )


def _has_directions(grid: NumberGrid) -> bool:
    unread = (line for line in grid.down if line.role in (*LABELS, Role.UNKNOWN))
    lines = filter(None, (grid.column(0), from_headings(grid), *unread))
    return any(
        looks_like_labels(line.values) and np.nanmax(np.abs(line.values)) < 1e6
        for line in lines
        if line.values[:3].tolist() != [0, 1, 2] or line in grid.down
    )


def from_headings(grid: NumberGrid) -> Series | None:
    """The directions that head the rows, as `-30°` or `beam_12` do."""
    texts = [heading.text for heading in grid.row_headings]
    prefix = re.match(r"[^\d\-+−.]*", texts[0] if texts else "")
    numbers = [parse_number(text.removeprefix(prefix[0] if prefix else "")) for text in texts]
    found = [number for number in numbers if number is not None]
    names_sweeps = role_of(grid.corner) in (Role.GROUP, Role.FREQUENCY)
    if not (prefix and found) or len(found) < len(numbers) or names_sweeps:
        return None
    heading = Heading.of(f"{prefix[0]} {found[0].unit}")
    if prefix[0] and role_of(heading) not in LABELS:
        return None
    return Series("the header", heading, np.array([n.value for n in found]), lambda row: grid.place(row, 0))
