"""Which columns aim the beams, and which tell one sweep from the next.

A column that varies is never passed over where it could change the answer: the user is asked.
"""

from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.dft import is_usual_count, lie_on_dft_beams
from testbed._formats.sweep_files.grid import FEWEST_BEAMS, Series
from testbed._formats.sweep_files.hints import Hints
from testbed._formats.sweep_files.shapes import is_ordered, is_steady, is_stepped, joint_codes
from testbed._formats.sweep_files.vocabulary import ANGULAR, NUMBERING, Role, angle_unit, counts_repeats
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._results import Caveat
from testbed.algorithms._types import Floats

_JITTER = 0.003  # of the widest angle's travel: an encoder's last digit, on an axis that stands still
_SAME_SINE = 0.02  # a commanded and a measured angle agree to about a degree
_SAME_CARRIER = 0.01


@dataclass(frozen=True)
class Axes:
    """What says where the beams point, what numbers them, and the columns that split the rows into sweeps."""

    directions: Series | None
    numbers: Series | None
    splits: list[Series]
    warnings: tuple[Caveat, ...] = ()
    elevations: Series | None = None

    @property
    def used(self) -> list[Series]:
        return [*filter(None, (self.directions, self.elevations, self.numbers)), *self.splits]


def numbering_axes(lines: list[Series], hints: Hints) -> Axes:
    """All that is needed where the beams themselves were saved."""
    splits = [line for line in lines if _splits_by_name(line) and not line.is_called(hints.angles)]
    numbering = (line for role in NUMBERING for line in lines if line.role is role and not is_steady(line))
    return Axes(None, next(numbering, None), splits)


def find_axes(path: Path, lines: list[Series], unnamed: list[Series], array: Aperture, hints: Hints) -> Axes:
    """`lines` are all that are not levels. The `unnamed` among them only look like labels."""
    axes = numbering_axes(lines, hints)
    lines = [line for line in lines if line not in axes.splits]
    unnamed = [line for line in unnamed if line in lines]
    angular = [line for role in ANGULAR for line in lines if line.role is role]
    moving = _moving([*angular, *(line for line in unnamed if _shows_angles(line, array, hints))])
    moving.sort(key=lambda line: line.role is Role.ELEVATION)

    told = next((line for line in lines if line.is_called(hints.angles)), None)
    up = _elevations(path, lines, moving, array, hints)
    # On a plane, the azimuth of a vertical cut stands still.
    across = [line for line in (*moving, *angular * (up in moving)) if line is not up]
    axes = replace(axes, directions=told or (across[0] if across else axes.numbers), elevations=up)
    if up is not None and up in moving and not (across or hints.angles):
        raise InputError(
            f"{path} gives elevations, in {up.title}, but no azimuths. Give --angles, or --angles 0:0."
        )
    if not (moving or hints.angles):
        axes = _without_angles(path, axes, lines, unnamed, array, hints)
    for line in lines:
        if line.role is Role.FREQUENCY and np.ptp(line.values) > _SAME_CARRIER * np.abs(line.values).max():
            raise _trace(path, line)
    if (directions := axes.directions) is None or (hints.angles and not told):
        return axes
    for line in lines:
        if line in (directions, up) or (line in angular and line not in moving):
            continue
        is_second = _is_second_axis(line, axes, is_angle=line in moving)
        if is_second and told:
            numbers = None if line is axes.numbers else axes.numbers
            axes = replace(axes, splits=[*axes.splits, line], numbers=numbers)
        elif is_second or (line in moving and not told and not _repeats(line, axes)):
            needs_elevations = sees_elevation(array) and up not in moving
            raise _two_axes(path, directions, line, is_angle=line in moving, on_a_plane=needs_elevations)
    return axes


def _elevations(
    path: Path, lines: list[Series], moving: list[Series], array: Aperture, hints: Hints
) -> Series | None:
    if hints.elevations is None:
        named = (
            line
            for line in (*moving, *lines)
            if line.role is Role.ELEVATION and not line.is_called(hints.angles)
        )
        return next(named, None) if sees_elevation(array) else None
    if not sees_elevation(array):
        raise InputError(
            "A line cannot use --elevations. For a plane, give --set array.rows=R --set array.columns=C."
        )
    if (told := next((line for line in lines if line.is_called(hints.elevations)), None)) is None:
        raise InputError(f"--elevations {hints.elevations!r:.200} is no column or variable of {path}.")
    return told


def _splits_by_name(line: Series) -> bool:
    few = 0 < line.codes.max() < len(line.codes) // FEWEST_BEAMS
    return few and line.role in (Role.GROUP, Role.FREQUENCY)


def _moving(angles: list[Series]) -> list[Series]:
    """Those that vary by more than jitter."""
    travels = [
        np.ptp(known) * (1 if angle_unit(line.heading) in ("deg", None) else np.degrees(1))
        if len(known := line.values[np.abs(line.values) < 1e9])
        else 0.0
        for line in angles
    ]
    least = _JITTER * max(travels, default=0)
    return [line for line, travel in zip(angles, travels, strict=True) if travel > least]


def _shows_angles(line: Series, array: Aperture, hints: Hints) -> bool:
    """Whether a column of unknown name is surely directions. Time and frequency do not cross zero."""
    known = line.values[np.abs(line.values) < 1e9]
    if angle_unit(line.heading) or not len(known):
        return bool(len(known))
    crosses_broadside = -360 <= known.min() < 0 < known.max() <= 360
    whole_turn = known.min() == 0 and 345 <= known.max() <= 360 and len(np.unique(known)) <= 360
    return not line.heading.unit and bool(
        crosses_broadside or whole_turn or lie_on_dft_beams(known, array, hints.broadside_deg or 0)
    )


