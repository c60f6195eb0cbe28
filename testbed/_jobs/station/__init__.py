"""A station owns one rig and runs jobs on it, for the GUI and the server. It needs neither Qt nor ZeroMQ."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from typing import Protocol, Self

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
from testbed._jobs.station.feed import Subscription
from testbed._jobs.station.local import LocalStation
from testbed._jobs.station.state import (
    CampaignProgress,
    CampaignResults,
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


class Station(Protocol):
    """A rig at work, here or behind a server. Any thread may use it."""

    @property
    def state(self) -> State: ...

    @property
    def results(self) -> CampaignResults:
        """Those of the current or last campaign."""

    @property
    def planned(self) -> Sequence[tuple[float, float]]: ...

    @property
    def scores(self) -> Sequence[Score]: ...

    def send(self, command: Command) -> Future[None]:
        """Return at once. The future ends when the command is accepted, or holds why it was refused.

        What goes wrong after that appears as `state.problem`.
        """

    def subscribe(self) -> Subscription:
        """The current state, then every event and every new state."""

    def wait_for(self, test: Callable[[State], object], timeout_s: float | None = None) -> State:
        """Block until the state passes the test, or raise `TimeoutError`."""

    def close(self) -> None:
        """Leave a local rig safe. A server's job runs on."""

    def __enter__(self) -> Self: ...
    def __exit__(self, *_: object) -> None: ...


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
