"""Telling a file's header and data from the titles, comments and totals round them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from testbed._formats.tables.cells import UNITS, is_blank, is_number
from testbed._formats.tables.rows import Row, sampled
from testbed.algorithms._errors import InputError

_MOST_TITLES = 50
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|median|min|max|std|count|end)\W*", re.I)
_MISTYPED = re.compile(r"[-+−]?[\d.,]+[^\s\d/:_-]{0,2}[\d.,]*|#\S+[!?]")


def mostly_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in sampled(cells) if not is_blank(cell)]
    return 2 * sum(map(is_number, filled)) >= max(1, len(filled))


def _filled(cells: list[str]) -> bool:
    """A dash alone is as likely to say that a column has no unit."""
    return any(cell not in ("", "-") for cell in cells)


@dataclass(frozen=True)
class _Shape:
    """The usual row: how many cells it has, and which of them are numbers."""

    width: int
    numeric: list[int]

    def is_clean(self, row: Row) -> bool:
        cells = self._numeric_cells(row)
        return _filled(cells) and all(is_blank(cell) or is_number(cell) for cell in cells)

    def is_data(self, row: Row) -> bool:
        """A damaged row counts, so that it is reported and not passed over as a title."""
        cells = self._numeric_cells(row)
        fits = len(row.cells) == self.width or row.cells[self.width : self.width + 1] == [
            ""
        ]  # or has a margin
        if self.is_clean(row) or not cells or not fits:
            return self.is_clean(row)
        if is_number(cells[0]) or _MISTYPED.fullmatch(cells[0][:80]):
            return True
        return any(map(is_number, cells)) and all(re.search(r"\d", cell) for cell in cells)

    def is_header(self, row: Row) -> bool:
        return (
            len(row.cells) >= self.width
            and not any(is_number(cell) for cell in row.cells)
            and not self.is_data(row)
        )

    def _numeric_cells(self, row: Row) -> list[str]:
        return [row.cells[at] for at in self.numeric if at < len(row.cells)]


def header_and_data(path: Path, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The header has no row, one, or a second with the units."""
    body = [row for row in rows if not row.is_comment]
    shape = _usual_shape(path, body)
    start = _first_data(body, shape)
    header = _header([row for row in rows if row.line < body[start].line], shape.width)
    if not header and _numbers_its_columns(body[start]) and len(body) > start + 1:
        header, start = [body[start]], start + 1
    again = [row.cells for row in header]  # files that were joined repeat their header
    data = body[start : start + 1] + [row for row in body[start + 1 :] if row.cells not in again]
    while len(data) > 1 and _is_footer(data[-1], shape):
        data.pop()
    if header and len(header[0].cells) == shape.width - 1 and _numbers_its_rows(data):
        header = [row._replace(cells=["", *row.cells]) for row in header]
    _check_widths(path, data, max([shape.width, *(len(row.cells) for row in header)]))
    return header, data


def _usual_shape(path: Path, body: list[Row]) -> _Shape:
    sample = [row.cells for row in sampled(body) if any(map(is_number, row.cells))]
    if not sample:
        raise InputError(f"{path} holds no table of numbers.")
    width = max(Counter(map(len, sample)).items(), key=lambda pair: pair[0] * pair[1])[0]
    usual = [cells for cells in sample if len(cells) == width]
    columns = zip(*usual[len(usual) // 2 :][:20], strict=True)
    return _Shape(width, [at for at, cells in enumerate(columns) if mostly_numbers(cells)])


def _first_data(body: list[Row], shape: _Shape) -> int:
    start = next((at for at, row in enumerate(body) if shape.is_data(row)), 0)
    # A title may start with a number, such as a count of points. Then a header is still to come.
    for at in range(start, min(start + _MOST_TITLES, len(body) - 1)):
        if shape.is_clean(body[at]) and len(body[at].cells) >= shape.width:
            break
        if shape.is_header(body[at]) and shape.is_data(body[at + 1]):
            return at + 1
    return start


def _header(above: list[Row], width: int) -> list[Row]:
    """The last row above the data that is as wide as they are. A comment is the last resort."""
    rows = [row for row in above if not row.is_comment and len(row.cells) >= width - (width > 2)]
    rows = rows or [row for row in above[-1:] if len(row.cells) == width]
    if len(rows) > 1 and all(map(_is_unit, rows[-1].cells)):
        units = [f"({cell.strip('()[]')})" if cell.strip("-") else "" for cell in rows[-1].cells]
        return [rows[-2], rows[-1]._replace(cells=units)]
    return rows[-1:]


def _is_unit(cell: str) -> bool:
    return cell.lower() in UNITS or re.fullmatch(r"-?|[(\[].*[)\]]|a\.?u\.?|[kMG]?Hz|m?s", cell) is not None


def _numbers_its_columns(row: Row) -> bool:
    """Whether this is the header that pandas writes for unnamed columns."""
    cells = row.cells if row.cells[0] else row.cells[1:]
    return len(row.cells) > 1 and cells == [str(at) for at in range(len(cells))]


def _numbers_its_rows(data: list[Row]) -> bool:
    """Whether the rows have the names that R gives them, with no heading."""
    return len(data) > 2 and all(row.cells[0] == str(at) for at, row in enumerate(data[:100], 1))


def _is_footer(row: Row, shape: _Shape) -> bool:
    if _SUMMARY.fullmatch(next(filter(None, row.cells), "")):
        return True
    return not shape.is_data(row) and (len(row.cells) != shape.width or not any(map(is_number, row.cells)))


def _check_widths(path: Path, data: list[Row], width: int) -> None:
    """A remark or a summary may trail a row, but a number next to it means that its cells have slipped."""
    for row in data:
        if len(row.cells) > width and is_number(row.cells[width]):
            raise InputError(
                f"{path}, line {row.line}: it has {len(row.cells)} cells, and the table has {width}. "
                "Is there a decimal comma, or a stray delimiter?"
            )
