"""Near-field beam training: find a source's angle and range from amplitudes alone, and focus on it.

The names here, in `testbed.algorithms` and in `testbed.drivers` are public. All others may change.
"""

from testbed._base import interrupts as _interrupts  # noqa: F401 (first, for a quiet Ctrl-C)
from testbed._core.control import Stopped
from testbed._core.events import Finished, Probed, Started, Tracked
from testbed._formats.calibrations import load_calibration, save_calibration
from testbed._formats.runs import Run, Training, load_run
from testbed._formats.sweep_files import read_sweeps
from testbed._jobs.bring_up import calibrate, doctor
from testbed._jobs.campaigns import resume_campaign, run_campaign
from testbed._jobs.studies import Evaluation, Summary, evaluate
from testbed._jobs.tracking import track
from testbed._jobs.training import estimate, train
from testbed._remote import Missed, State, connect
from testbed._rigs.opening import open_rig
from testbed._ui import notebook as _notebook  # noqa: F401 (it teaches notebooks to show results)
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._geometry.line import Array
from testbed.algorithms._geometry.plane import PlanarArray
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._results import Caveat, Estimate, PropagationPath, Reading
from testbed.algorithms._tracking.fixes import Fix
from testbed.drivers._contracts import RigError

__all__ = [
    "Array",
    "Beams",
    "Calibration",
    "Caveat",
    "Estimate",
    "Evaluation",
    "Finished",
    "Fix",
    "InputError",
    "Missed",
    "PlanarArray",
    "Probed",
    "PropagationPath",
    "Reading",
    "ReflectingSurface",
    "RigError",
    "Run",
    "Started",
    "State",
    "Stopped",
    "Summary",
    "Tracked",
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
    "track",
    "train",
]
