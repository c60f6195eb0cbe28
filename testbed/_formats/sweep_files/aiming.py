"""Which rows of a grid are a sweep's beams, and which list of directions aims them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.axes import Axes
from testbed._formats.sweep_files.codebooks import SavedBeams
from testbed._formats.sweep_files.dft import is_usual_count
from testbed._formats.sweep_files.directions import (
    ANGLE_WORDS,
    from_angles,
    from_indices,
    in_front,
    unit_of,
    unlabelled_beams,
)
from testbed._formats.sweep_files.grid import FEWEST_BEAMS, Series
from testbed._formats.sweep_files.hints import AngleUnit, Hints, LevelUnit
from testbed._formats.sweep_files.levels import amplitudes_of
from testbed._formats.sweep_files.planar import direction_cosines
from testbed._formats.sweep_files.sources import directions_from_span
from testbed._formats.sweep_files.vocabulary import Role, angle_unit
from testbed.algorithms._checks import MAX_PROBES
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, Beams, sees_elevation
from testbed.algorithms._results import Caveat
from testbed.algorithms._types import Floats, Indices

_NO_ELEVATIONS = Caveat(
    "assumed_directions",
    "The file gives one angle, and this array steers in two, so every beam was taken to be level. If a "
    "column holds their elevations, name it with --elevations.",
)


@dataclass(frozen=True, eq=False)
class Aim:
    """The rows to use, and notes on them. Each has a direction, or else one of the `saved` beams."""

    rows: Indices
    sines: Floats
    elevation_sines: Floats
    notes: list[str]
    warnings: tuple[Caveat, ...] = ()
    saved: Beams | None = None


def aim(
    path: Path,
    array: Aperture,
    axes: Axes,
    rows: Indices,
    levels: Series,
    unit_of_levels: LevelUnit,
    apart: Series | SavedBeams | None,
    hints: Hints,
) -> Aim:
    """Aim these rows, whose first sweep has those `levels`. What is `apart` was not in the grid."""
    if not FEWEST_BEAMS <= len(rows) <= MAX_PROBES:
        raise InputError(
            f"{path} has {len(rows):,} beams, and a sweep needs {FEWEST_BEAMS} to {MAX_PROBES:,}."
        )
    numbers = np.arange(len(rows), dtype=float) if axes.numbers is None else axes.numbers.values[rows]
    kept = _not_skipped(path, numbers, hints)
    if isinstance(apart, SavedBeams):
        return _aim_as_saved(path, apart, rows, kept, numbers)
    labels = _choose_labels(path, axes.directions and axes.directions.at(rows), apart, numbers, hints)
    if labels is None:
        return _aim_by_order(path, array, rows, kept, hints, starts_with_zero=levels.values[0] == 0)

    ups = axes.elevations and axes.elevations.at(rows)
    unaimed = np.isnan(labels.values) | (ups is not None and np.isnan(ups.values))
    kept = kept[~(unaimed & np.isnan(levels.values))[kept]]
    kept = kept[np.argsort(numbers[kept], kind="stable")]  # beam numbers tell apart angles that round alike
    if len(kept) < FEWEST_BEAMS:
        raise InputError(f"{path} is left with {len(kept)} beams, and a sweep needs {FEWEST_BEAMS}.")
    unit = _unit(labels.at(kept), ups and ups.at(kept), array, hints)
    front = in_front(labels.at(kept), unit, amplitudes_of(levels.at(kept), unit_of_levels), hints)
    kept = kept[front]
    aimed = _aim_by_labels(array, rows[kept], labels.at(kept), unit, ups and ups.at(kept), hints)
    notes = [*aimed.notes, *([] if sees_elevation(array) else _strays(numbers[kept], aimed.sines))]
    if not front.all():
        notes.append(
            f"Turntable: only the front half is used; {(~front).sum()} beams behind the array left out"
        )
    return replace(aimed, notes=notes, warnings=axes.warnings + aimed.warnings)


def _unit(labels: Series, other: Series | None, array: Aperture, hints: Hints) -> AngleUnit:
    """Of a plane's two angles, one with little travel and no unit takes the other's."""
    is_unclear = not angle_unit(labels.heading) and np.abs(labels.values).max() <= 2 * np.pi
    if is_unclear and other is not None and angle_unit(other.heading) != "sine":
        return unit_of(other, array, hints)
    return unit_of(labels, array, hints)


def _aim_by_labels(
    array: Aperture, rows: Indices, labels: Series, unit: AngleUnit, ups: Series | None, hints: Hints
) -> Aim:
    guessed = labels.role in (Role.UNKNOWN, Role.GROUP) and not (labels.heading.unit or hints.angle_unit)
    said = f"Directions: {labels.title}, {'ASSUMED from its values, ' * guessed}as "
    if unit == "index":
        sweep, beams, words = from_indices(labels, array, hints)
        return Aim(rows, sweep.sines[beams], sweep.elevation_sines[beams], [said + words])
    if ups is None:
        sines, words = from_angles(labels, unit, array, hints)
        warnings = (_NO_ELEVATIONS,) if sees_elevation(array) else ()
        return Aim(rows, sines, np.zeros(len(rows)), [said + words], warnings)
    if (up_unit := _unit(ups, labels, array, hints)) == "index":
        raise InputError(f"{ups.place(0)}: elevations must be angles or sines. Give --angle-unit.")
    sines, elevation_sines = direction_cosines(labels, unit, ups, up_unit, array, hints)
    notes = [said + ANGLE_WORDS[unit], f"Elevations: {ups.title}, as {ANGLE_WORDS[up_unit]}"]
    if not (exist := np.hypot(sines, elevation_sines) <= 1 + 1e-9).all():
        notes.append(
            f"No such direction: {(~exist).sum()} beams left out, whose sines lie outside the unit circle"
        )
    return Aim(rows[exist], sines[exist], elevation_sines[exist], notes)


def _aim_as_saved(path: Path, saved: SavedBeams, rows: Indices, kept: Indices, numbers: Floats) -> Aim:
    distinct, ranks = np.unique(numbers, return_inverse=True)
    if not saved.by_row and len(distinct) != len(saved.beams):
        raise InputError(
            f"{path} has readings of {len(distinct)} patterns, and {len(saved.beams)} patterns were given."
        )
    unknown = np.full(len(kept), np.nan)
    beams = saved.beams[(rows if saved.by_row else ranks)[kept]]
    return Aim(rows[kept], unknown, unknown, [f"Patterns: {saved.words}"], saved=beams)


def _aim_by_order(
    path: Path, array: Aperture, rows: Indices, kept: Indices, hints: Hints, *, starts_with_zero: bool
) -> Aim:
    notes = []
    if starts_with_zero and is_usual_count(array, len(rows) - 1) and not hints.beams:
        rows, kept = rows[1:], kept[kept < len(rows) - 1]
        notes.append("Header: the 0 in the first row, as pandas writes it")
    sweep, words = unlabelled_beams(path, len(rows), array, hints)
    caveat = Caveat(
        "assumed_directions",
        f"The {len(rows)} beams were taken as an oversampled DFT sweep from -90° to +90°. If they cover "
        "a sector, or step evenly in degrees, the angle is wrong: give --angles, or confirm with "
        f"--beams {len(rows)}.",
    )
    sure = hints.beams or len(rows) in (array.elements, len(array.sweep()))
    notes.append(f"Directions: {words}")
    return Aim(rows[kept], sweep.sines[kept], sweep.elevation_sines[kept], notes, () if sure else (caveat,))


def _choose_labels(
    path: Path, own: Series | None, apart: Series | None, numbers: Floats, hints: Hints
) -> Series | None:
    if own and own.is_called(hints.angles):
        return own
    distinct, ranks = np.unique(numbers, return_inverse=True)
    if given := apart or directions_from_span(hints, len(distinct)):
        if len(given.values) != len(distinct):
            raise InputError(
                f"{path} has {len(distinct)} beams, but {given.title} has {len(given.values)} directions."
            )
        return given.at(ranks)
    if hints.angles:
        raise InputError(
            f"--angles {hints.angles!r:.200} is no file, no column of {path}, and not FIRST:LAST."
        )
    if hints.angle_unit and not own:
        raise InputError(f"{path} has no directions. Give them with --angles FILE or --angles FIRST:LAST.")
    return own


def _not_skipped(path: Path, numbers: Floats, hints: Hints) -> Indices:
    if (absent := np.setdiff1d(hints.skip_beams, numbers)).size:
        raise InputError(
            f"{path} has no beam {absent[0]} to skip: they run from {numbers.min():g} to {numbers.max():g}."
        )
    return np.flatnonzero(~np.isin(numbers, hints.skip_beams))


def _strays(numbers: Floats, sines: Floats) -> list[str]:
    """A note on end beams that break the order of all the others, as a codebook's spare beams do."""
    steps = np.diff(sines)
    usual = np.median(steps)
    backward = steps * np.sign(usual) < -3 * abs(usual)
    ends = ",".join(f"{numbers[end]:g}" for end in (0, -1) if backward[end])
    if not ends or backward[1:-1].any():
        return []
    return [f"Out of sequence, but used: beams {ends} (--skip-beams {ends} leaves them out)"]
