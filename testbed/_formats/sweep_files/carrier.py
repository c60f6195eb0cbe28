"""The frequency that a file states, held against the array's. A range scales with it."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.grid import NumberGrid, Series
from testbed._formats.sweep_files.vocabulary import HERTZ, Role
from testbed._formats.tables.cells import plain
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Caveat
from testbed.algorithms._types import Indices

_TOLERANCE = 0.01  # as much error in range, which few sweeps can show
_LOWEST_HZ = 1e8  # a lower frequency, with no name, is more likely a tone or a clock
_NUMBER = r"(?<![\d.,])(\d{1,13}(?:[.,]\d{1,12})?(?:e[-+]?\d{1,2})?)"
_WITH_UNIT = re.compile(rf"{_NUMBER}[ _]?([kmgt]?hz)(?![a-z])")
_WITH_NAME = re.compile(
    rf"\b(?:freq[a-z]*|carrier|fc)[\W_]{{0,3}}([kmgt]?hz)?[\W_]{{1,4}}{_NUMBER}(?![\d.,]| ?\w*hz)"
)
_NO_CARRIER = re.compile(
    r"(?<![a-z])([rv]?bw|ifbw|bandwidth|span|rate|sampl[a-z]*|fs|if|lo|step|offset|error|clock|index|idx|id)(?![a-z])"
)


def check_carrier(
    path: Path, grid: NumberGrid, lines: Sequence[Series], levels: Series, rows: Indices, array: Aperture
) -> tuple[float | None, tuple[Caveat, ...]]:
    """The frequency that the file gives this sweep, if any, and a warning unless it is the array's."""
    # What is said of this sweep alone outranks what is said of the whole file.
    for stated in (
        [*_in_text(levels.heading.text, levels.title)],
        [*_in_lines(grid, lines, levels, rows, array)],
        [found for remark in grid.remarks[:50] for found in _in_text(remark, f"the remark {remark!r:.70}")],
        [*_in_text(path.name, "the file's name")],
    ):
        if stated:
            frequency, where = min(stated, key=lambda each: abs(each[0] - array.frequency))
            if abs(frequency / array.frequency - 1) <= _TOLERANCE:
                return frequency, ()
            message = (
                f"The file says {frequency / 1e9:g} GHz, in {where}, but the array is at "
                f"{array.frequency / 1e9:g} GHz. If the file is right, the place is wrong: give "
                f"--set array.frequency={frequency / 1e9:g}GHz."
            )
            return frequency, (Caveat("frequency_mismatch", message),)
    return None, ()


def _in_lines(
    grid: NumberGrid, lines: Sequence[Series], levels: Series, rows: Indices, array: Aperture
) -> Iterator[tuple[float, str]]:
    for line in lines:
        if line.role is not Role.FREQUENCY or _NO_CARRIER.search(f"{line.heading.name} {line.heading.unit}"):
            continue
        is_down = line in grid.down or line.column is not None
        is_across = line in grid.across and levels.column is not None
        row = (levels.column or 0) if is_across else rows[len(rows) // 2] if is_down else 0
        if line.texts:
            yield from _in_text(line.texts[row], line.title)
        if len(line.values) > row and 0 < (value := float(line.values[row])) < 1e16:
            words = (line.heading.unit, *line.heading.name.split("_"))
            scales = [HERTZ[word] for word in words if word in HERTZ] or HERTZ.values()
            yield (
                min((value * s for s in scales), key=lambda hz: abs(np.log(hz / array.frequency))),
                line.title,
            )


def _in_text(text: str, where: str) -> Iterator[tuple[float, str]]:
    for phrase in re.split(r";|,\s", plain(text[:300]).lower()):
        said = [(match[1], match[2], match) for match in _WITH_UNIT.finditer(phrase)]
        said += [(match[2], match[1], match) for match in _WITH_NAME.finditer(phrase)]
        for number, unit, match in said:
            value = float(number.replace(",", "."))
            frequency = value * (HERTZ[unit] if unit else 1e9 if value < 1e3 else 1e6 if value < 1e6 else 1)
            before = " ".join(re.findall("[a-z]+", phrase[: match.start()])[-2:])
            after = (
                re.split("[:=]", phrase[match.end() :])[-1]
                if not re.search(r"\d", phrase[match.end() :])
                else ""
            )
            if _LOWEST_HZ <= frequency < 1e16 and not _NO_CARRIER.search(f"{before} {after[:12]}"):
                yield frequency, where
