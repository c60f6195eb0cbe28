"""A table's columns, read as numbers on demand."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np

from testbed._formats.tables.cells import Heading, Mark, is_blank, likely_mark, parse_number, proven_mark
from testbed._formats.tables.delimited import read_delimited
from testbed._formats.tables.rows import Row, check_extent, sampled
from testbed._formats.tables.sections import header_and_data, mostly_numbers
from testbed._formats.tables.workbook import read_sheet
from testbed.algorithms._errors import InputError
from testbed.algorithms._types import Floats
from testbed.drivers._archives import reading

_CUT_SHORT = re.compile(r"[-+−]?[\d.,]+(?:[eE][-+]?| ?d)")  # as a full disk leaves the last line


@dataclass(frozen=True, eq=False)
class Column:
    """A column's heading (empty if the table has no header), and its cells as text.

    `mark` is the decimal mark, or None if that is in doubt; then `cure` says how to settle it.
    """

    where: str
    label: str
    heading: Heading
    cells: Sequence[str]
    lines: Sequence[int]
    mark: Mark | None
    cure: str

    @cached_property
    def is_numeric(self) -> bool:
        return mostly_numbers(self.cells)

    @cached_property
    def unit(self) -> str:
        """That of the heading, or else the first that the cells give."""
        numbers = filter(None, map(parse_number, sampled(self.cells)))
        return self.heading.unit or next((number.unit for number in numbers if number.unit), "")

    def place(self, row: int) -> str:
        """A cell as the file's author would look for it."""
        return f"{self.where}, line {self.lines[row]}, column {self.label}"

    def numbers(self, units: Mapping[str, float] | None = None, *, blanks: bool = False) -> Floats:
        """The cells as numbers, with NaN for blanks if those are allowed.

        `units` are the scales to convert by, with `""` for no unit. Without them, cells must share a unit.
        """
        scales = {self.unit: 1.0} if units is None else units
        return np.array([self._number(row, scales, blanks) for row in range(len(self.cells))])

    def _number(self, row: int, scales: Mapping[str, float], blanks: bool) -> float:
        cell = self.cells[row]
        if (number := parse_number(cell, self.mark or ".")) is None:
            is_cut = row == len(self.cells) - 1 and _CUT_SHORT.fullmatch(cell)
            if blanks and (is_blank(cell) or is_cut):
                return math.nan
            fault = f"expected a number, not {repr(cell)[:70] if cell else 'a blank'}."
        elif self.mark is None and "," in cell:
            fault = f"the comma in {cell!r} may mark decimals or thousands. {self.cure}"
        elif (unit := number.unit or self.unit) not in scales:
            wanted = " or ".join(filter(None, scales)) or "no unit"
            fault = f"{cell!r} is in {unit or 'no unit'}; expected {wanted}."
        else:
            return number.value * scales[unit]
        raise InputError(f"{self.place(row)}: {fault}")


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
    header, data = header_and_data(path, rows)
    if "separated by commas" in notes and decimal != ".":
        _check_commas(path, rows, data, decimal_cure)
    if header and "separated by spaces" in notes and len(header[0].cells) > len(data[0].cells):
        header = []  # its words cannot be matched to the columns
    columns = _columns(path, header, data, decimal, decimal_cure)
    notes += [f"header on line {row.line}" for row in header[:1]]
    notes.append(f"data on lines {data[0].line} to {data[-1].line}")
    if any(column.mark == "," for column in columns):
        notes.append("decimal commas")
    used = {row.line for row in (*header, *data)}
    remarks = ("\t".join(row.cells) for row in rows if row.line not in used)
    # The decimal comma of a title may have been taken for a delimiter.
    return Table(
        columns, [re.sub(r"(?<=\d)\t(?=\d+ \w)", ",", text).replace("\t", " ") for text in remarks], notes
    )


def _check_commas(path: Path, rows: list[Row], data: list[Row], cure: str) -> None:
    """Refuse a table whose commas part both its cells and their decimals."""
    sample = [row.cells for row in sampled(data)]
    if not all(re.fullmatch(r"[-+−]?\d+([eE][-+]?\d+)?", cell) for cells in sample for cell in cells[:20]):
        return
    above = [row.cells for row in rows if row.line < data[0].line][-1:]
    ends = [cells[-1] for cells in sample]
    too_wide = any(
        len(names) < len(sample[len(sample) // 2]) <= 2 * len(names) and len(names) > 1 for names in above
    )
    padded = len(sample[0]) > 2 and any(re.fullmatch(r"0\d+", cell) for cell in ends) and not above
    if (too_wide or padded) and all(cell[0].isdigit() for cell in ends):
        raise InputError(
            f"{path}, line {data[0].line}: {','.join(data[0].cells)!r:.70} seems to have decimal commas as "
            "well as commas between its cells. Save the file with semicolons between them, or with decimal "
            f"points. Are they whole numbers? {cure}"
        )


def _columns(path: Path, header: list[Row], data: list[Row], decimal: Mark | None, cure: str) -> list[Column]:
    width = max(len(row.cells) for row in (*header, *data))
    check_extent(path, columns=width, cells=width * len(data))
    texts = [" ".join(parts).strip() for parts in zip_longest(*(row.cells for row in header), fillvalue="")]
    lines = [row.line for row in data]
    usual = proven_mark(cell for row in sampled(data) for cell in sampled(row.cells)[:20])
    down = zip_longest(*(row.cells for row in data), fillvalue="")
    columns = []
    for number, (text, cells) in enumerate(zip_longest(texts, down), 1):
        if text or any(cells or ()):
            cells = cells or [""] * len(data)
            mark = decimal or proven_mark(sampled(cells)) or usual or likely_mark(cells)
            label = f"{number} ({text:.40})" if text else str(number)
            columns.append(Column(str(path), label, Heading.of(text or ""), cells, lines, mark, cure))
    return columns
