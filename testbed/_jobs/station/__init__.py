"""A station owns one rig and runs jobs on it, for the GUI and the server. It needs neither Qt nor ZeroMQ."""

from testbed._core.problems import Problem
from testbed._jobs.station.commands import (
    Calibrate,
    ChangeScene,
    Command,
    Doctor,
    DryRun,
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
    Track,
    Train,
    UseCalibration,
)
from testbed._jobs.station.feed import Station, Subscription
from testbed._jobs.station.state import (
    CampaignProgress,
    FocusReading,
    Message,
    Missed,
    Score,
    State,
)

__all__ = [
    "Calibrate", "CampaignProgress", "ChangeScene", "Command", "Doctor", "DryRun", "Focus", "FocusReading",
    "Jog", "Message", "Missed", "Move", "Pause", "Problem", "Reconnect", "Resume", "ResumeCampaign",
    "RunCampaign", "Score", "StartRecording", "State", "Station", "Stop", "StopRecording", "Subscription",
    "Track", "Train", "UseCalibration",
]  # fmt: skip
