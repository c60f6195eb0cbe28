"""Levels in any unit as linear amplitudes."""

import re
from dataclasses import dataclass

import numpy as np

from testbed._formats.sweep_files.grid import NumberGrid, Series
from testbed._formats.sweep_files.hints import LevelUnit
from testbed._formats.sweep_files.vocabulary import is_loss, is_often_in_db, level_unit
from testbed.algorithms._errors import InputError
from testbed.algorithms._types import Flags, Floats

UNIT_WORDS = {"amplitude": "linear amplitude", "power": "linear power", "dB": "dB", "loss": "loss in dB"}

_CURE = "Say what the levels are with --unit dB, --unit power or --unit amplitude."
_MOST = {"amplitude": 1e100, "power": 1e200, "dB": 1000, "loss": 1000}
_WHOLE_DB = 10 ** (1 / 20) - 1  # what rounding may cost
_SURELY_DB = -10  # a median below this, with nothing above 0, is no detector's negative voltage
_SETTING = re.compile(r"[\w ]*[:=]?\s*[-+−]?\d[\d.,]*\s*(dB\w*|[mµu]?W)\b", re.IGNORECASE)
_NOT_AMPLITUDE = re.compile(r"\b(dBm?|dBFS|mW|power|RSSI)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Scale:
    """What the levels were taken to be and why, and the `rivals` that the file does not rule out."""

    unit: LevelUnit
    reason: str
    rivals: tuple[LevelUnit, ...] = ()


def no_readings(sweep: Series) -> Flags:
    """What instruments write for a failed measurement: infinity, or SCPI's ±9.9E37 and 9.91E37."""
    return np.asarray((sweep.values == np.inf) | (np.abs(np.abs(sweep.values) / 9.905e37 - 1) < 1e-3))


def amplitudes_of(sweep: Series, unit: LevelUnit) -> Floats:
    """With NaN for blanks and failed measurements."""
    values = np.where(no_readings(sweep), np.nan, sweep.values)
    values = -values if unit == "loss" else values
    if (huge := np.flatnonzero(values > _MOST[unit])).size:
        value = sweep.values[huge[0]]
        raise InputError(f"{sweep.place(huge[0])}: {value:g} is too large to be a level in {unit}.")
    if unit in ("dB", "loss"):
        return 10 ** (values / 20)
    if (negative := np.flatnonzero(values < 0)).size:
        cure = "If the levels are in dB or dBm, give --unit dB."
        if len(negative) == 1:
            cure += " If it marks a failed reading, blank it or give --skip-beams."
        elif abs(np.nanmedian(values)) < np.nanstd(values) / 2:
            cure = f"If it is a real or an imaginary part, head the two columns 'real' and 'imag'. {cure}"
        row = negative[0]
        raise InputError(
            f"{sweep.place(row)}: {values[row]:g} is negative, so it is no linear {unit}. {cure}"
        )
    return np.sqrt(values) if unit == "power" else values


def is_conversion(sweep: Series, other: Series, grid: NumberGrid) -> bool:
    """Whether `other` is that sweep again in another unit, as `power_dbm` is beside `amplitude`."""
    kinds = {(level_unit(each.heading), is_loss(each.heading)) for each in (sweep, other)}
    if len(kinds - {(None, False)}) < 2:
        return False
    both = np.nan_to_num([amplitudes_of(each, scale_of(each, grid, None).unit) for each in (sweep, other)])
    tops = both.max(axis=1, keepdims=True)
    return bool(tops.all() and np.allclose(both[0] / tops[0], both[1] / tops[1], rtol=_WHOLE_DB, atol=0.01))


def scale_of(sweep: Series, grid: NumberGrid, given: LevelUnit | None) -> Scale:
    heading = sweep.heading if level_unit(sweep.heading) or not grid.whole.text else grid.whole
    stated, values = level_unit(heading), sweep.values[np.abs(sweep.values) < 1e30]
    negative = np.count_nonzero(values < 0) > len(values) / 2
    if is_loss(heading) and (given or stated) == "dB" and not negative:
        return Scale("loss", "from the heading")
    if given:
        return Scale(given, "as told")
    if negative and not heading.unit and (stated == "power" or is_often_in_db(heading)):
        stated, reason = "dB", "from the heading and the negative values"
    else:
        reason = "from the heading"
    if stated == "dB":
        return Scale("dB", reason, ("loss",) if is_loss(heading) or not negative else ())
    if stated:
        return Scale(stated, reason, ("power",) if stated == "amplitude" and not heading.unit else ())
    if is_loss(heading):
        raise InputError(
            f"{sweep.place(0)}: {heading.text!r:.70} has no unit. If it is a loss in dB, give --unit loss."
        )
    if is_often_in_db(heading):
        raise InputError(f"{sweep.place(0)}: {heading.text!r:.70} does not say whether it is in dB. {_CURE}")
    if negative and values.max() <= 0 and np.median(values) < _SURELY_DB:
        return Scale("dB", "ASSUMED, as none is above 0 (--unit says otherwise)")
    for remark in grid.remarks[:50]:
        if _NOT_AMPLITUDE.search(_SETTING.sub("", remark[:200])):
            raise InputError(
                f"{sweep.place(0)}: the levels have no unit, and the file says {remark!r:.70}. {_CURE}"
            )
    in_db: tuple[LevelUnit, ...] = ("dB", "loss") if len(values) and 3 < np.ptp(values) < 200 else ()
    return Scale("amplitude", "ASSUMED, as the file gives no unit (--unit says otherwise)", ("power", *in_db))
