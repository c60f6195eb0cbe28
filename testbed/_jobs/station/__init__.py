"""A station owns one rig and runs jobs on it, for the GUI and the server. It needs neither Qt nor ZeroMQ."""

from collections.abc import Mapping

from testbed._core.problems import Problem
from testbed._formats.calibrations import CalibrationLike
from testbed._formats.configs import DEFAULT_RIG, PathLike
from testbed._jobs.station.commands import (
    Calibrate,
    ChangeScene,
    Command,
    Doctor,
    Focus,
    Jog,
    Move,
    Pause,
    Reconnect,
    Resume,
    ResumeCampaign,
    RunCampaign,
    StartRecording,
    Stop,
    StopRecording,
    Train,
    UseCalibration,
)
from testbed._jobs.station.feed import Station, Subscription
from testbed._jobs.station.local import LocalStation
from testbed._jobs.station.state import (
    CampaignProgress,
    FocusReading,
    Message,
    Missed,
    Score,
    State,
)
from testbed._rigs.opening import is_address
from testbed.algorithms._errors import InputError

__all__ = [
    "Calibrate", "CampaignProgress", "ChangeScene", "Command", "Doctor", "Focus", "FocusReading", "Jog",
    "Message", "Missed", "Move", "Pause", "Problem", "Reconnect", "Resume", "ResumeCampaign", "RunCampaign",
    "Score", "StartRecording", "State", "Station", "Stop", "StopRecording", "Subscription", "Train",
    "UseCalibration",
]  # fmt: skip
Record = StartRecording
Spot = FocusReading


def open_station(
    rig: PathLike = DEFAULT_RIG,
    *,
    overrides: Mapping[str, object] | None = None,
    emulate: bool = False,
    calibration: CalibrationLike | None = None,
) -> Station:
    """A station on what `open_rig` would open. It returns at once, and `state.link` tells how that goes."""
    if not is_address(rig):
        return LocalStation(rig, overrides=overrides, emulate=emulate, calibration=calibration)
    if overrides or emulate or calibration is not None:
        raise InputError(
            f"{rig} is set up by its server: give --set, --emulate and --calibration to `testbed serve`."
        )
    from testbed._remote.station import RemoteStation
    from testbed._wire.connection import Peer

    return RemoteStation(Peer(str(rig)))
