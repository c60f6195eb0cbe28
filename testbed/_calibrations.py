"""Calibration files."""

import os

from testbed.algorithms._calibration import Calibration
from testbed.algorithms._checks import InputError

CalibrationLike = Calibration | str | os.PathLike[str]


def as_calibration(given: CalibrationLike | None) -> Calibration | None:
    if given is None or isinstance(given, Calibration):
        return given
    raise InputError(f"calibration must be a Calibration, not {given!r:.70}.")
