"""Near-field beam training: find a source's angle and range from amplitudes alone, and focus on it."""

import importlib
from typing import Any

from testbed._events import Finished, Probed, Started
from testbed._rigs import open_rig
from testbed._training import estimate, train
from testbed.algorithms._calibration import Calibration
from testbed.algorithms._checks import InputError
from testbed.algorithms._geometry import Array
from testbed.algorithms._results import Estimate, Reading
from testbed.drivers._protocols import RigError

__all__ = [
    "Array",
    "Calibration",
    "Estimate",
    "Finished",
    "InputError",
    "Probed",
    "Reading",
    "RigError",
    "Started",
    "estimate",
    "open_rig",
    "train",
]


def __getattr__(name: str) -> Any:  # WIRING: replaced by plain imports once every module exists
    for module in (
        "_bring_up",
        "_calibrations",
        "_studies",
        "_runs",
        "_campaigns",
        "_remote",
        "_sweep_files",
    ):
        if not name.startswith("_"):
            try:
                found = importlib.import_module(f"testbed.{module}")
            except Exception:
                continue
            if name in getattr(found, "__all__", ()):
                return getattr(found, name)
    raise AttributeError(name)
