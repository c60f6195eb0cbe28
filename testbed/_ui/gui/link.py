"""The window's hold on a station: commands out, messages in, and what the operator must be told."""

import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

from pydantic import ValidationError

from testbed._formats.calibrations import CalibrationLike
from testbed._jobs.station import (
    Calibrate,
    Command,
    Message,
    Problem,
    Reconnect,
    Resume,
    State,
    Station,
    Stop,
    Subscription,
    Track,
    Train,
    UseCalibration,
)
from testbed._jobs.station.commands import CAMPAIGN_JOBS
from testbed._remote.opening import open_station
from testbed._rigs.opening import is_address
from testbed._ui.gui.model import Model
from testbed.algorithms._calibration.correction import Calibration
from testbed.drivers._config.settings import explain
from testbed.drivers._contracts import RigError

PATIENCE_S = 3.0


@dataclass(frozen=True)
class Target:
    """A rig to connect to, as the command line would give it."""

    rig: str
    emulate: bool = False
    overrides: Mapping[str, object] = field(default_factory=dict)
    calibration: CalibrationLike | None = None


@dataclass(frozen=True)
class Notice:
    """The banner's text, and a button's text and command. Only a `passing` one can be dismissed."""

    text: str
    fault: bool = True
    offer: tuple[str, Command] | None = None
    passing: bool = False


