"""Text split into cells, by whichever delimiter leaves the most of it as numbers."""

import csv
import re
from itertools import accumulate
from pathlib import Path

from testbed._base.files import read_text
from testbed._formats.tables.cells import UNITS, Mark, is_number, plain
from testbed._formats.tables.rows import MAX_BYTES, MAX_COLUMNS, Row, check_extent, trimmed
from testbed.algorithms._errors import InputError

# A tie goes to the earlier. The empty delimiter leaves each line whole.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", "": "", " ": "spaces"}
_COMMENT = re.compile(r"""\s*(?:"(?=#[^"]*"[,;\t]*$))?(?:#(?![A-Z/0]+[!?]|N/A)|%|!|//)+""")
_NO_CONTENT = re.compile(r"sep=.|[-=+|:_#%\s]{4,}")
_PIECE = 2**21  # characters counted at once, so that a huge table is refused early
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 50_000


def read_delimited(path: Path, mark: Mark | None, cure: str) -> tuple[list[Row], str]:
    """The rows that are not blank, and the name of the delimiter. `cure` says how to give `mark`."""
    text = read_text(path, max_bytes=MAX_BYTES).rstrip("\x1a")
    check_extent(path, rows=text.count("\n"))
    for so_far in accumulate(_fewest_cells(text[at : at + _PIECE]) for at in range(0, len(text), _PIECE)):
        check_extent(path, cells=so_far)
    lines = _joined_within_quotes(text.split("\n"))
    lines = {number: line for number, line in lines.items() if not _NO_CONTENT.fullmatch(line)}
    if len(lines) == 1:  # a list as Python, JSON and MATLAB print it
        lines = {number: line.strip().removeprefix("[").removesuffix("]") for number, line in lines.items()}
    check_extent(path, columns=_fewest_cells(max(lines.values(), key=len, default="")))
    sample = _sample([line for line in lines.values() if not _COMMENT.match(line)])
    delimiter = _choose_delimiter(sample)
    if delimiter == "," and _commas_are_decimal(path, sample, mark, cure):
        delimiter = ""
    rows, count = [], 0
    for number, line in lines.items():
        comment = _COMMENT.match(line)
        try:
            cells = _split(line[comment.end() :] if comment else line, delimiter)
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}.") from None
        if comment and line.lstrip("# ").startswith(delimiter or "\n"):
            cells, comment = _split(line, delimiter), None  # `#` heads a column of row numbers
        if cells:
            rows.append(Row(number, cells, comment is not None))
            check_extent(path, cells=(count := count + len(cells)))
    return rows, _DELIMITERS[delimiter]


def _fewest_cells(text: str) -> int:
    """About how many cells the text has at least, with no need to split it."""
    most = max(map(text.count, ",;\t|"))
    if most > MAX_COLUMNS or text.count(" ") <= MAX_COLUMNS:
        return most
    return sum(text.count(f"{digit} ") for digit in range(10))


def _joined_within_quotes(lines: list[str]) -> dict[int, str]:
    """The lines by number. A quoted cell may hold a few line breaks."""
    joined, at = {}, 0
    while at < len(lines):
        end = at
        if lines[at].count('"') % 2 and re.search(r'(?:^|[,;\t])"[^"]*$', lines[at].replace('""', "")):
            closing = (n for n in range(at + 1, min(at + 10, len(lines))) if lines[n].count('"') % 2)
            end = next(closing, at)
        if lines[at].strip():
            joined[at + 1] = " ".join(lines[at : end + 1])
        at = end + 1
    return joined


def _sample(lines: list[str]) -> list[str]:
    """Lines from all through the file, the first ones included."""
    count = min(_SAMPLE_LINES, max(3, _SAMPLE_CHARACTERS // max(map(len, lines), default=1)))
    chosen = lines[:count] + lines[count :: max(1, len(lines) // count)]
    return [line[:_SAMPLE_CHARACTERS] for line in chosen]


def _choose_delimiter(sample: list[str]) -> str:
    lines = [line for line in sample if re.search(r"\d", line)]
    if lines and all(re.fullmatch(r"\s*[-+]?\d+ \d[\d.,]*\s*", line) for line in lines[-3:]):
        return " "  # `12 345` is two numbers far more often than it is one
    common = [each for each in _DELIMITERS if 2 * sum(each in line for line in lines) >= len(lines)]
    scores = {each: sum(_worth(cell) for line in lines for cell in _split(line, each)) for each in common}
    if scores.get("\t", 0) > 0:
        scores.pop(" ", None)  # then spaces lie within cells
    return max(scores, key=scores.__getitem__)


def _worth(cell: str) -> int:
    """A cell's digits count for a split if it is a number, and against if it holds another delimiter."""
    digits = sum(map(str.isdigit, cell))
    return digits if is_number(cell) else -digits if re.search(r"\d[,;\t]|[,;\t]-?\d", cell) else 0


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
        names = [cell for cell in _split(above[0], ",") if cell.lower() not in UNITS]
        if len(_split(above[0], ",")) == 1 or (padded and len(names) == 1):
            return True
        if not padded:
            return False
    elif padded or len(set(wholes)) <= len(wholes) // 4:
        return True
    elif len(set(wholes)) == len(wholes):
        return False  # directions differ, and the whole parts of levels do not
    raise InputError(f"{path}: {numbers[0]!r:.70} may be one number or two. {cure}")


def _split(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"(?<=[\d\s])\s#\s.*", "", line) if "#" in line and '"' not in line else line
    if delimiter == " ":
        return _split_at_spaces(line)
    if delimiter == "|":
        line = line.strip().strip("|")
    if not delimiter:
        line, delimiter = line.rstrip(",;\t "), "\0"
    if '"' not in line:
        return trimmed(line.split(delimiter))
    return trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t")))


def _split_at_spaces(line: str) -> list[str]:
    """A unit stays with the number or heading before it."""
    words = re.findall(r'"[^"]*"|\S+', line)
    if re.search(r"\S\s{2,}\S", line) and not any(map(is_number, words)):
        words = re.split(r"\s{2,}", line.strip())
    cells: list[str] = []
    for word in words:
        if cells and (word.lower() in UNITS if is_number(cells[-1]) else word[0] in "(["):
            cells[-1] += f" {word}"
        else:
            cells.append(word.strip('"'))
    return cells
