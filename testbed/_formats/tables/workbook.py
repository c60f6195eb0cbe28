"""The rows of one sheet of an .xlsx workbook."""

import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

from testbed._formats.tables.cells import is_number
from testbed._formats.tables.rows import MAX_ROWS, Row, check_extent, trimmed
from testbed.algorithms._errors import InputError, suggestion
from testbed.drivers._archives import open_archive, reading

_MAX_UNPACKED_BYTES = 2**25


def read_sheet(path: Path, sheet: str | None, cure: str) -> tuple[list[Row], str]:
    """The rows that are not blank, and the sheet's name. `cure` says how to give `sheet`."""
    import openpyxl

    with reading(path, ".xlsx workbook"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
        open_archive(path, max_bytes=_MAX_UNPACKED_BYTES).close()
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            if sheet is not None:
                named = {each.title.lower(): each for each in book.worksheets}
                if sheet.lower() not in named:
                    raise InputError(f"{path} has no sheet {sheet!r:.70}. {suggestion(sheet, named)}")
                return _rows(path, named[sheet.lower()]), named[sheet.lower()].title
            sheets = {
                each.title: _rows(path, each) for each in book.worksheets if each.sheet_state == "visible"
            }
    counts = {
        name: sum(is_number(cell) for row in rows[:200] for cell in row.cells)
        for name, rows in sheets.items()
    }
    # A cover sheet or a page of notes holds a few numbers too.
    tables = [name for name, count in counts.items() if count and count >= min(8, max(counts.values()))]
    if len(tables) > 1:
        raise InputError(f"{path} has numbers on the sheets {', '.join(map(repr, tables))}. {cure}")
    return (sheets[tables[0]], tables[0]) if tables else ([], "")


def _rows(path: Path, sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows, count = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        check_extent(path, cells=(count := count + len(values) + 1))
        if cells := trimmed([_as_text(value) for value in values]):
            rows.append(Row(line, cells, cells[0].startswith("# ")))
    check_extent(
        path, rows=sum(any(map(is_number, row.cells)) for row in rows) if len(rows) > MAX_ROWS else 0
    )
    return rows


def _as_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value)
        return f"{text}0" if text[-4:-3] == "." else text  # so that 1.234 cannot be taken for 1234
    return "" if value is None else str(value)
