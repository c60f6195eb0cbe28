"""From a file to amplitudes and beams that `estimate` takes."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.aiming import Aim, aim
from testbed._formats.sweep_files.carrier import check_carrier
from testbed._formats.sweep_files.grid import FEWEST_BEAMS, NumberGrid, Series
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.layout import runs_in_rows, unframed
from testbed._formats.sweep_files.levels import UNIT_WORDS, Scale, amplitudes_of, no_readings, scale_of
from testbed._formats.sweep_files.parts import Parts, stacked_rows, take_apart
from testbed._formats.sweep_files.planar import as_rows
from testbed._formats.sweep_files.screening import bad_readings, name_readings, question_unit
from testbed._formats.sweep_files.sources import beams_from_file, directions_from_file, open_grid
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.beams import Patterns, sweep_of, sweep_of_length
from testbed.algorithms._geometry.contracts import Aperture, Beams, sees_elevation
from testbed.algorithms._geometry.rounding import rounded
from testbed.algorithms._results import Caveat
from testbed.algorithms._types import Floats, Indices
from testbed.drivers._config.settings import validate

_MOST_NAMED, _MOST_BLANKS_NAMED = 200, 3


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedSweep:
    """One sweep of a file.

    Attributes
    ----------
    name
        Its heading, or else its number from 0.
    sines, elevation_sines, amplitudes
        Each beam's direction, ascending, and its linear amplitude. Patterns keep the file's order, and their
        directions are NaN.
    weights
        The beams, for `estimate`. `None` for a whole DFT sweep.
    notes
        How the file was read, and what was assumed.
    warnings
        Bad readings, and assumptions that may well be wrong, each with a `code` and a `message`.
    frequency
        The carrier in Hz, if the file states one.
    """

    name: str
    sines: Floats = field(repr=False)
    elevation_sines: Floats = field(repr=False)
    amplitudes: Floats = field(repr=False)
    weights: Beams | None = field(repr=False)
    notes: tuple[str, ...]
    warnings: tuple[Caveat, ...]
    frequency: float | None = None


def read_sweeps(path: str | os.PathLike[str], array: Aperture, **options: object) -> list[SavedSweep]:
    """Read the sweeps of a text, .xlsx, .npy, .npz or .mat file.

    What the file leaves in doubt raises an `InputError` that names a flag of `testbed estimate`. Each flag
    is an option here: `--angle-unit deg` is `angle_unit="deg"`.

    Parameters
    ----------
    path, array
        The file, and the array that measured it.
    unit
        Of the levels: `"amplitude"`, `"power"`, `"dB"`, or `"loss"` in dB.
    angles
        The beams' directions: a column's heading or number, another file, or `"first:last"`.
    elevations
        On a plane, the column or variable that holds the beams' elevations.
    patterns
        A surface's patterns, or any array's weights, in place of directions: a variable, or another file.
    angle_unit, broadside_deg
        `"index"`, `"sine"`, `"deg"` or `"rad"`; and which of the file's angles is broadside.
    beams, first_beam
        The size of the DFT sweep that beam numbers count through, and the number of its first beam.
    skip_beams
        Beams to leave out: by their numbers in the file, or else by their places from 0.
    sweep
        The name of the sweep to read, or several names. By default, all.
    leave_out
        Columns or variables to pass over, by heading or number.
    layout, sheet, variable, decimal
        `"columns"` or `"rows"`; a workbook's sheet; an array's name; `"."` or `","`.

    Examples
    --------
    >>> for sweep in read_sweeps("sweep.csv", array, unit="dB"):  # doctest: +SKIP
    ...     found = testbed.estimate(array, sweep.amplitudes, weights=sweep.weights)
    """
    if not isinstance(array, Aperture):
        raise InputError(f"array must be an array or a surface, not {array!r:.70}.")
    path, hints = Path(path), validate(Hints, options, f"Reading {path}")
    grid = unframed(open_grid(path, array, hints))
    saved = beams_from_file(array, hints) or grid.saved
    if hints.patterns and saved is None:
        raise InputError(f"--patterns {hints.patterns!r:.200} is no file, and no such variable of {path}.")
    apart = saved or directions_from_file(array, hints)
    count = len(saved.beams) if saved else len(apart.values) if isinstance(apart, Series) else hints.beams
    rows_of_map = as_rows(path, grid, hints) if sees_elevation(array) and not saved else grid
    in_rows = (
        rows_of_map is grid and not (saved and saved.by_row) and runs_in_rows(path, grid, array, hints, count)
    )
    grid = grid.transposed() if in_rows else rows_of_map
    parts = take_apart(path, grid, array, hints, has_beams=saved is not None)
    left_out = [f"{line.title} left out" for line in parts.left_out[:_MOST_NAMED]]
    left_out += [f"and {more} more"] if (more := len(parts.left_out) - _MOST_NAMED) > 0 else []
    read = "; ".join([f"File: {path}", *grid.notes, *(["a sweep a row"] if in_rows else []), *left_out])
    settings = [*parts.axes.splits, *parts.left_out]  # where a frequency may be

    sweeps: list[SavedSweep] = []
    for rows, columns in _chosen(path, grid, parts, hints):
        first = next(iter(columns.values())).at(rows)
        aimed = aim(
            path, array, parts.axes, rows, first, scale_of(first, grid, hints.unit).unit, apart, hints
        )
        for name, column in columns.items():
            levels = column.at(aimed.rows)
            scale = scale_of(levels, grid, hints.unit)
            source = levels.title if len(columns) == 1 else f"{len(columns)} sweeps"
            # The sweeps of a file share a unit, so that one trial of its rivals is enough.
            sweep = _assemble(array, name, levels, aimed, replace(scale, rivals=()) if sweeps else scale)
            frequency, mismatch = check_carrier(path, grid, settings, column, rows, array)
            notes = (read, f"Levels: {source}, as {UNIT_WORDS[scale.unit]}, {scale.reason}", *sweep.notes)
            sweeps.append(
                replace(sweep, notes=notes, frequency=frequency, warnings=sweep.warnings + mismatch)
            )
    return sweeps


def _chosen(
    path: Path, grid: NumberGrid, parts: Parts, hints: Hints
) -> list[tuple[Indices, dict[str, Series]]]:
    """The sweeps that the user wants, by name, gathered by the rows that they share."""
    stacks = stacked_rows(path, grid, parts.axes.splits)
    wanted = {name.casefold(): name for name in hints.sweep}
    chosen = []
    names: list[str] = []
    for stack, rows in stacks.items():
        named = {
            stack if stack and len(parts.sweeps) == 1 else f"{stack} {name}".strip(): levels
            for name, levels in parts.sweeps.items()
        }
        names += named
        if named := {name: named[name] for name in named if not wanted or name.casefold() in wanted}:
            chosen.append((rows, named))
    if lacking := sorted(wanted.keys() - map(str.casefold, names)):
        name = wanted[lacking[0]]
        cure = (
            suggestion(name, names) if len(names) < 100 else f"They run from {names[0]!r} to {names[-1]!r}."
        )
        raise InputError(f"{path} has no sweep {name!r:.70}. {cure}")
    return chosen


def _assemble(array: Aperture, name: str, levels: Series, aimed: Aim, scale: Scale) -> SavedSweep:
    """The probes in the order of a sweep, less blanks, bad readings and rows that were copied twice."""
    amplitudes, failed = amplitudes_of(levels, scale.unit), no_readings(levels)
    kept = heard = np.flatnonzero(~np.isnan(amplitudes))
    distinct = len(heard)
    if aimed.saved is None and distinct:
        probes = np.array([amplitudes, aimed.sines, aimed.elevation_sines])
        heard = heard[np.lexsort(probes[:, heard])]
        differs = np.diff(probes[:, heard], prepend=np.nan) != 0
        kept, distinct = heard[differs.any(axis=0)], int(differs[1:].any(axis=0).sum())
    if distinct < FEWEST_BEAMS:
        raise InputError(
            f"{levels.place(0)}: this sweep has {distinct} directions, and {FEWEST_BEAMS} are needed."
        )
    blank = np.flatnonzero(np.isnan(levels.values)).tolist()
    tallies = {"repeated": len(kept) - distinct, "blank": len(blank), "copied twice": len(heard) - len(kept)}

    beams, is_last = _beams(array, aimed, kept), aimed.rows[kept] == aimed.rows.max()
    bad, warnings = bad_readings(beams, amplitudes[kept], levels.at(kept), is_last)
    if failed.any():
        message = f"{name_readings(levels, failed)}: an instrument's code for no reading, so it was left out."
        warnings = [Caveat("bad_reading", " ".join([message, *(each.message for each in warnings)]))]
    if bad.any():
        kept = kept[~bad]
        beams = _beams(array, aimed, kept)
    warnings += question_unit(beams, levels.at(kept), scale)

    words = [_extent(beams, aimed, kept), *(f"{tally} {what}" for what, tally in tallies.items() if tally)]
    blanks = [f"Blank: {'; '.join(map(levels.place, blank))}"] if 0 < len(blank) <= _MOST_BLANKS_NAMED else []
    return SavedSweep(
        name=name,
        sines=aimed.sines[kept],
        elevation_sines=aimed.elevation_sines[kept],
        amplitudes=amplitudes[kept],
        weights=beams if sweep_of(beams) is None else None,
        notes=(*aimed.notes, *blanks, f"Beams: {'; '.join(words)}"),
        warnings=(*aimed.warnings, *warnings),
    )


def _beams(array: Aperture, aimed: Aim, kept: Indices) -> Beams:
    """On a surface, directions stand for the patterns that steer there."""
    if aimed.saved is not None:
        return rounded(aimed.saved[kept])
    sines, ups = aimed.sines[kept], aimed.elevation_sines[kept]
    sweep = sweep_of_length(array, len(kept))
    if sweep is not None and np.allclose(
        [sines, ups], [sweep.sines, sweep.elevation_sines], rtol=0, atol=1e-12
    ):
        return rounded(sweep)
    return rounded(array.focus(sines, np.inf, elevation_sine=ups))


def _extent(beams: Beams, aimed: Aim, kept: Indices) -> str:
    if aimed.saved is not None:
        return f"{len(kept)}, as saved"
    steered = ", ASSUMED to be steered with this feed and these states" * isinstance(beams, Patterns)
    if sweep_of(beams) is not None:
        return f"a whole DFT sweep of {len(kept)}{steered}"
    sines, ups = aimed.sines[kept], aimed.elevation_sines[kept]
    azimuths = np.arctan2(sines, np.sqrt(np.maximum(1 - sines**2 - ups**2, 0)))
    across, up = (
        f"from {each.min():+.1f}° to {each.max():+.1f}°" for each in np.degrees([azimuths, np.arcsin(ups)])
    )
    return f"{len(kept)}, {across}{f' across and {up} up' * sees_elevation(beams.array)}{steered}"
