"""Which rows of a grid are a sweep's beams, and which list of directions aims them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.axes import Axes
from testbed._formats.sweep_files.dft import is_usual_count
from testbed._formats.sweep_files.directions import in_front, labelled_sines, unit_of, unlabelled_sines
from testbed._formats.sweep_files.grid import FEWEST_BEAMS, Series
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.levels import Scale, amplitudes_of
from testbed._formats.sweep_files.sources import directions_from_span
from testbed._formats.sweep_files.vocabulary import Role
from testbed.algorithms._checks import MAX_PROBES
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Caveat
from testbed.algorithms._types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Aim:
    """The rows to use, the sine of each, and notes on them."""

    rows: Indices
    sines: Floats
    notes: list[str]
    warnings: tuple[Caveat, ...] = ()


def aim(
    path: Path,
    array: Aperture,
    axes: Axes,
    rows: Indices,
    levels: Series,
    scale: Scale,
    apart: Series | None,
    hints: Hints,
) -> Aim:
    """Aim these rows, whose first sweep is `levels`. `apart` are directions from another file."""
    if not FEWEST_BEAMS <= len(rows) <= MAX_PROBES:
        raise InputError(
            f"{path} has {len(rows):,} beams, and a sweep needs {FEWEST_BEAMS} to {MAX_PROBES:,}."
        )
    numbers = np.arange(len(rows), dtype=float) if axes.numbers is None else axes.numbers.values[rows]
    labels = _choose_labels(path, axes.directions and axes.directions.at(rows), apart, numbers, hints)
    kept = not_skipped(path, numbers, hints)

    if labels is None:
        return _aim_by_order(path, array, rows, kept, hints, starts_with_zero=levels.values[0] == 0)
    kept = kept[~(np.isnan(labels.values) & np.isnan(levels.values))[kept]]
    kept = kept[np.argsort(numbers[kept], kind="stable")]  # beam numbers tell apart angles that round alike
    if len(kept) < FEWEST_BEAMS:
        raise InputError(f"{path} is left with {len(kept)} beams, and a sweep needs {FEWEST_BEAMS}.")
    unit = unit_of(labels.at(kept), array, hints)
    front = in_front(labels.at(kept), unit, amplitudes_of(levels.at(kept), scale.unit), hints)
    kept = kept[front]
    sines, words = labelled_sines(labels.at(kept), unit, array, hints)
    if labels.role in (Role.UNKNOWN, Role.GROUP) and not (labels.heading.unit or hints.angle_unit):
        words += ", ASSUMED from the values"
    notes = [f"Directions: {labels.title}, as {words}", *_strays(numbers[kept], sines)]
    if not front.all():
        notes.append(
            f"Turntable: only the front half is used; {(~front).sum()} beams behind the array left out"
        )
    return Aim(rows[kept], sines, notes, axes.warnings)


def _aim_by_order(
    path: Path, array: Aperture, rows: Indices, kept: Indices, hints: Hints, *, starts_with_zero: bool
) -> Aim:
    notes = []
    if starts_with_zero and is_usual_count(array, len(rows) - 1) and not hints.beams:
        rows, kept = rows[1:], kept[kept < len(rows) - 1]
        notes.append("Header: the 0 in the first row, as pandas writes it")
    sines, words = unlabelled_sines(path, len(rows), array, hints)
    caveat = Caveat(
        "assumed_directions",
        f"The {len(rows)} beams were taken as an oversampled DFT sweep from -90° to +90°. If they cover "
        "a sector, or step evenly in degrees, the angle is wrong: give --angles, or confirm with "
        f"--beams {len(rows)}.",
    )
    sure = hints.beams or len(rows) in (array.elements, len(array.sweep()))
    return Aim(rows[kept], sines[kept], [*notes, f"Directions: {words}"], () if sure else (caveat,))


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


def not_skipped(path: Path, numbers: Floats, hints: Hints) -> Indices:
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
