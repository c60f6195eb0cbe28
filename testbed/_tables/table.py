"""Finding the header and the data among a file's rows, and reading its columns as numbers."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from testbed._tables.cells import UNITS, Heading, Mark, decimal_mark, is_blank, is_number, parse_number
from testbed._tables.delimited import read_delimited
from testbed._tables.rows import Row, check_extent
from testbed._tables.workbook import read_sheet
from testbed.algorithms._checks import Floats, InputError
from testbed.drivers._archives import reading

_SAMPLE = 200
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|median|min|max|peak|std|count|end)\b", re.I)


@dataclass(frozen=True)
class Column:
    """A column's heading (empty if the table has no header), and its cells as text."""

    where: str
    label: str
    heading: Heading
    cells: Sequence[str]
    lines: Sequence[int]
    mark: Mark | None
    cure: str

    @property
    def is_numeric(self) -> bool:
        return _mostly_numbers(self.cells)

    @property
    def unit(self) -> str:
        """That of the heading, or else the first that the cells give."""
        numbers = filter(None, map(parse_number, self.cells[:_SAMPLE]))
        return self.heading.unit or next((number.unit for number in numbers if number.unit), "")

    def place(self, row: int) -> str:
        """A cell as the file's author would look for it."""
        return f"{self.where}, line {self.lines[row]}, column {self.label}"

    def numbers(self, units: Mapping[str, float] | None = None, *, blanks: bool = False) -> Floats:
        """The cells as numbers, with NaN for blanks if those are allowed.

        `units` are the scales to convert by, with `""` for no unit. Without them, cells must share a unit.
        """
        own = self.unit
        scales = {own: 1.0} if units is None else units
        mark = self.mark or decimal_mark(self.cells[:: max(1, len(self.cells) // (5 * _SAMPLE))])
        values = np.full(len(self.cells), math.nan)
        for row, cell in enumerate(self.cells):
            if (number := parse_number(cell, mark or ".")) is None:
                if blanks and is_blank(cell):
                    continue
                raise InputError(
                    f"{self.place(row)}: expected a number, not {repr(cell)[:70] if cell else 'a blank'}."
                )
            if mark is None and "," in cell:
                raise InputError(
                    f"{self.place(row)}: the comma in {cell!r} may mark decimals or thousands. {self.cure}"
                )
            if (unit := number.unit or own) not in scales:
                wanted = " or ".join(filter(None, scales)) or "no unit"
                raise InputError(f"{self.place(row)}: {cell!r} is in {unit or 'no unit'}; expected {wanted}.")
            values[row] = number.value * scales[unit]
        return values


@dataclass(frozen=True)
class Table:
    """The columns of a file, the titles and comments round them, and in words how it was read."""

    columns: list[Column]
    remarks: list[str]
    notes: list[str]


def read_table(
    path: Path,
    *,
    sheet: str | None = None,
    decimal: Mark | None = None,
    sheet_cure: str = "Keep only one of them.",
    decimal_cure: str = "Save the file with decimal points and a header.",
) -> Table:
    """Read delimited text or an .xlsx workbook. Each cure says how the user can settle that ambiguity."""
    with reading(path, "table"), path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or encrypted Excel workbook. Save it as .xlsx or CSV.")
    if magic == b"PK\x03\x04":
        rows, name = read_sheet(path, sheet, sheet_cure)
        notes = [f"sheet {name!r}"]
    else:
        rows, delimiter = read_delimited(path, decimal, decimal_cure)
        notes = [f"separated by {delimiter}"] if delimiter else []
    header, data = _header_and_data(path, rows)
    if header:
        notes.append(f"header on line {header[0].line}")
    notes.append(f"data on lines {data[0].line} to {data[-1].line}")

    width = max(len(row.cells) for row in (*header, *data))
    check_extent(path, cells=width * len(data))
    texts = [" ".join(parts).strip() for parts in zip_longest(*(row.cells for row in header), fillvalue="")]
    lines = [row.line for row in data]
    columns = []
    for at, (text, cells) in enumerate(
        zip_longest(texts, zip_longest(*(row.cells for row in data), fillvalue=""))
    ):
        if text or any(cells or ()):
            label = f"{at + 1} ({text:.40})" if text else str(at + 1)
            cells = cells or [""] * len(data)
            columns.append(
                Column(str(path), label, Heading.of(text or ""), cells, lines, decimal, decimal_cure)
            )
    if any((decimal or decimal_mark(each.cells[:20])) == "," for each in columns[:20]):
        notes.append("decimal commas")
    used = {*lines, *(row.line for row in header)}
    return Table(columns, [" ".join(row.cells) for row in rows if row.line not in used], notes)


def _mostly_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:: max(1, len(cells) // _SAMPLE)] if not is_blank(cell)]
    return 2 * sum(map(is_number, filled)) >= max(1, len(filled))


def _header_and_data(path: Path, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The header has no row, one, or a second with the units."""
    body = [row for row in rows if not row.is_comment]
    sample = [row.cells for row in body[:: max(1, len(body) // _SAMPLE)] if any(map(is_number, row.cells))]
    if not sample:
        raise InputError(f"{path} holds no table of numbers.")
    width = max(Counter(map(len, sample)).items(), key=lambda pair: pair[0] * pair[1])[0]
    full = zip(*(cells for cells in sample if len(cells) == width), strict=True)
    numeric = [at for at, cells in enumerate(full) if _mostly_numbers(cells[len(cells) // 2 :])]

    def is_data(row: Row) -> bool:
        cells = [row.cells[at] for at in numeric if at < len(row.cells)]
        return any(cells) and all(is_blank(cell) or _is_meant_as_number(cell) for cell in cells)

    def is_header(row: Row) -> bool:
        words = [cell for cell in row.cells if cell and not is_number(cell)]
        return len(row.cells) >= width and len(words) == len(list(filter(None, row.cells)))

    start = next((at for at, row in enumerate(body) if is_data(row)), 0)
    # A lone number, such as a count of points, may stand among the titles.
    start = next(
        (
            at + 1
            for at in range(start, min(start + 30, len(body) - 1))
            if is_header(body[at])
            and all(len(row.cells) < width or not is_data(row) for row in body[:at])
            and is_data(body[at + 1])
        ),
        start,
    )
    above = [row for row in rows if row.line < body[start].line]
    header = _header(above, width)
    if not header and _numbers_its_columns(body[start]) and len(body) > start + 1:
        header, start = [body[start]], start + 1
    data = [row for row in body[start:] if not any(row.cells == each.cells for each in header)]
    while len(data) > 1 and not is_data(data[-1]) and _is_footer(data[-1]):
        data.pop()
    _check_widths(path, data, max([width, *(len(row.cells) for row in header)]), numeric)
    return header, data


def _is_meant_as_number(cell: str) -> bool:
    """A mistyped number must be reported, not passed over as a heading."""
    return is_number(cell) or (
        re.fullmatch(r"[-+−]?[\d.,]+[^\s\d/:_-]{0,2}[\d.,]*|#\S+[!?]", cell[:80]) is not None
    )


def _header(above: list[Row], width: int) -> list[Row]:
    """The last row above the data that is as wide as they are. Titles and comments are the last resort."""
    fitting = [row for row in above if len(row.cells) >= width or (width > 2 and len(row.cells) == width - 1)]
    plain = [row for row in fitting if not row.is_comment]
    commented = [row for row in fitting if len(row.cells) == width and row is above[-1]]
    rows = plain or commented
    if len(rows) > 1 and all(
        re.fullmatch(r"-?|[(\[].*[)\]]", cell) or cell.lower() in UNITS for cell in rows[-1].cells
    ):
        return [
            rows[-2],
            rows[-1]._replace(
                cells=[f"({cell.strip('()[]')})" if cell.strip("-") else "" for cell in rows[-1].cells]
            ),
        ]
    return rows[-1:]


def _numbers_its_columns(row: Row) -> bool:
    """Whether this is the header that pandas writes for unnamed columns."""
    cells = row.cells[1:] if not row.cells[0] else row.cells
    return len(row.cells) > 1 and cells == [str(at) for at in range(len(cells))]


def _is_footer(row: Row) -> bool:
    first = next(filter(None, row.cells))
    return _SUMMARY.match(first) is not None or not any(map(_is_meant_as_number, row.cells))


def _check_widths(path: Path, data: list[Row], width: int, numeric: list[int]) -> None:
    """A remark may trail a row, but a further number means that its cells have slipped."""
    for row in data:
        if len(row.cells) > width and any(map(is_number, row.cells[width:])):
            raise InputError(
                f"{path}, line {row.line}: it has {len(row.cells)} cells, and the table has {width}. "
                "Is there a decimal comma, or a stray delimiter?"
            )
