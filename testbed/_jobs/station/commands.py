"""What a station can be asked to do. Each command's `op` and fields are also its form on the wire."""

import math
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from testbed._jobs.tracking import TrackSettings
from testbed.algorithms._geometry.places import Place
from testbed.drivers._config.settings import Seed, Settings, Sine

_MAX_NOTE_CHARACTERS = 100_000
_MAX_NAME_CHARACTERS = 4096

Name = Annotated[
    str,
    BeforeValidator(lambda name: name.__fspath__() if hasattr(name, "__fspath__") else name),
    Field(min_length=1, max_length=_MAX_NAME_CHARACTERS, pattern=r"^[^\x00]*$"),
]
Note = Annotated[str, Field(max_length=_MAX_NOTE_CHARACTERS)]
_FiniteRange = Annotated[float, Field(gt=0)]
# JSON has no inf, and writes null for it.
_RangeOrInf = Annotated[
    float, Field(gt=0, allow_inf_nan=True), BeforeValidator(lambda value: "inf" if value is None else value)
]


class Command(Settings):
    op: ClassVar[str]


class Job(Command):
    """Long work, of which one runs at a time."""


class Action(Command):
    """Short work, done when the station is idle, or between a `Train`'s trainings or a `Track`'s steps."""


class Placed(Settings):
    """The arguments that name a place."""

    sine: Sine
    range_m: _RangeOrInf
    elevation_sine: Sine = 0.0

    @property
    def place(self) -> Place:
        return Place(self.sine, self.range_m, self.elevation_sine)


class NamedCampaign(Settings):
    """The campaign that `table` holds, or else the file or shipped one that `campaign` names."""

    campaign: Name
    table: dict[str, Any] | None = None


class Train(Job):
    """Train once, or again and again with at least `period_s` from start to start."""

    op = "train"
    scheme: Name = "focus"
    options: dict[str, Any] = Field(default_factory=dict)
    range_m: tuple[_FiniteRange, _RangeOrInf] | None = None
    seed: Seed | None = None
    continuous: bool = False
    period_s: Annotated[float, Field(ge=0, le=86_400)] = 0.1


class Track(Job, TrackSettings):
    """Follow the source, in real time, until a limit or a stop. With `out`, record it in a new run file."""

    op = "track"
    range_m: tuple[_FiniteRange, _RangeOrInf] | None = None
    out: Name | None = None
    note: Note = ""
    force: bool = False


class Doctor(Job):
    """Check the rig. Given the source's place, check the elements' order and the sign of phase too."""

    op = "doctor"
    sine: Sine | None = None
    range_m: _RangeOrInf = math.inf
    elevation_sine: Sine = 0.0

    @property
    def place(self) -> Place | None:
        return None if self.sine is None else Place(self.sine, self.range_m, self.elevation_sine)


class Calibrate(Job, Placed):
    """Calibrate from a source at a known place, and use the result from then on."""

    op = "calibrate"
    save_as: Name | None = None
    force: bool = False


class DryRun(Job, NamedCampaign):
    """Check a campaign against the rig, and forecast its cost. Nothing is probed or moved."""

    op = "dry_run"


class RunCampaign(Job, NamedCampaign):
    op = "run_campaign"
    out: Name
    note: Note = ""
    force: bool = False


class ResumeCampaign(Job):
    op = "resume_campaign"
    run: Name


class Focus(Action, Placed):
    """Probe the beam that is focused on a place, and hold it."""

    op = "focus"


class Move(Action, Placed):
    op = "move"
    range_m: _FiniteRange


class Jog(Action):
    """Move the source by these steps from where it is."""

    op = "jog"
    angle_deg: float = 0.0
    range_m: float = 0.0
    elevation_deg: float = 0.0


class ChangeScene(Action):
    """Set some keys of a simulator's `[source]` and `[impairments]`."""

    op = "change_scene"
    source: dict[str, Any] = Field(default_factory=dict)
    impairments: dict[str, Any] = Field(default_factory=dict)


class UseCalibration(Action):
    op = "use_calibration"
    file: Name | None = None


class StartRecording(Action):
    """Write each training from now on to a new run file."""

    op = "record"
    file: Name
    note: Note = ""
    force: bool = False


class StopRecording(Action):
    op = "stop_recording"


class Reconnect(Action):
    """Close the rig, and open it again."""

    op = "reconnect"


class Pause(Command):
    op = "pause"


class Resume(Command):
    """Go on after a pause, or answer a campaign's prompt."""

    op = "resume"


class Stop(Command):
    """End the job, drop the actions that wait, and halt the stage."""

    op = "stop"


_KINDS: list[type[Command]] = [*Job.__subclasses__(), *Action.__subclasses__(), Pause, Resume, Stop]
COMMANDS = {kind.op: kind for kind in _KINDS}
CAMPAIGN_JOBS = RunCampaign.op, ResumeCampaign.op


def supersedes(later: Command, earlier: Command) -> bool:
    """Whether the earlier action need not be done at all: a drag or a slider sends a great many."""
    if isinstance(earlier, ChangeScene) and isinstance(later, ChangeScene):
        return (
            earlier.source.keys() <= later.source.keys()
            and earlier.impairments.keys() <= later.impairments.keys()
        )
    return isinstance(later, Move | Focus) and type(earlier) is type(later)
