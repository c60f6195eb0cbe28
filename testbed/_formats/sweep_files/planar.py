"""Sweeps in azimuth and elevation."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.dft import rounding_of
from testbed._formats.sweep_files.grid import NumberGrid, Series
from testbed._formats.sweep_files.hints import AngleUnit, Hints
from testbed._formats.sweep_files.layout import from_headings
from testbed._formats.sweep_files.shapes import looks_like_labels
from testbed._formats.sweep_files.vocabulary import ANGULAR, Role, role_of
from testbed._formats.tables import Heading
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Floats

_SLACK = 0.01  # of the step between beams: single precision, or another value of π
_COARSEST = 0.3  # of that step: labels that are rounded more could be any beam's
_FROM_BROADSIDE = (
    "is over 90° from broadside. Elevations count from the horizon; for azimuths that count from the x axis, "
    "give --broadside-deg 90."
)


def as_rows(path: Path, grid: NumberGrid, hints: Hints) -> NumberGrid:
    """A map with one angle down and the other across, as a row for each beam. Other grids pass through."""
    down, across = ([line for line in _sides(way) if _is_side(line)] for way in (grid, grid.transposed()))
    sides = list(dict.fromkeys([*down, *across]))
    if not (down and across and len(sides) == 2 and min(grid.values.shape) > 1):
        return grid
    rising = [line for line in sides if line.is_called(hints.elevations)]
    rising = rising or [
        line for line in sides if any(o.is_called(hints.angles) for o in sides if o is not line)
    ]
    rising = rising or [line for line in sides if _is_elevation(line, sides)]
    if hints.layout is not None:
        in_rows = hints.layout == "rows"
    elif len(rising) == 1 and down != across:
        in_rows = rising[0] in down
    else:
        raise InputError(
            f"{path} holds a map of {' and '.join(line.title for line in sides)}. Say how it lies: "
            "--layout rows if each row is at one elevation, or --layout columns if each column is."
        )
    grid, down, across = (grid, down, across) if in_rows else (grid.transposed(), across, down)
    elevation = next((line for line in rising if line in down), down[-1])
    azimuth = next(line for line in across if line is not elevation)
    row, column = np.divmod(np.arange(grid.values.size), grid.values.shape[1])
    return NumberGrid(
        values=grid.values.reshape(-1, 1),
        place=lambda at, _: grid.place(row[at], column[at]),
        column_title=lambda _: grid.whole.text or "the map",
        row_title=lambda at: grid.row_title(row[at]),
        whole=grid.whole,
        down=[_named(azimuth.at(column), Role.ANGLE), _named(elevation.at(row), Role.ELEVATION)],
        elsewhere=[
            line for line in dict.fromkeys([*grid.down, *grid.across, *grid.elsewhere]) if line not in sides
        ],
        remarks=grid.remarks,
        notes=[*grid.notes, f"a map, with each {'row' if in_rows else 'column'} at one elevation"],
    )


def _sides(grid: NumberGrid) -> list[Series]:
    return [*grid.down, *filter(None, [from_headings(grid)])]


def _is_side(line: Series) -> bool:
    is_direction = line.role in ANGULAR or (line.role is Role.UNKNOWN and looks_like_labels(line.values))
    return is_direction and len(np.unique(line.values)) == len(line.values)


def _is_elevation(line: Series, sides: list[Series]) -> bool:
    """By its own heading or the other's. In a corner, as in `el \\ az`, the first word is the column's."""

    def role(each: Series) -> Role:
        return (
            role_of(Heading.of(re.split(r"[\\/]", each.heading.text)[0]))
            if each.heading.text
            else Role.UNKNOWN
        )

    (other,) = (each for each in sides if each is not line)
    says_azimuth = re.match(r"(?i)(.*\.)?(az|pan|u$)", other.heading.text) is not None
    return role(line) is Role.ELEVATION or says_azimuth


def _named(line: Series, role: Role) -> Series:
    sine = "_sine" * (line.role is Role.SINE or line.heading.name == "v" or "sin" in line.heading.name)
    name = ("elevation" if role is Role.ELEVATION else "azimuth") + sine
    return replace(line, heading=replace(line.heading, name=name))


def direction_cosines(
    azimuths: Series, unit: AngleUnit, elevations: Series, up_unit: AngleUnit, array: Aperture, hints: Hints
) -> tuple[Floats, Floats]:
    """Each beam's x/r and z/r. Labels that round to the beams of the DFT sweep are restored to them."""
    across, across_slack = _sines(azimuths, unit, hints.broadside_deg or 0)
    up, up_slack = _sines(elevations, up_unit, 0)
    if unit != "sine":  # an azimuth is measured on the floor
        across, across_slack = across * np.sqrt(1 - up**2), across_slack + up_slack * (up_unit != "sine")
    sweep = array.sweep()
    exact = _restored(across, across_slack, sweep.sines), _restored(up, up_slack, sweep.elevation_sines)
    return (across, up) if exact[0] is None or exact[1] is None else (exact[0], exact[1])


def _sines(labels: Series, unit: AngleUnit, broadside_deg: float) -> tuple[Floats, Floats]:
    """And how far rounding may have moved each."""
    scale = np.pi / 180 if unit == "deg" else 1
    values, slack = labels.values * scale, rounding_of(labels.values) * scale
    if unit != "sine":
        values = (values - np.radians(broadside_deg) + np.pi) % (2 * np.pi) - np.pi
    reach = 1 if unit == "sine" else np.pi / 2
    if (beyond := np.flatnonzero(np.abs(values) > reach + np.minimum(slack, 0.01) + 1e-6)).size:
        rule = "is no sine. Give --angle-unit." if unit == "sine" else _FROM_BROADSIDE
        raise InputError(f"{labels.place(beyond[0])}: {labels.values[beyond[0]]:g} {rule}")
    values = np.clip(values, -reach, reach)
    return values if unit == "sine" else np.sin(values), slack


def _restored(sines: Floats, slack: Floats, of_sweep: Floats) -> Floats | None:
    beams = np.unique(of_sweep)
    step = beams[1] - beams[0]
    nearest = beams[np.clip(np.round((sines - beams[0]) / step), 0, len(beams) - 1).astype(np.intp)]
    return (
        nearest
        if (np.abs(nearest - sines) <= np.minimum(slack + _SLACK * step, _COARSEST * step)).all()
        else None
    )