class StationLink:
    """No method but `close` blocks."""

    def __init__(self) -> None:
        self.model = Model()
        self.target: Target | None = None
        self.station: Station | None = None
        self._subscription: Subscription | None = None
        self._opener = ThreadPoolExecutor(1, "testbed-opener")
        self._opening: Future[Station] | None = None
        self._heard_s = time.monotonic()
        self.complaint: Problem | None = None
        self.inputs: set[str] = set()  # the rigs, schemes and plans that were used, which no output replaces
        self.news = ""  # of something that went well
        self.unsaved: Calibration | None = None  # made from this window, and in no file yet
        self._dismissed: Problem | None = None
        self._refusal: Problem | None = None  # a complaint that holds only while the job runs
        self._calibrating = False

    @property
    def state(self) -> State:
        return self.model.state or State(name="", link="closed")

    @property
    def remote(self) -> bool:
        return self.target is not None and is_address(self.target.rig)

    @property
    def stale(self) -> bool:
        """Whether what was last measured may no longer hold."""
        # A campaign opens its rig again for each of its settings.
        linked = self.state.link == "open" or (self.state.link == "connecting" and self.model.running)
        return not linked or self.model.faulted or self._silence_s() > PATIENCE_S

    def connect(self, target: Target) -> None:
        if self.state.job in CAMPAIGN_JOBS and not self.remote:
            self._refusal = Problem("input", "A campaign is running on this rig. Stop it before you connect.")
            self.complaint = self._refusal
            return
        self.target, self.complaint, self._heard_s = target, None, time.monotonic()
        self.inputs.add(target.rig)
        self._let_go()
        self.model = Model()
        self.model.take(State(name=target.rig))
        options = {name: value for name, value in vars(target).items() if name != "rig"}
        self._opening = self._opener.submit(open_station, target.rig, **options)

    def send(self, command: Command) -> None:
        self.complaint, self.news = None, ""
        self.inputs.update(value for name, value in command if name in ("scheme", "campaign"))
        if isinstance(command, Calibrate | UseCalibration):
            self._calibrating = isinstance(command, Calibrate)
        if self.target and isinstance(command, Reconnect) and self.station is None:
            self.connect(self.target)
        elif self.station is None:
            self.complaint = Problem("input", "No rig is connected. Choose one, and press Connect.")
        else:
            self.station.send(command).add_done_callback(self._answered)

    def take_over(self, command: Command) -> None:
        """Send it in the place of our own training or track. A campaign, or another's job, is left alone."""
        state = self.station.state if self.station else self.state  # the model's is a frame old
        if state.job in (Train.op, Track.op) and state.controller is None:
            self.send(Stop())
        self.send(command)

    def poll(self) -> None:
        """Bring the model up to date."""
        if self._opening is not None and self._opening.done():
            opening, self._opening = self._opening, None
            if (error := opening.exception()) is not None:
                self.model.take(State(name=self.state.name, link="lost", problem=Problem.of(error)))
            else:
                self.station = opening.result()
                self._subscription = self.station.subscribe()
        if self.station is not None and self._subscription is not None:
            for message in self._subscription.take():
                self._take(message)
            self.model.planned, self.model.scores = self.station.results.places, self.station.results.scores
        if self.complaint is self._refusal and self.state.job is None:
            self.complaint = None

    def notice(self) -> Notice | None:
        state, silence_s = self.state, self._silence_s()
        again = "Reconnect", Reconnect()
        if self.complaint:
            return Notice(self.complaint.message, passing=True)
        if state.link == "lost":
            return Notice(state.problem.message if state.problem else f"{state.name} is lost.", offer=again)
        if silence_s > PATIENCE_S:
            may_move = bool(state.stage) or state.job in ("move", "jog")
            why = "The stage may be moving." if may_move else "It may be slow, or dead."
            return Notice(f"Nothing from {state.name} for {silence_s:.0f} s. {why}", fault=not may_move)
        if state.problem and state.problem != self._dismissed:
            return Notice(
                state.problem.message, offer=again if state.problem.kind == "rig" else None, passing=True
            )
        if state.prompt:
            return Notice(state.prompt, fault=False, offer=("Continue", Resume()))
        if state.controller:
            return Notice(f"{state.controller} is in control. You can watch, and stop.", fault=False)
        return Notice(self.news, fault=False, passing=True) if self.news else None

    def dismiss(self) -> None:
        self.news = ""
        self.complaint, self._dismissed = None, self.state.problem

    def complain(self, error: BaseException) -> None:
        self.news = ""
        if isinstance(error, ValidationError):
            self.complaint = Problem("input", explain(error, error.title))
        else:
            self.complaint = Problem.of(error)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Whatever goes wrong inside goes to the banner."""
        try:
            yield
        except Exception as error:
            self.complain(error)

    def close(self) -> None:
        """Return once a local rig is safe, or with a `complaint` of why not. A server's job runs on."""
        self.complaint = None
        self._let_go()
        self._opener.shutdown()

    def _take(self, message: Message) -> None:
        # While an answer is due, a new state may be no more than the echo of a click.
        if not (isinstance(message, State) and self._silence_s() > 0):
            self._heard_s = time.monotonic()
        if isinstance(message, State) and (self.state.link, message.link) == ("lost", "open"):
            self.complaint, self._heard_s = None, time.monotonic()
        if isinstance(message, State) and self._calibrating and (made := message.calibration):
            before = self.state.calibration
            if before is None or before.date != made.date:
                self.unsaved, self._calibrating = made, False
        self.model.take(message)

    def _silence_s(self) -> float:
        """For how long an answer has been due."""
        state = self.state
        busy = state.link == "connecting" or (state.job is not None and not state.paused and not state.prompt)
        return time.monotonic() - self._heard_s if busy else 0.0

    def _answered(self, answer: Future[None]) -> None:
        if (error := answer.exception()) is not None:
            self.complain(error)
            if isinstance(error, RigError) and self.state.job is not None:
                self._refusal = self.complaint

    def _let_go(self) -> None:
        """The opener closes the station before it opens another, which may want the same instruments."""
        station, opening = self.station, self._opening
        if self._subscription is not None:
            self._subscription.close()
        if station is not None:
            self._opener.submit(self._close, station)
        if opening is not None:
            self._opener.submit(lambda: self._close(opening.result()))
        self.station = self._subscription = self._opening = None

    def _close(self, station: Station) -> None:
        """A rig that could not be left safe must not go unmentioned."""
        known = station.state.problem
        station.close()
        if station.state.problem not in (None, known):
            self.complaint = station.state.problem
