"""Where each beam points, from its label or from its place in the file."""

import math
from pathlib import Path

import numpy as np

from testbed._formats.sweep_files.dft import bearings_of, is_usual_count, on_dft_beams
from testbed._formats.sweep_files.grid import FEWEST_BEAMS, Series
from testbed._formats.sweep_files.hints import AngleUnit, Hints
from testbed._formats.sweep_files.vocabulary import Role, angle_unit
from testbed.algorithms._checks import MAX_PROBES
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Sweep, sweep_of_length
from testbed.algorithms._geometry.contracts import Aperture, Swept, sees_elevation
from testbed.algorithms._types import Flags, Floats, Indices

ANGLE_WORDS = {"sine": "sines", "deg": "degrees", "rad": "radians"}
_OVER_A_HALF_TURN_DEG = 181
_LOUDER_BEHIND = 2  # 6 dB: a line of bare elements hears as well behind as before
_SAY_UNIT = "Say what they are with --angle-unit index, sine, deg or rad."


def unlabelled_beams(path: Path, count: int, array: Aperture, hints: Hints) -> tuple[Swept, str]:
    """Levels with no directions are a DFT sweep, unless their number belies it."""
    if hints.beams is None and not _may_be_whole(array, count):
        raise InputError(
            f"{path} has {count} levels and no directions, {_unlike(array)}; "
            f"or confirm a DFT sweep with --beams {count}."
        )
    if hints.beams not in (None, count):
        raise InputError(f"{path} has {count} levels and no directions, so it is not --beams {hints.beams}.")
    reason = (
        "as told" if hints.beams else "ASSUMED, as the file gives no directions (--angles says otherwise)"
    )
    rows = ", row by row from the lowest" if sees_elevation(array) else ""
    return _dft_sweep(path, array, count), f"ascending in sine from -90° to +90°{rows}, {reason}"


def _dft_sweep(where: object, array: Aperture, count: int) -> Sweep:
    if (sweep := sweep_of_length(array, count)) is None:
        raise InputError(f"{where}: there are {count} beams, {_unlike(array)}.")
    return sweep


def _may_be_whole(array: Aperture, count: int) -> bool:
    """A count that is one off a usual one is more likely a lost or a stray row."""
    near_miss = is_usual_count(array, count - 1) or is_usual_count(array, count + 1)
    return is_usual_count(array, count) or (
        count > array.elements and not near_miss and not sees_elevation(array)
    )


def unit_of(labels: Series, array: Aperture, hints: Hints) -> AngleUnit:
    """The labels' unit: as told, as headed, or the only one that their values allow."""
    if (bad := np.flatnonzero(~(np.abs(labels.values) < 1e9))).size:
        raise InputError(f"{labels.place(bad[0])}: this beam's direction is missing or impossible.")
    values, stated = labels.values, angle_unit(labels.heading)
    whole = bool((values == np.round(values)).all())
    if hints.angle_unit:
        return hints.angle_unit
    if stated and (whole or stated != "index"):
        return stated
    if labels.heading.unit:
        raise InputError(
            f"{labels.place(0)}: directions cannot be in {labels.heading.unit!r:.70}. {_SAY_UNIT}"
        )
    reach = np.abs(values).max()
    is_turn = 345 <= np.ptp(values) <= 360 and np.diff(np.unique(values)).min() > 1
    if whole and labels.role is not Role.ANGLE and (not is_turn or hints.beams):
        counts_beams = hints.beams or hints.first_beam is not None or reach > 360
        spans_sweep = is_usual_count(array, int(np.ptp(values)) + 1)
        if counts_beams or (spans_sweep and values.min() in (0, 1) and reach not in (359, 360)):
            return "index"
        if spans_sweep or values.min() >= 0:
            raise InputError(
                f"{labels.place(0)}: {_span(values)} may be beam numbers or degrees. {_SAY_UNIT}"
            )
    if reach > 2 * math.pi:
        return "deg"
    units: tuple[AngleUnit, ...] = ("sine", "rad", "deg")
    possible = {
        unit: b for unit in units if (b := bearings_of(values, unit, hints.broadside_deg or 0)) is not None
    }
    for fitting in (
        [unit for unit, bearings in possible.items() if on_dft_beams(bearings, array) is not None],
        [unit for unit, bearings in possible.items() if np.ptp(bearings.sines) > 1.999],
    ):
        if len(fitting) == 1:
            return fitting[0]
    choices = "sines, radians or degrees" if reach <= 1 else "radians or degrees"
    raise InputError(f"{labels.place(0)}: {_span(values)} may be {choices}. {_SAY_UNIT}")


