"""Stepping through a run file. It is read in the background, and may still be growing."""

import time
from functools import partial
from pathlib import Path

from testbed._core.events import Probed
from testbed._formats.runs import load_run
from testbed._formats.runs.run import Run
from testbed._formats.runs.training import Training as Stored
from testbed._formats.runs.training import tracked
from testbed._jobs.station import Score
from testbed._jobs.station.campaigns import stored_scores
from testbed._ui.gui.background import Background
from testbed._ui.gui.history import MOST_STEPS
from testbed._ui.gui.model import Model
from testbed._ui.gui.training import ShownTraining
from testbed._ui.gui.widgets import scheme_label
from testbed._ui.labels import key_label
from testbed.algorithms._errors import InputError

_LOOK_BACK = 16  # trainings before the one on show, for the trail and the waterfall
_PLAYED_FOR_S = 0.5
_MOST_STEPS_A_FRAME = 8  # a track that is faster than this plays slower than it ran


class Replay:
    """`model` shows training number `index` of `count`, once it has been read."""

    def __init__(self) -> None:
        self.background = Background()
        self.model: Model | None = None
        self.index = self.count = 0
        self.caption = ""  # the file's name, and the operator's notes
        self.axes = ""  # what sets that training apart within its campaign
        self.playing = False
        self.run: Run | None = None
        self._scores: list[Score] = []
        self._stepped_s = 0.0

    def open(self, path: Path) -> None:
        self.background.ask(self, partial(_read, path), self._opened)

    def go_to(self, index: int) -> None:
        if self.run is not None:
            self.index = max(0, min(index, self.count - 1))
            self.background.ask(self, partial(_step, self.run, self.index), self._stepped)

    def play(self, playing: bool) -> None:
        """From the start, if it is at the end."""
        self.playing, self._stepped_s = playing, time.monotonic()
        if playing and self.index == self.count - 1:
            self.go_to(0)

    def advance(self, *, settled: bool) -> None:
        """While it plays, go on: through a track at its own pace, or else once the views are `settled`."""
        if self.model is None or self.run is None or not self.background.idle:
            return
        if self.playing and self.model.track.newest:
            self._play_steps(self.run, self.model)
        elif self.playing and settled and time.monotonic() > self._stepped_s + _PLAYED_FOR_S:
            self.go_to(self.index + 1)
        self.playing &= self.index < self.count - 1
        self.model.playing = self.playing and self.model.track.newest is not None

    def _play_steps(self, run: Run, model: Model) -> None:
        """A step is quick to read, so it is added to the model on show, as a live one is."""
        for _ in range(min(_MOST_STEPS_A_FRAME, self.count - 1 - self.index)):
            if time.monotonic() < self._stepped_s:
                return
            before, stored = model.track.newest, run[self.index + 1]
            if not (before and (step := tracked(stored)) and step.step > before.step):
                self.go_to(self.index + 1)
                return
            model.show(_training(stored), step)
            self.index, self.axes = self.index + 1, _axes_words(stored)
            self._stepped_s += step.elapsed_s - before.elapsed_s
        self._stepped_s = max(self._stepped_s, time.monotonic())

    def leave(self) -> None:
        self.playing = False
        self.background.cancel(self)
        self.model = self.run = None

    def _opened(self, contents: tuple[Run, str, list[Score]]) -> None:
        self.run, self.caption, self._scores = contents
        self.playing = False
        self.go_to(0)
        if self.run.damage:  # what is whole is shown, under a banner that says so
            raise InputError(self.run.damage)

    def _stepped(self, step: tuple[Model, int, str]) -> None:
        self.model, self.count, self.axes = step
        self.model.scores, self._stepped_s = self._scores, time.monotonic()


def _read(path: Path) -> tuple[Run, str, list[Score]]:
    run = load_run(path, salvage=True)
    if not len(run):
        raise InputError(f"{path} holds no trainings yet.")
    return run, " · ".join([path.name, *run.notes]), [] if run[-1].fix else stored_scores(run)


def _step(run: Run, index: int) -> tuple[Model, int, str]:
    shown = run[index]
    model = Model(shown.array)
    step = tracked(shown)
    earlier = min(step.step, MOST_STEPS) if step else _LOOK_BACK
    for stored in (run[each] for each in range(max(0, index - earlier), index)):
        if stored.array == shown.array:
            model.show(_training(stored, probes=stored.fix is None), tracked(stored))
    model.show(_training(shown), step)
    remarks = {"failed": f"This training failed. {shown.cause}", "unfinished": "This training was cut short."}
    model.remark = remarks.get(shown.state, "These probes were taken with no estimate.")
    return model, len(run), _axes_words(shown)


def _axes_words(stored: Stored) -> str:
    words = [scheme_label(stored.scheme)]
    for key, value in stored.settings.items():
        name, (shown,) = key_label(key, [value])
        words.append(f"{name}: {shown:g}" if isinstance(shown, float) else f"{name}: {shown}")
    if step := tracked(stored):
        words.append(f"{step.elapsed_s:.2f} s")
    if stored.position is not None:
        words += [f"place {stored.position + 1:,}", f"repeat {stored.repeat + 1:,}"]
    return " · ".join(filter(None, words))


def _training(stored: Stored, *, probes: bool = True) -> ShownTraining:
    training = ShownTraining(
        scheme=stored.scheme,
        started_s=stored.started_s,
        options=stored.options,
        calibration=stored.calibration,
        truth=stored.truth,
        estimate=stored.estimate,
        duration_s=stored.ended_s and stored.ended_s - stored.started_s,
        ended_s=stored.ended_s,
    )
    for event in stored.events() if probes else ():
        if isinstance(event, Probed):
            training.add(event)
    return training