def _without_angles(
    path: Path, axes: Axes, lines: list[Series], unnamed: list[Series], array: Aperture, hints: Hints
) -> Axes:
    """The beams are known by their numbers or their order, unless another column may aim them."""
    if axes.numbers and axes.numbers.role is Role.BEAM:
        return axes
    for line in lines:
        if line.role is Role.FREQUENCY and is_ordered(line.values):
            raise _trace(path, line)
    counters = [line for line in unnamed if _counts(line)]
    for line in sorted(unnamed, key=counters.__contains__):
        if line in counters or hints.angle_unit or hints.broadside_deg:
            return replace(axes, directions=axes.numbers if axes.numbers and line in counters else line)
        low, high = np.nanmin(line.values), np.nanmax(line.values)
        # If it is neither a DFT sweep nor far from zero, there is no likelier reading to ask about.
        if not is_usual_count(array, len(line.values)) and 0 <= low < high / 2 and high <= 90:
            message = (
                f"Nothing says that {line.title} holds angles. If it does, confirm with {_as_angles(line)}."
            )
            return replace(axes, directions=line, warnings=(Caveat("assumed_directions", message),))
    for line in lines:
        is_log = line.role is Role.LOG and not (line.values < 0).any()
        if line in unnamed or (is_ordered(line.values) and not is_log and line.role not in NUMBERING):
            raise InputError(
                f"{path}: {line.title} runs from {np.nanmin(line.values):g} to {np.nanmax(line.values):g}, "
                f"and may be the beams' directions. If it is, give {_as_angles(line)}; if the rows are a "
                f"DFT sweep, give --leave-out {line.as_typed}."
            )
        if line.role in (Role.SINE, Role.ANGLE) and axes.directions is None:
            raise InputError(
                f"{path}: {line.title} never changes, and nothing else gives the beams' directions. Give "
                f"them with --angles; or, if the rows are a DFT sweep, give --leave-out {line.as_typed}."
            )
    return axes


def _counts(line: Series) -> bool:
    known = line.values[~np.isnan(line.values)]
    whole = (known == np.round(known)).all() and known.min() >= 0
    return bool(whole and np.median(np.diff(np.unique(known))) == 1)


def _is_second_axis(line: Series, axes: Axes, *, is_angle: bool) -> bool:
    """Whether the directions of a sweep come round again for each of this column's values."""
    if line.role in (Role.LOG, Role.LEVEL) or counts_repeats(line.heading):
        return False
    if not (is_stepped(line) or (is_angle and line.codes.max() < len(line.codes) // FEWEST_BEAMS)):
        return False
    known = joint_codes(*(each.codes for each in (axes.directions, axes.elevations, *axes.splits) if each))
    return bool(joint_codes(known, line.codes).max() + 1 >= 1.5 * (known.max() + 1))


def _repeats(line: Series, axes: Axes) -> bool:
    """Whether it gives the same directions again, in any units that the headings allow."""
    if axes.elevations and axes.directions and (axes.directions.role, line.role) == (Role.SINE, Role.ANGLE):
        return True  # an azimuth beside x/r, which is not its sine
    known = [sines for each in (axes.directions, axes.elevations) if each for sines in _sines(each)]
    return any(not (np.abs(one - other) > _SAME_SINE).any() for one, other in product(known, _sines(line)))


def _sines(line: Series) -> list[Floats]:
    values = np.where(np.isfinite(line.values), line.values, np.nan)
    sines = {"sine": values, "rad": np.sin(values), "deg": np.sin(np.radians(values))}
    return [each for unit, each in sines.items() if angle_unit(line.heading) in (unit, None)]


def _as_angles(line: Series) -> str:
    return f"--angles {line.as_typed} --angle-unit deg (or rad, sine or index)"


def _trace(path: Path, frequency: Series) -> InputError:
    return InputError(
        f"{path} is a trace against frequency, not a sweep of beams: {frequency.title} changes from row to "
        f"row. Save one level for each beam, at one frequency; or, if each row is a beam, give --leave-out "
        f"{frequency.as_typed}."
    )


def _two_axes(path: Path, first: Series, second: Series, *, is_angle: bool, on_a_plane: bool) -> InputError:
    both = f"{path}: both {first.title} and {second.title} vary"
    if on_a_plane and is_angle:
        one, other = first.as_typed, second.as_typed
        return InputError(
            f"{both}. Say which is the azimuth and which the elevation: --angles {one} --elevations {other}, "
            f"or --angles {other} --elevations {one}. Polar angles about broadside must first be converted."
        )
    if second.role is Role.ELEVATION:
        return InputError(
            f"{both}. The elevation varies, and a line steers in one plane. For a plane, give --set "
            f"array.rows=R --set array.columns=C. To read a sweep at each elevation, give --angles "
            f"{first.as_typed}."
        )
    if is_angle or second.role in NUMBERING:
        return InputError(
            f"{both}, and either may aim this array's beams. Choose with --angles {first.as_typed} or "
            f"--angles {second.as_typed}: where they repeat, each value of the other is then a sweep."
        )
    return InputError(
        f"{both}, so the rows may be several sweeps. To read one for each value of the second, give --angles "
        f"{first.as_typed}; to pool them, give --leave-out {second.as_typed}."
    )
