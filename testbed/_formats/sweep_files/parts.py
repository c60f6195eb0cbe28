"""Sorting a file's columns and variables. Each one is either used, or named as left out."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.axes import Axes, find_axes, numbering_axes
from testbed._formats.sweep_files.grid import FEWEST_BEAMS, NumberGrid, Series
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.layout import from_headings
from testbed._formats.sweep_files.levels import is_conversion
from testbed._formats.sweep_files.shapes import (
    is_ordered,
    is_steady,
    is_stepped,
    joint_codes,
    looks_like_labels,
)
from testbed._formats.sweep_files.vocabulary import LABELS, Role, complex_pairs
from testbed._formats.tables import Heading
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Indices

MAX_SWEEPS = 100_000
_MOST_LABELS = 20  # columns further in are levels, unless they are headed otherwise


@dataclass(frozen=True)
class Parts:
    """What aims the beams, the columns of levels by name, and everything else."""

    axes: Axes
    sweeps: dict[str, Series]
    left_out: list[Series]


def take_apart(path: Path, grid: NumberGrid, array: Aperture, hints: Hints, *, has_beams: bool) -> Parts:
    """Sort the columns of a grid whose sweeps run down. If it `has_beams` in full, none need aim them."""
    _check_count(path, count := grid.values.shape[1])
    columns = _with_magnitudes([grid.column(at) for at in range(count)])
    header = from_headings(grid)
    beside = [*grid.down, *filter(None, [header])]
    renamed = _with_v_as_elevation([*columns, *beside])
    columns, beside = renamed[: len(columns)], renamed[len(columns) :]
    everything = list(dict.fromkeys([*columns, *beside, *grid.across, *grid.elsewhere]))
    unwanted = _called(path, everything, hints.leave_out)
    columns, beside = ([line for line in lines if line not in unwanted] for lines in (columns, beside))
    if not has_beams:
        _check_lengths(
            path, [*columns, *beside], [line for line in grid.elsewhere if line not in unwanted], hints
        )

    unnamed = _unnamed_labels(columns, beside, hints)
    if header is not None and header.role is Role.UNKNOWN and header not in (*unnamed, *unwanted):
        unnamed.append(header)
    rest = [c for c in columns if c.role not in LABELS and c not in unnamed and not _is_told(c, hints)]
    levels = [column for column in rest if column.role is Role.LEVEL]
    levels = _without_settings(levels or [c for c in rest if c.role in (Role.UNKNOWN, Role.GROUP)])
    taken = set(levels)
    lines = [line for line in (*columns, *beside) if line not in taken]
    axes = numbering_axes(lines, hints) if has_beams else find_axes(path, lines, unnamed, array, hints)

    names = _names(rest)
    offered = [column for column in rest if column not in axes.used] if hints.sweep else levels
    offered = [column for column in offered if not np.isnan(column.values).all()]
    if not offered:
        raise InputError(f"{path} has no levels: no column of it holds amplitudes, powers or dB.")
    if not (hints.sweep or hints.unit):
        offered = [offered[0], *(each for each in offered[1:] if not is_conversion(offered[0], each, grid))]
    used = {*offered, *axes.used}
    return Parts(axes, {names[c]: c for c in offered}, [line for line in everything if line not in used])


def stacked_rows(path: Path, grid: NumberGrid, splits: list[Series]) -> dict[str, Indices]:
    """The rows of each sweep by its name, where columns such as `run` tell apart sweeps in one column."""
    if not splits:
        return {"": np.arange(len(grid.values))}
    codes = joint_codes(*(split.codes for split in splits))
    _check_count(path, (codes.max() + 1) * grid.values.shape[1])
    stacks = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    plain = (Role.GROUP, Role.FREQUENCY)
    prefixes = {s: "" if s.role in plain or not s.heading.text else f"{s.heading.text}=" for s in splits}
    return {
        " ".join(prefix + split.text(rows[0]) for split, prefix in prefixes.items()): rows
        for rows in sorted(stacks, key=lambda rows: rows[0])
    }


def _check_count(path: Path, sweeps: int) -> None:
    if sweeps > MAX_SWEEPS:
        raise InputError(f"{path} holds about {sweeps:,} sweeps, and the limit is {MAX_SWEEPS:,}.")


def _called(path: Path, lines: list[Series], names: tuple[str, ...]) -> list[Series]:
    for name in names:
        if not any(line.is_called(name) for line in lines):
            cure = suggestion(name, {line.heading.text for line in lines[:100]} - {""})
            raise InputError(f"{path} has no column or variable {name!r:.70} to leave out. {cure}")
    return [line for line in lines if any(map(line.is_called, names))]


def _check_lengths(path: Path, fitting: list[Series], others: list[Series], hints: Hints) -> None:
    """Directions of another length must not leave the levels to be taken for a DFT sweep."""
    if not fitting or hints.angles or any(line.role in LABELS for line in fitting):
        return
    for line in others:
        if len(line.values) >= FEWEST_BEAMS and line.role in LABELS:
            raise InputError(
                f"{path} has {len(fitting[0].values)} beams, but {line.title} has {len(line.values)} "
                f"directions. If they are not this sweep's, give --leave-out {line.as_typed}."
            )


def _unnamed_labels(columns: list[Series], beside: list[Series], hints: Hints) -> list[Series]:
    """Those whose headings say nothing, and whose values are more like directions than levels."""
    unknown = [c for c in (*columns[:_MOST_LABELS], *beside) if c.role in (Role.UNKNOWN, Role.GROUP)]
    named = any(line.role in (Role.SINE, Role.ANGLE, Role.BEAM) for line in (*columns, *beside))
    # In whole numbers, levels can be evenly spread too, and in a few rows they can rise all the way.
    leading = [] if named or hints.angles else [*columns[:2], *beside]
    labels = [
        line
        for line in unknown
        if (line in leading and looks_like_labels(line.values))
        or (len(line.values) >= 4 * FEWEST_BEAMS and _is_loop(line))
    ]
    if all(column in labels or column.role in LABELS for column in columns):
        labels = [line for line in labels if line is not columns[-1]]
    if not (labels or named or hints.angles) and hints.angle_unit and len(columns) > 1:
        return [column for column in columns[:2] if column in unknown][:1]
    return labels


def _is_loop(line: Series) -> bool:
    """Whether a program stepped through these values."""
    if np.isnan(line.values).all():
        return False
    if is_stepped(line):
        return bool(line.codes.max() < len(line.codes) / 3)  # a symmetric pattern has each level twice
    steps = np.diff(line.values)
    return is_ordered(line.values) and bool(line.heading.text or np.ptp(steps) < abs(steps.mean()))


def _without_settings(columns: list[Series]) -> list[Series]:
    """A column such as `tx_power_dbm` never changes. One such as `run 2` is a sweep, even if it is flat."""
    few = len(columns) < FEWEST_BEAMS  # of many unheaded columns, each keeps its number

    def is_setting(column: Series) -> bool:
        return bool(re.fullmatch(r"\D*" if few else r"\D+", column.heading.text)) and is_steady(column)

    return [column for column in columns if not is_setting(column)] or columns


def _is_told(line: Series, hints: Hints) -> bool:
    return line.is_called(hints.angles) or line.is_called(hints.elevations)


def _with_v_as_elevation(lines: list[Series]) -> list[Series]:
    """Beside `u`, `v` is the other sine. Alone, it may be a voltage."""
    if not any(line.heading.name == "u" for line in lines):
        return lines
    return [
        replace(line, heading=replace(line.heading, name="elevation_sine"))
        if line.heading.name == "v"
        else line
        for line in lines
    ]


def _with_magnitudes(columns: list[Series]) -> list[Series]:
    """Real and imaginary columns as the one column of their magnitude."""
    pairs = complex_pairs([column.heading for column in columns])
    for real, imaginary in ((columns[at], columns[other]) for at, other in pairs.items()):
        assert real.column is not None
        columns[real.column] = replace(
            real,
            title=f"the magnitude of {real.title} and {imaginary.title}",
            heading=Heading(real.heading.text if len(pairs) > 1 else "magnitude", "magnitude", "complex"),
            values=np.hypot(real.values, imaginary.values),
        )
    return [column for at, column in enumerate(columns) if at not in pairs.values()]


def _names(columns: list[Series]) -> dict[Series, str]:
    """Each sweep's heading, or its number from 0 where that is missing or shared."""
    uses = Counter(column.heading.text for column in columns)
    return {
        column: text if (text := column.heading.text) and uses[text] == 1 else f"{text} {at}".strip()
        for at, column in enumerate(columns)
    }