def in_front(labels: Series, unit: AngleUnit, levels: Floats, hints: Hints) -> Flags:
    """Of a turntable's angles, those before the array. A half turn may instead count from its axis."""
    degrees = np.degrees(labels.values) if unit == "rad" else labels.values
    angles_deg = (degrees - (hints.broadside_deg or 0) + 180) % 360 - 180
    round_the_circle = np.unique(angles_deg)
    covered_deg = 360 - np.diff(round_the_circle, append=round_the_circle[0] + 360).max()
    front = np.abs(angles_deg) <= 90.001
    if unit in ("index", "sine") or covered_deg < _OVER_A_HALF_TURN_DEG or front.sum() < FEWEST_BEAMS:
        return np.ones(len(degrees), dtype=bool)
    # The third strongest, so that one false reading does not decide.
    before, behind = (np.sort(np.nan_to_num(levels[side]))[-3:][0] for side in (front, ~front))
    if hints.broadside_deg is None and behind > _LOUDER_BEHIND * before:
        loudest = int(np.nan_to_num(levels).argmax())
        raise InputError(
            f"{labels.place(loudest)}: the strongest beam, at {degrees[loudest]:g}°, is behind the array if "
            "broadside is at 0°. Say which of the file's angles is broadside, as --broadside-deg 180."
        )
    return front


def _span(values: Floats) -> str:
    return f"directions from {values.min():.4g} to {values.max():.4g}"


def from_angles(labels: Series, unit: AngleUnit, array: Aperture, hints: Hints) -> tuple[Floats, str]:
    bearings = bearings_of(labels.values, unit, hints.broadside_deg or 0)
    if bearings is None:
        rule = (
            f"are not sines. {_SAY_UNIT}"
            if unit == "sine"
            else (
                f"pass 90° from broadside, as {ANGLE_WORDS[unit]}. If they count from the array's axis, give "
                "--broadside-deg 90; leave out beams behind the array with --skip-beams."
            )
        )
        raise InputError(
            f"{labels.place(int(np.abs(labels.values).argmax()))}: {_span(labels.values)} {rule}"
        )
    words = ANGLE_WORDS[unit] + (
        f" with broadside at {hints.broadside_deg:g}°" if hints.broadside_deg and unit != "sine" else ""
    )
    exact, steps = on_dft_beams(bearings, array), np.diff(bearings.sines)
    if exact is None:
        return bearings.sines, words
    told_apart = len(np.unique(bearings.sines)) == len(np.unique(exact))
    if not (told_apart or (steps >= 0).all() or (steps <= 0).all()):
        raise InputError(
            f"{labels.place(0)}: the directions are rounded too coarsely to tell neighbouring beams apart, "
            "and the rows are not in order. Save more decimals, or a column of beam numbers."
        )
    return exact, words


def from_indices(labels: Series, array: Aperture, hints: Hints) -> tuple[Swept, Indices, str]:
    """The DFT sweep that the labels count through, and the beam of each."""
    values = labels.values
    if (broken := np.flatnonzero(values != np.round(values))).size:
        raise InputError(f"{labels.place(broken[0])}: {values[broken[0]]:g} is no beam number. {_SAY_UNIT}")
    low, high = int(values.min()), int(values.max())
    seen = f"{labels.place(0)}: the beams run from {low} to {high}"
    first = min(low, 1) if hints.first_beam is None else hints.first_beam
    count = hints.beams or _size_of_sweep(array, low - first, high - first)
    if count is None:
        raise InputError(f"{seen}, {_unlike(array)}; or give the size of the whole DFT sweep with --beams.")
    if hints.first_beam is None and low != 0 and (low < 0 or high < count):
        choice = "0 or --first-beam 1" if low > 0 else low
        raise InputError(
            f"{seen}, which leaves the first beam's number in doubt. Give --first-beam {choice}."
        )
    if low < first or high >= first + count:
        raise InputError(f"{seen}, but a sweep of {count} beams runs from {first} to {first + count - 1}.")
    sweep = _dft_sweep(labels.place(0), array, count)
    return (
        sweep,
        values.astype(np.intp) - first,
        f"beams {first} to {first + count - 1} of a DFT sweep in ascending sine",
    )


def _size_of_sweep(array: Aperture, low: int, high: int) -> int | None:
    """The size of the sweep that these beams, counted from 0, belong to, unless that is in doubt."""
    usual = len(array.sweep())
    if high < MAX_PROBES and is_usual_count(array, high + 1):
        return high + 1
    # The first few beams alone are more likely a whole codebook of another kind.
    return usual if high < usual and (high >= usual / 2 or low > 0) else None


def _unlike(array: Aperture) -> str:
    if sees_elevation(array):
        return (
            f"but a DFT sweep of this plane has {len(array.sweep())} beams. Choose the plane with --rig or "
            "--set; save each beam's azimuth and elevation; or give a surface's patterns with --patterns FILE"
        )
    return (
        f"but a DFT sweep of this {array.elements}-element array has {len(array.sweep())} beams. Choose the "
        "array with --rig or --set array.elements=N; give the directions with --angles FILE or "
        "--angles FIRST:LAST"
    )
