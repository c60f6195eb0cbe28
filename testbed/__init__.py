"""Near-field beam training: find a source's angle and range from amplitudes alone, and focus on it.

The names here, in `testbed.algorithms` and in `testbed.drivers` are public. All others may change.
"""

from testbed._bring_up import calibrate, doctor
from testbed._calibrations import load_calibration, save_calibration
from testbed._campaigns import resume_campaign, run_campaign
from testbed._control import Stopped
from testbed._events import Finished, Probed, Started
from testbed._remote import Missed, State, connect
from testbed._rigs import open_rig
from testbed._runs import Run, Training, load_run
from testbed._studies import Evaluation, Summary, evaluate
from testbed._sweep_files import read_sweeps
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
    "Evaluation",
    "Finished",
    "InputError",
    "Missed",
    "Probed",
    "Reading",
    "RigError",
    "Run",
    "Started",
    "State",
    "Stopped",
    "Summary",
    "Training",
    "calibrate",
    "connect",
    "doctor",
    "estimate",
    "evaluate",
    "load_calibration",
    "load_run",
    "open_rig",
    "read_sweeps",
    "resume_campaign",
    "run_campaign",
    "save_calibration",
    "train",
]
