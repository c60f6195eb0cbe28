"""From a file to amplitudes and beams that `estimate` takes."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.aiming import Aim, aim
from testbed._formats.sweep_files.grid import NumberGrid, Series
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.layout import FEWEST_BEAMS, Parts, runs_in_rows, stacked_rows, take_apart
from testbed._formats.sweep_files.levels import amplitudes_of, is_conversion
from testbed._formats.sweep_files.sources import directions_from_file, open_grid
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.contracts import Aperture, Beams
from testbed.algorithms._results import Caveat
from testbed.algorithms._types import Floats, Indices
from testbed.drivers._config.settings import validate


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedSweep:
    """One sweep of a file.

    Attributes
    ----------
    name
        Its heading, or else its number from 0.
    sines, amplitudes
        Each beam's direction, ascending, and its linear amplitude.
    weights
        The beams, for `estimate`. `None` for a whole DFT sweep.
    notes
        How the file was read, and what was assumed.
    warnings
        Assumptions that are as likely wrong as right, each with a `code` and a `message`.
    """

    name: str
    sines: Floats = field(repr=False)
    amplitudes: Floats = field(repr=False)
    weights: Beams | None = field(repr=False)
    notes: tuple[str, ...]
    warnings: tuple[Caveat, ...]


def read_sweeps(path: str | os.PathLike[str], array: Aperture, **options: object) -> list[SavedSweep]:
    """Read the sweeps of a text, .xlsx, .npy, .npz or .mat file.

    What the file leaves in doubt raises an `InputError` that names a flag of `testbed estimate`. Each flag
    is an option here: `--angle-unit deg` is `angle_unit="deg"`.

    Parameters
    ----------
    path, array
        The file, and the array that measured it.
    unit
        Of the levels: `"amplitude"`, `"power"` or `"dB"`.
    angles
        The beams' directions: a column's heading or number, another file, or `"first:last"`.
    angle_unit, broadside_deg
        `"index"`, `"sine"`, `"deg"` or `"rad"`; and which of the file's angles is broadside.
    beams, first_beam
        The size of the DFT sweep that beam numbers count through, and the number of its first beam.
    skip_beams
        Beams to leave out: by their numbers in the file, or else by their places from 0.
    sweep
        The name of the sweep to read, or several names. By default, all.
    layout, sheet, variable, decimal
        `"columns"` or `"rows"`; a workbook's sheet; an array's name; `"."` or `","`.

    Examples
    --------
    >>> for sweep in read_sweeps("sweep.csv", array, unit="dB"):  # doctest: +SKIP
    ...     found = testbed.estimate(array, sweep.amplitudes, weights=sweep.weights)
    """
    if not isinstance(array, Aperture):
        raise InputError(f"array must be a testbed.Array, not {array!r:.70}.")
    path, hints = Path(path), validate(Hints, options, f"Reading {path}")
    grid, apart = open_grid(path, hints), directions_from_file(hints)
    in_rows = runs_in_rows(path, grid, array, hints, hints.beams if apart is None else len(apart.values))
    grid = grid.transposed() if in_rows else grid
    parts = take_apart(path, grid, hints)
    parts = parts if hints.sweep or hints.unit else _without_conversions(parts, grid)
    notes = [str(path), *grid.notes, *(["a sweep a row"] if in_rows else [])]
    notes += [f"{line.title} left out" for line in parts.left_out[:9]]

    sweeps = []
    for rows, columns in _chosen(path, grid, parts, hints):
        aimed = aim(path, array, parts, rows, apart, hints)
        for name, levels in columns.items():
            amplitudes, unit = amplitudes_of(levels.at(aimed.rows), grid, hints.unit)
            source = levels.title if len(columns) == 1 else f"{len(columns)} sweeps"
            told = (f"File: {'; '.join(notes)}", f"Levels: {source}, as {unit}", *aimed.notes)
            sweeps.append(_assemble(array, name, levels, aimed, amplitudes, told))
    return sweeps


def _without_conversions(parts: Parts, grid: NumberGrid) -> Parts:
    first, *others = parts.sweeps.values()
    again = [other for other in others if is_conversion(first, other, grid)]
    sweeps = {name: levels for name, levels in parts.sweeps.items() if levels not in again}
    return Parts(parts.labels, sweeps, [*again, *parts.left_out])


def _chosen(
    path: Path, grid: NumberGrid, parts: Parts, hints: Hints
) -> list[tuple[Indices, dict[str, Series]]]:
    """The sweeps that the user wants, by name, gathered by the rows that they share."""
    stacks = stacked_rows(path, grid)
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


def _assemble(
    array: Aperture, name: str, levels: Series, aimed: Aim, amplitudes: Floats, notes: tuple[str, ...]
) -> SavedSweep:
    """The probes in ascending sine, less blanks and rows that were copied twice."""
    heard = ~np.isnan(amplitudes)
    probes = np.unique(aimed.sines[heard] + 1j * amplitudes[heard])
    count, distinct = len(probes), len(np.unique(probes.real))
    if distinct < FEWEST_BEAMS:
        raise InputError(
            f"{levels.place(0)}: this sweep has {distinct} directions, and {FEWEST_BEAMS} are needed."
        )
    whole = np.allclose(probes.real, array.sweep(count).sines, rtol=0, atol=1e-12)
    low, high = np.degrees(np.arcsin(probes.real[[0, -1]]))
    tallies = {"repeated": count - distinct, "blank": (~heard).sum(), "copied twice": heard.sum() - count}
    words = [f"a whole DFT sweep of {count}" if whole else f"{count}, from {low:+.1f}° to {high:+.1f}°"]
    words += [f"{tally} {what}" for what, tally in tallies.items() if tally]
    return SavedSweep(
        name=name,
        sines=probes.real.copy(),
        amplitudes=probes.imag.copy(),
        weights=None if whole else array.focus(probes.real, np.inf),
        notes=(*notes, f"Beams: {'; '.join(words)}"),
        warnings=aimed.warnings,
    )
