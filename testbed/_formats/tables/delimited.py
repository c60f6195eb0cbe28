"""Delimited text as rows of cells. CleverCSV finds the delimiter, and `csv` splits at it."""

import csv
import re
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

from testbed._base.text import read_text
from testbed._formats.tables.cells import UNITS, Mark, is_number, plain
from testbed._formats.tables.rows import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, Row, check_extent, trimmed
from testbed.algorithms._errors import InputError

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_COMMENT = re.compile(r"""\s*(?:"(?=#[^"]*"[,;\t]*$))?(?:#(?![A-Z/0]+[!?]|N/A)|%|!(?!0x)|//)+""")
_NO_CONTENT = re.compile(r"sep=.|[-=+|:_#%\s]{4,}")
_REMARK = re.compile(r"""(?<=[\d\s])\s#\s[^"]*$""")
_UNIT = re.compile(rf"(?<=\d) ?(?:{'|'.join(UNITS)})(?!\w)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"(?<![\w.,:/])\d+(?:[.']\d{3})*,\d+(?:[eE][-+]?\d+)?(?![\w.,:/])")
_SECOND_ANGLE = re.compile(r" ?; ?[-+]?[\d.]+(?:°(?=,)|(?=,-|,0\.))")  # of a pair in one cell, as `3° ; 6°,`
_ROW_OF_NUMBERS = re.compile(r'^[ "]*[-+−]?[.,]?\d|^[^\n#%!]*[,;\t] ?-?\d[\d.]*$', re.MULTILINE)
_PIECE = 2**21  # characters counted at once, so that a huge table is refused early
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 50, 10_000
_MOST_LINES_A_CELL = 10
_MOST_OTHER_LINES = 1000  # titles and comments, in a table of the most rows


def read_delimited(path: Path, mark: Mark | None, cure: str) -> tuple[list[Row], str]:
    """The rows that are not blank, and the name of the delimiter. `cure` says how to give `mark`."""
    from clevercsv import Detector  # slow to import

    lines = _lines(path)
    sample = _sample([_REMARK.sub("", line) for line in lines if line.strip() and not _COMMENT.match(line)])
    dialect = Detector().detect(_outline(sample), delimiters=list(_DELIMITERS), method="consistency")
    delimiter = (dialect and dialect.delimiter) or ""
    if delimiter in ("", ",") and any(re.search(r"\d,|,\d", line) for line in sample):
        delimiter = "" if _commas_are_decimal(path, sample, mark, cure) else ","
    return list(_rows(path, lines, delimiter)), _DELIMITERS.get(delimiter, "")


def _lines(path: Path) -> list[str]:
    """Every line, with rules and the like left blank. A table past the limits is refused before it is cut."""
    text = read_text(path, max_bytes=MAX_BYTES).rstrip("\x1a")
    if (count := text.count("\n")) >= MAX_ROWS:
        check_extent(path, rows=count - _MOST_OTHER_LINES)
        check_extent(path, rows=sum(1 for _ in _ROW_OF_NUMBERS.finditer(text)))
    for so_far in accumulate(_fewest_cells(text[at : at + _PIECE]) for at in range(0, len(text), _PIECE)):
        check_extent(path, cells=so_far)
    lines = ["" if _NO_CONTENT.fullmatch(line) else line for line in text.split("\n")]
    if sum(bool(line.strip()) for line in lines) == 1:  # a list as Python, JSON and MATLAB print it
        lines = [line.strip().removeprefix("[").removesuffix("]") for line in lines]
    check_extent(path, columns=_fewest_cells(max(lines, key=len)))
    return lines


def _fewest_cells(text: str) -> int:
    """About how many cells the text has at least, with no need to split it."""
    most = max(map(text.count, ",;\t|"))
    if most > MAX_COLUMNS or text.count(" ") <= MAX_COLUMNS:
        return most
    return sum(text.count(f"{digit} ") for digit in range(10))


def _sample(lines: list[str]) -> list[str]:
    """Lines from all through the file, the first ones included."""
    count = min(_SAMPLE_LINES, max(3, _SAMPLE_CHARACTERS // max(map(len, lines), default=1)))
    chosen = lines[:count] + lines[count :: max(1, len(lines) // count)]
    return [line[:_SAMPLE_CHARACTERS] for line in chosen]


def _outline(sample: list[str]) -> str:
    """The lines of numbers, less the commas and spaces of a number's own: `1,5 dB; 2,5 dB` is `0;0`."""
    text = "\n".join(plain(line) for line in sample if re.search(r"\d", line))
    text = _DECIMAL_COMMA.sub("0", _UNIT.sub("", _SECOND_ANGLE.sub("", text)))
    return re.sub(r" *([\t;|, ]) *", r"\1", text)


def _commas_are_decimal(path: Path, sample: list[str], mark: Mark | None, cure: str) -> bool:
    """Whether lines such as `12,5` are one number each."""
    lines = [plain(line) for line in sample]
    numbers = [line for line in lines if "," in line and is_number(line)]
    if not numbers or any(not is_number(line) and is_number(line.partition(",")[0]) for line in lines):
        return False
    if mark is not None or any("." in line for line in numbers):
        return mark == ","
    wholes, fractions = zip(*(line.split(",", 1) for line in numbers), strict=True)
    padded = any(re.match(r"0\d", fraction) for fraction in fractions)
    above = [line for line in lines[: lines.index(numbers[0])][-1:] if not is_number(line)]
    if above:
        headings = trimmed(next(csv.reader(above, skipinitialspace=True)))
        names = [cell for cell in headings if cell.lower() not in UNITS]
        if len(headings) == 1 or (padded and len(names) == 1):
            return True
        if not padded:
            return False
    elif padded or len(set(wholes)) <= len(wholes) // 4:
        return True
    elif len(set(wholes)) == len(wholes):
        return False  # directions differ, and the whole parts of levels do not
    raise InputError(f"{path}: {numbers[0]!r:.70} may be one number or two. {cure}")


def _rows(path: Path, lines: list[str], delimiter: str) -> Iterator[Row]:
    comments = {at: found.end() for at, line in enumerate(lines) if (found := _COMMENT.match(line))}
    for at, end in list(comments.items()):
        if lines[at].lstrip("# ").startswith(delimiter or "\n"):
            del comments[at]  # `#` heads a column of row numbers
        else:
            lines[at] = lines[at][end:].replace('"', "")
    # The blank lines at the end show up a quote that is never closed.
    bare = (_bare(line, delimiter) + " " for line in [*lines, *[""] * _MOST_LINES_A_CELL])
    reader = csv.reader(bare, delimiter=delimiter or "\0", skipinitialspace=delimiter != "\t")
    at = count = 0
    try:
        for cells in map(trimmed, reader):
            if reader.line_num - at > _MOST_LINES_A_CELL:
                raise csv.Error("a quote opens here, and is not closed")
            if cells:
                yield Row(at + 1, _regrouped(lines[at], cells) if delimiter == " " else cells, at in comments)
            check_extent(path, cells=(count := count + len(cells)))
            at = reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {at + 1}: {error}.") from None


def _bare(line: str, delimiter: str) -> str:
    """Without a remark at its end, or the frame of a drawn table."""
    line = _REMARK.sub("", line) if "#" in line else line
    if delimiter in " |":
        return " ".join(line.split()).strip("|") if delimiter else line.rstrip(",;\t ")
    return line


def _regrouped(line: str, words: list[str]) -> list[str]:
    """Words between spaces as cells: wide gaps part headings, and a unit stays with what is before it."""
    if re.search(r"\S\s{2,}\S", line) and not any(map(is_number, words)):
        words = re.split(r"\s{2,}", line.strip())
    cells: list[str] = []
    for word in filter(None, words):
        if cells and (word.lower() in UNITS if is_number(cells[-1]) else word[0] in "(["):
            cells[-1] += f" {word}"
        else:
            cells.append(word.strip('"'))
    return cells
