"""One cell: a number in any of its spellings, or a heading with its unit."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

Mark = Literal[".", ","]

# Each unit's usual spelling, with the others in lower case.
_SPELLINGS = {
    "deg": ("°", "degs", "degree", "degrees"),
    "rad": ("rads", "radian", "radians"),
    "m": ("metre", "metres", "meter", "meters"),
    "dB": ("decibel", "decibels"),
    "uW": ("μw",),
    "uV": ("μv",),
    "dBuV": ("dbμv",),
    "W": ("watt", "watts"),
    "V": ("volt", "volts", "vrms"),
    "linear": ("lin",),
    **dict.fromkeys(("cm", "mm", "km", "ft", "mrad", "mW", "nW", "pW", "mV", "%"), ()),
    **dict.fromkeys(("dBm", "dBW", "dBFS", "dBi", "dBc", "dBV", "dBmV"), ()),
}
UNITS = {other: unit for unit, others in _SPELLINGS.items() for other in (unit.lower(), *others)}
_BLANKS = frozenset(["", "nan", "-nan", "na", "n/a", "#n/a", "n.a.", "null", "none", "-", "--", "---", "?"])
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"’": "'", "˚": "°", "º": "°"}
)
_NUMBER = re.compile(
    r"""'?(?P<sign>[-+]?)\ ?
    (?P<digits>[1-9]\d{0,2}(?P<group>[ ,.'])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d*)?
        |\d+(?:[.,]\d*)?|[.,]\d+|inf(?:inity)?|∞)
    (?:[ed](?P<exponent>[-+]?\d{1,4}))?\ ?(?P<unit>[^\W\d]*|[°%])""",
    re.IGNORECASE | re.VERBOSE,
)
_UNSIGNED = r"[0-9]{1,30}(?:\.[0-9]{1,30})?(?:[eE][-+]?[0-9]{1,3})?"
_ORDINARY = re.compile(f"-?{_UNSIGNED}")
_COMPLEX = re.compile(rf"\(?[-+]?({_UNSIGNED}) ?[-+] ?-?({_UNSIGNED})[ij]\)?")
_SETTING = re.compile(r"(?<![^\W_])(\d+) ?(?:dB[a-z]*|[mu]?W)(?![^\W_])", re.IGNORECASE)
# Where words meet with nothing between them: at a capital, or else before a word that matters.
_SEAM = re.compile(
    r"""(?<=[A-Za-z][a-z])(?<!d(?=B))(?=[A-Z][a-z])|(?<=[A-Za-z])(?=dB)
    |(?i:(?<=[a-z])(?=power|pwr|amplitude|angle|index|(?:db|dbm|dbfs|deg|degrees)(?![a-z]))
        |(?<=angle|theta)(?=rad)|(?<=power)(?=mw))""",
    re.VERBOSE,
)
_LONGEST_NUMBER = 400


class Number(NamedTuple):
    value: float
    unit: str


def plain(text: str) -> str:
    """Text without its typography: one kind of minus, space and digit."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_PLAIN)).translate(_PLAIN)
    return text.strip()


def is_blank(cell: str) -> bool:
    return plain(cell).lower() in _BLANKS


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST_NUMBER:
        return None
    text = plain(cell)
    if text.endswith((")", "-")):  # a spreadsheet's other ways to show a negative number
        text = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", text)
    match = _NUMBER.fullmatch(text)
    return match if match and (not match["unit"] or match["unit"].lower() in UNITS) else None


def is_number(cell: str) -> bool:
    return bool(_ORDINARY.fullmatch(cell) or _match(cell) or _COMPLEX.fullmatch(cell))


def parse_number(cell: str, mark: Mark = ".") -> Number | None:
    """The cell's number and unit, if it is one. `mark` decides only what `1,234` and `1.234` mean.

    A complex number gives its magnitude, in the unit `complex`.
    """
    if mark == "." and _ORDINARY.fullmatch(cell):
        return Number(float(cell), "")
    if parts := _COMPLEX.fullmatch(cell):
        return Number(math.hypot(float(parts[1]), float(parts[2])), "complex")
    if (match := _match(cell)) is None:
        return None
    digits, own = match["digits"].replace("∞", "inf"), _decimal_mark(match) or mark
    digits = re.sub(f"[^\\w{own}]", "", digits).replace(",", ".")
    exponent = f"e{match['exponent']}" if match["exponent"] and digits[0] not in "iI" else ""
    return Number(float(match["sign"] + digits + exponent), UNITS.get(match["unit"].lower(), ""))


def _decimal_mark(match: re.Match[str]) -> Mark | None:
    """The mark that this number's spelling proves."""
    marks = re.findall("[.,]", match["digits"])
    if not marks or (marks == [match["group"]] and not match["exponent"]):
        return None
    last_groups = marks[-1] == match["group"] and len(marks) > 1
    return "," if (marks[-1] == ",") != last_groups else "."


def proven_mark(cells: Iterable[str]) -> Mark | None:
    """The decimal mark that most of these cells prove, if any does."""
    proven = [mark for match in filter(None, map(_match, cells)) if (mark := _decimal_mark(match))]
    return None if not proven else "," if proven.count(",") > proven.count(".") else "."


def likely_mark(cells: Iterable[str]) -> Mark | None:
    """The mark of cells that prove none. A comma in some numbers and not others may group thousands."""
    commas = {"," in cell for cell in cells if is_number(cell)}
    return None if len(commas) > 1 else "," if True in commas else "."


@dataclass(frozen=True)
class Heading:
    """A column's heading: `RSSI (dBm)` has the name `rssi` and the unit `dBm`, as `rssi_dbm` has.

    `name` is in lower case, with `_` between its words. A unit in brackets is kept even if it is unknown.
    """

    text: str = ""
    name: str = ""
    unit: str = ""

    @classmethod
    def of(cls, text: str) -> Self:
        # In `snr_10dB` the unit is that of the number, not of the column.
        rest, unit = _without_brackets(_SETTING.sub(r"\1", plain(text)[:200]))
        words = [word.lower() for word in re.findall(r"[^\W\d_]+|\d+|[°%]", _SEAM.sub(" ", rest))]
        # A unit of one letter counts only at the end: `m` alone is an index, and `range_m` a length.
        for at, word in reversed(list(enumerate(words))):
            if word in UNITS and (len(word) > 1 or word in "°%" or 0 < at == len(words) - 1):
                unit = unit if unit in _SPELLINGS and unit != "linear" else UNITS[word]
                del words[at - (at > 1 and words[at - 1] == "in") : at + 1]
                break
        return cls(text.strip(), "_".join(words), unit)


def _without_brackets(text: str) -> tuple[str, str]:
    """The text outside brackets, and the unit inside them. Those of `sin(θ)` hold no unit."""
    rest, unit = text, ""
    for bracket in re.finditer(r"(?i)(?<!sin)(?<!cos)[(\[{]([^()\[\]{}]*)[)\]}]", text):
        inside = bracket[1].strip().lower()
        words = (inside.replace(" ", ""), *re.split("[ ,;]+", inside))
        unit = next((UNITS[word] for word in words if word in UNITS), unit or inside)
        rest = rest.replace(bracket[0], " ")
    return rest, unit
