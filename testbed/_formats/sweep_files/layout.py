"""Which way a grid runs, and which of its lines are directions and which are sweeps."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.dft import is_usual_count
from testbed._formats.sweep_files.grid import NumberGrid, Series
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.vocabulary import LABELS, Role, role_of
from testbed._formats.tables import Heading
from testbed._formats.tables.cells import parse_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Floats, Indices

FEWEST_BEAMS = 4
MAX_SWEEPS = 100_000


@dataclass(frozen=True)
class Parts:
    """The lists of directions, the best first, and the sweeps by name."""

    labels: list[Series]
    sweeps: dict[str, Series]
    left_out: list[Series]


def runs_in_rows(path: Path, grid: NumberGrid, array: Aperture, hints: Hints, count: int | None) -> bool:
    """Whether each row is a sweep. `count` is the number of beams, if that is known from elsewhere."""
    rows, columns = grid.values.shape
    if hints.layout is not None:
        return hints.layout == "rows"
    if min(rows, columns) < FEWEST_BEAMS:
        return bool(rows < FEWEST_BEAMS <= columns)
    ways = (grid, grid.transposed())
    counts = {count, *(len(series.values) for series in grid.beside)}
    # Each kind of evidence, the strongest first, is taken if it holds one way round and not the other.
    for down, across in (
        [_names_directions(way) for way in ways],
        [len(way.values) in counts for way in ways],
        [_has_directions(way) for way in ways],
        [is_usual_count(array, len(way.values)) for way in ways],
        [is_usual_count(array, len(way.values) - 1) for way in ways],
        [any(heading.name for heading in way.column_headings) for way in ways],
    ):
        if down != across:
            return bool(across)
    raise InputError(
        f"{path} holds {rows} × {columns} numbers, and a sweep may be a column or a row. "
        "Say which with --layout columns or --layout rows."
    )


def _names_directions(grid: NumberGrid) -> bool:
    return any(role_of(heading) in (Role.SINE, Role.ANGLE, Role.BEAM) for heading in grid.column_headings[:3])


def _has_directions(grid: NumberGrid) -> bool:
    lines = filter(None, (grid.column(0), _from_headings(grid)))
    return any(looks_like_labels(line.values) and line.values[:3].tolist() != [0, 1, 2] for line in lines)


def _from_headings(grid: NumberGrid) -> Series | None:
    """The directions that head the rows, as `-30°` or `beam_12` do."""
    texts = [heading.text for heading in grid.row_headings]
    prefix = re.match(r"[^\d\-+−.]*", texts[0] if texts else "")
    numbers = [parse_number(text.removeprefix(prefix[0] if prefix else "")) for text in texts]
    found = [number for number in numbers if number is not None]
    if not (prefix and found) or len(found) < len(numbers) or role_of(grid.corner) is Role.GROUP:
        return None
    heading = Heading.of(f"{prefix[0]} {found[0].unit}")
    if prefix[0] and role_of(heading) not in LABELS:
        return None
    return Series("the header", heading, np.array([n.value for n in found]), lambda row: grid.place(row, 0))


def looks_like_labels(values: Floats) -> bool:
    """Directions run one way, or are evenly spread in some order; levels do neither."""
    values = values[np.abs(values) < 1e9]
    distinct, steps = np.unique(values), np.diff(values)
    if len(distinct) < FEWEST_BEAMS:
        return False
    if max((steps >= 0).mean(), (steps <= 0).mean()) > 0.95 and len(distinct) > len(values) / 10:
        return True
    gaps = np.diff(distinct)
    return len(distinct) > 0.45 * len(values) and bool(
        (np.abs(gaps[1:] - gaps[:-1]) < 0.2 * gaps[1:]).mean() > 0.6
    )


def take_apart(path: Path, grid: NumberGrid, hints: Hints) -> Parts:
    """Sort the columns of a grid whose sweeps run down."""
    _check_count(path, count := grid.values.shape[1])
    columns = _with_magnitudes([grid.column(at) for at in range(count)])
    for column in columns:
        if column.role is Role.ELEVATION and len(np.unique(column.values)) > 1:
            raise InputError(
                f"{path}, {column.title}: the elevation varies, and a line array steers in one plane. "
                "Keep the rows of one elevation."
            )
    labels = _labels(grid, columns, hints)
    rest = [column for column in columns if column not in labels]
    unknown = [column for column in rest if column.role in (Role.UNKNOWN, Role.GROUP)]
    levels = [column for column in rest if column.role is Role.LEVEL]
    names = _names(rest)
    offered = rest if hints.sweep else _without_settings(levels or unknown)
    sweeps = {names[column]: column for column in offered if not np.isnan(column.values).all()}
    if not sweeps:
        raise InputError(f"{path} has no levels: no column of it holds amplitudes, powers or dB.")
    taken = set(sweeps.values())
    return Parts(labels, sweeps, [column for column in rest if column not in taken])


def _without_settings(columns: list[Series]) -> list[Series]:
    """A column such as `tx_power_dbm` never changes. One such as `run 2` is a sweep, even if it is flat."""

    def is_setting(column: Series) -> bool:
        values = column.values[~np.isnan(column.values)]
        return bool(re.fullmatch(r"\D+", column.heading.text) and (values == values[:1]).all())

    return [column for column in columns if not is_setting(column)] or columns


def stacked_rows(path: Path, grid: NumberGrid) -> dict[str, Indices]:
    """The rows of each sweep, where a column such as `run` tells apart sweeps that follow one another."""
    rows: dict[str, list[int]] = {}
    if role_of(grid.corner) is Role.GROUP:
        for row, heading in enumerate(grid.row_headings):
            rows.setdefault(heading.text, []).append(row)
    if not 1 < len(rows) <= len(grid.values) / FEWEST_BEAMS:
        return {"": np.arange(len(grid.values))}
    _check_count(path, len(rows) * grid.values.shape[1])
    return {name: np.array(members) for name, members in rows.items()}


def _check_count(path: Path, sweeps: int) -> None:
    if sweeps > MAX_SWEEPS:
        raise InputError(f"{path} holds about {sweeps:,} sweeps, and the limit is {MAX_SWEEPS:,}.")


def _labels(grid: NumberGrid, columns: list[Series], hints: Hints) -> list[Series]:
    apart = [*grid.beside, *filter(None, [_from_headings(grid)])]
    lines = [*columns, *apart]
    chosen = [line for line in lines if line.is_called(hints.angles)]
    named = [line for line in lines if line.role in LABELS or line in apart]
    if not chosen and not any(line.role in (Role.SINE, Role.ANGLE, Role.BEAM) for line in named):
        unnamed = [c for c in columns[: 2 * (len(columns) > 1)] if c.role is Role.UNKNOWN]
        named += dict.fromkeys(column for column in unnamed if looks_like_labels(column.values))
        named = named[:1] if all(column in named for column in columns) else named
        if not named and hints.angle_unit and not hints.angles:
            named = unnamed[:1]
    return chosen[:1] + sorted((line for line in named if line not in chosen[:1]), key=_rank)


def _rank(line: Series) -> float:
    if line.role in LABELS:
        return LABELS.index(line.role)
    return len(LABELS) if (line.values == np.round(line.values)).all() and line.values.min() >= 0 else 1.5


def _with_magnitudes(columns: list[Series]) -> list[Series]:
    """Real and imaginary columns as the one column of their magnitude."""
    by_name = {column.heading.name: column for column in columns}
    for pair in (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("i", "q")):
        if all(name in by_name for name in pair):
            real, imaginary = (by_name[name] for name in pair)
            title = f"the magnitude of {real.title} and {imaginary.title}"
            whole = replace(
                real,
                title=title,
                heading=Heading.of("magnitude"),
                values=np.hypot(real.values, imaginary.values),
            )
            return [whole if column is real else column for column in columns if column is not imaginary]
    return columns


def _names(columns: list[Series]) -> dict[Series, str]:
    """Each sweep's heading, or its number from 0 where that is missing or shared."""
    uses = Counter(column.heading.text for column in columns)
    return {
        column: text if (text := column.heading.text) and uses[text] == 1 else f"{text} {at}".strip()
        for at, column in enumerate(columns)
    }
