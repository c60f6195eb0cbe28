"""Everything that the views draw, kept up to date from a station's messages. Its size is bounded."""

import copy
import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed._core.events import Finished, Probed, Started, Tracked
from testbed._jobs.station import FocusReading, Message, Missed, Score, State, Track
from testbed._jobs.station.commands import CAMPAIGN_JOBS
from testbed._ui.gui.history import TrackHistory
from testbed._ui.gui.training import ShownTraining
from testbed._ui.units import angles_deg
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Estimate, PropagationPath
from testbed.algorithms._theory.pattern import is_far
from testbed.algorithms._types import Complexes, Floats
from testbed.drivers._contracts import Truth

PAST_SWEEPS = 120
_TRAIL = 200
_BRIEF_S = 0.15
_BRIEF_IN_A_CAMPAIGN_S = 2.0  # where the next training is of another place
_WATERFALL_COLUMNS = 1024


@dataclass(frozen=True, eq=False)
class HeldBeam:
    """The beam that the array holds, and where it is aimed. `weights` include the calibration."""

    weights: Complexes
    aims: tuple[Place, ...]  # one for each path, the strongest first
    calibration: Calibration | None

    @property
    def place(self) -> Place:
        return self.aims[0]


class Model:
    """`version` grows with every change, so that a view knows when to draw again."""

    def __init__(self, array: Aperture | None = None) -> None:
        self.version = 0
        self.state: State | None = None
        self.scores: Sequence[Score] = ()
        self.planned: Sequence[Place] = ()
        self.playing = False  # a stored track
        self.remark = ""  # why there is no estimate
        self._start_afresh(array)

    def _start_afresh(self, array: Aperture | None) -> None:
        self.array = array
        self.arriving: ShownTraining | None = None
        self.last: ShownTraining | None = None
        self.beam: HeldBeam | None = None
        self._found_beam: HeldBeam | None = None
        self.spot: FocusReading | None = None
        self.truth: Truth | None = None
        self.sweeps: deque[Floats] = deque(maxlen=PAST_SWEEPS)
        self.trail: Floats = np.zeros((3, 0))  # x, y and z of the last estimates that had a place
        self.track = TrackHistory()
        self._tracker = ""  # its name, while a track is under way
        self.faulted = False  # the rig has failed, and has not been trained since
        self._counted = self._missed = False

    @property
    def found(self) -> Estimate | None:
        """The last estimate, if it found a source."""
        estimate = self.last and self.last.estimate
        return estimate if estimate and estimate.detected else None

    @property
    def placed(self) -> Estimate | None:
        """The same, if the source is near enough to have a range."""
        return self.found if self.array and self.found and not is_far(self.array, self.found) else None

    @property
    def echoes(self) -> tuple[PropagationPath, ...]:
        """The last estimate's paths, other than the strongest."""
        return self.found.paths[1:] if self.found else ()

    @property
    def reach(self) -> Sequence[Sequence[tuple[float, float, float]]]:
        """The edges of the stage's travel."""
        return self.state.reach if self.state else ()

    @property
    def under_way(self) -> ShownTraining | None:
        """The arriving training, unless it is so brief that showing it half done would only flicker."""
        if self.arriving is None or not self.arriving.slices:
            return None
        newest = self.arriving.slices[-1]
        lasted_s = newest.time_s + newest.duration_s - self.arriving.started_s
        brief_s = _BRIEF_IN_A_CAMPAIGN_S if self.in_campaign else _BRIEF_S
        return self.arriving if lasted_s > brief_s or not self.last or not self.running else None

    @property
    def in_campaign(self) -> bool:
        return self.state is not None and self.state.job in CAMPAIGN_JOBS

    @property
    def running(self) -> bool:
        """Whether one training or step follows another by itself."""
        state = self.state
        if state is None:
            return self.playing
        return not state.paused and (state.continuous or state.job in (*CAMPAIGN_JOBS, Track.op))

    @property
    def source_moved(self) -> bool:
        """Whether the source is known to have left the place at which it was last looked for."""
        then, now = (each and each.place for each in (self.last and self.last.truth, self.truth))
        return not self.running and self.last is not None and then != now

    def snapshot(self) -> "Model":
        """A copy that later messages leave alone, with the source where it was in the last training."""
        still = copy.copy(self)
        still.sweeps, still.arriving = self.sweeps.copy(), self.under_way
        still.truth, still.beam = self.last.truth if self.last else None, self._found_beam
        return still

    def take(self, message: Message) -> None:
        self.version += 1
        match message:
            case Started():
                self.arriving, self._missed = self._begin(message.scheme, message.time_s), False
                self._tracker = message.scheme if message.tracking else ""
            case Tracked():
                self._tracker, self._missed = self._tracker or "track", False  # it may have begun unseen
                self.show(self._ended(message.fix.estimate, message.time_s, message.truth), message)
            case Finished() if self._tracker:  # it repeats the last step
                self.arriving, self._tracker, self._counted = None, "", True
            case Probed() if not self._missed:
                self._add(message)
            case Finished():
                # An old server sends no truth.
                self.show(self._ended(message.estimate, message.time_s, message.truth or self.truth))
                self._counted = True
            case Missed():
                self.arriving, self._missed = None, True
            case State():
                self._follow(message)

    def show(self, training: ShownTraining, step: Tracked | None = None) -> None:
        """Take a whole training, or the `step` of a track that it is."""
        self.version += 1
        self.truth = training.truth
        if training.estimate is None:
            self.arriving, self.last, self.beam = training, None, None
        else:
            self._finish(training, training.estimate)
        if step:
            self.track.add(step)
        elif self.track.newest:
            self.track = TrackHistory()

    def _ended(self, found: Estimate, time_s: float, truth: Truth | None) -> ShownTraining:
        training = self.arriving
        if training and training.scheme:
            training.duration_s = time_s - training.started_s
        else:
            training = self._begin(self._tracker, time_s)
        training.estimate, training.truth = found, truth
        training.ended_s = time.time()  # by this clock, which a server's may not match
        return training

    def _begin(self, scheme: str, time_s: float) -> ShownTraining:
        state = self.state
        options = state.options if state and state.job == "train" else {}
        truth = None if self.in_campaign else self.truth  # a campaign moves the source unannounced
        return ShownTraining(scheme, time_s, options, state.calibration if state else None, truth)

    def _add(self, probed: Probed) -> None:
        # Probes outside a training (the doctor's, a script's) may never end, so one batch is kept.
        if self.arriving is None or (not self.arriving.scheme and probed.start == 0):
            self.arriving = self._begin(self._tracker, probed.time_s)
        self.arriving.add(probed)

    def _finish(self, training: ShownTraining, found: Estimate) -> None:
        training.estimate, self.faulted = found, False
        self.arriving, self.last, self.spot = None, training, None
        aims = tuple(path.place for path in found.paths)
        self.beam = self._found_beam = HeldBeam(found.weights, aims, training.calibration) if aims else None
        if training.has_whole_sweep:
            self.sweeps.append(_by_azimuth(training))
        if self.placed:
            self.trail = np.column_stack([self.trail[:, 1 - _TRAIL :], found.position_m])

    def _follow(self, state: State) -> None:
        before, self.state = self.state, state
        if state.array != self.array:
            self._start_afresh(state.array)
        if state.trainings != (before.trainings if before else 0):
            if state.estimate is None:  # a server has started again
                self._start_afresh(state.array)
            elif not self._counted:  # it finished while this window was not listening
                self._finish(ShownTraining("", math.nan, {}, state.calibration, state.truth), state.estimate)
            self._counted = False
        if state.job is None:
            self._tracker = ""
        if not (self._tracker and self.track.newest and not state.paused):  # its steps are newer than a state
            self._follow_rig(before, state)
        if state.problem and state.problem.kind != "input" and state.link == "open":
            self.faulted |= self.last is not None and (before is None or state.problem != before.problem)
        if state.job is None:
            self._missed = False
            if self.last and before and before.job not in (None, "script"):
                self.arriving = None  # a training was stopped part of the way, or a check is over

    def _follow_rig(self, before: State | None, state: State) -> None:
        self.truth = state.truth
        if state.beam is None and not self._counted:
            self.spot = self.beam = None
        elif state.spot and state.beam is not None and (before is None or state.spot != before.spot):
            self.spot = state.spot
            self.beam = HeldBeam(state.beam, (state.spot.place,), state.calibration)


def _by_azimuth(training: ShownTraining) -> Floats:
    """A sweep's strongest beam in each even step of the azimuth's sine."""
    sweep, row = training.sweep, np.zeros(min(training.sweep_across or 1, _WATERFALL_COLUMNS), np.float32)
    sines = np.sin(np.radians(angles_deg(sweep.sines, sweep.elevation_sines)[0]))
    np.maximum.at(row, np.minimum((sines + 1) / 2 * len(row), len(row) - 1).astype(int), sweep.amplitudes)
    return row
