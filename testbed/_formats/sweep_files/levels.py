"""Levels in any unit as linear amplitudes."""

import re

import numpy as np

from testbed._formats.sweep_files.grid import NumberGrid, Series
from testbed._formats.sweep_files.hints import LevelUnit
from testbed._formats.sweep_files.vocabulary import is_often_in_db, level_unit
from testbed.algorithms._errors import InputError
from testbed.algorithms._types import Floats

_CURE = "Say what the levels are with --unit dB, --unit power or --unit amplitude."
_MOST = {"amplitude": 1e100, "power": 1e200, "dB": 1000}
_WHOLE_DB = 10 ** (1 / 20) - 1  # what rounding may cost
_SETTING = re.compile(r"[\w ]*[:=]?\s*[-+−]?\d[\d.,]*\s*(dB\w*|[mµu]?W)\b", re.IGNORECASE)
_NOT_AMPLITUDE = re.compile(r"\b(dBm?|dBFS|mW|power|RSSI)\b", re.IGNORECASE)


def amplitudes_of(sweep: Series, grid: NumberGrid, given: LevelUnit | None) -> tuple[Floats, str]:
    """The amplitudes, with NaN for blanks, and in words what the levels were taken to be."""
    unit, reason = (given, "as told") if given else _unit_of(sweep, grid)
    values = sweep.values
    if (huge := np.flatnonzero(values > _MOST[unit])).size:
        raise InputError(f"{sweep.place(huge[0])}: {values[huge[0]]:g} is too large to be a level in {unit}.")
    if unit == "dB":
        return 10 ** (values / 20), f"dB, {reason}"
    if (negative := np.flatnonzero(values < 0)).size:
        raise InputError(
            f"{sweep.place(negative[0])}: {values[negative[0]]:g} is negative, so it is no linear {unit}. "
            "If the levels are in dB or dBm, give --unit dB."
        )
    return np.sqrt(values) if unit == "power" else values, f"linear {unit}, {reason}"


def is_conversion(sweep: Series, other: Series, grid: NumberGrid) -> bool:
    """Whether `other` is that sweep again in another unit, as `power_dbm` is beside `amplitude`."""
    if len({level_unit(sweep.heading), level_unit(other.heading)} - {None}) < 2:
        return False
    both = np.nan_to_num([amplitudes_of(each, grid, None)[0] for each in (sweep, other)])
    tops = both.max(axis=1, keepdims=True)
    return bool(tops.all() and np.allclose(both[0] / tops[0], both[1] / tops[1], rtol=_WHOLE_DB, atol=0.01))


def _unit_of(sweep: Series, grid: NumberGrid) -> tuple[LevelUnit, str]:
    heading = sweep.heading if level_unit(sweep.heading) or not grid.whole.text else grid.whole
    stated = level_unit(heading)
    negative = np.count_nonzero(sweep.values < 0) > len(sweep.values) / 2
    if negative and not heading.unit and (stated == "power" or is_often_in_db(heading)):
        return "dB", "from the heading and the negative values"
    if stated:
        return stated, "from the heading"
    if is_often_in_db(heading):
        raise InputError(f"{sweep.place(0)}: {heading.text!r:.70} does not say whether it is in dB. {_CURE}")
    for remark in grid.remarks[:50]:
        if _NOT_AMPLITUDE.search(_SETTING.sub("", remark[:200])):
            raise InputError(
                f"{sweep.place(0)}: the levels have no unit, and the file says {remark!r:.70}. {_CURE}"
            )
    return "amplitude", "ASSUMED, as the file gives no unit (--unit says otherwise)"
