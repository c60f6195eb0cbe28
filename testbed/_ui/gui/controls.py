"""The tabs of controls, and the bar that always holds Stop."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QFrame, QScrollArea, QSizePolicy, QStackedWidget, QTabWidget, QWidget

from testbed._jobs.station import Focus, Pause, Resume, State, Station, Stop, Track, Train
from testbed._ui.gui.bars import Stepper, fixed_bar
from testbed._ui.gui.link import StationLink, Target
from testbed._ui.gui.panels.impairments import ImpairmentsPanel
from testbed._ui.gui.panels.panel import Form
from testbed._ui.gui.panels.place import at
from testbed._ui.gui.panels.rig import RigPanel, RigPicker
from testbed._ui.gui.panels.runs import RunsPanel
from testbed._ui.gui.panels.scheme import SchemePanel
from testbed._ui.gui.panels.source import SourcePanel
from testbed._ui.gui.panels.tracking import TrackingPanel
from testbed._ui.gui.replay import Replay
from testbed._ui.gui.widgets import action, column, row, tool
from testbed.algorithms._geometry.places import Place


class Controls(QTabWidget):
    def __init__(self, link: StationLink, replay: Replay, target: Target | None, first: Train) -> None:
        super().__init__()
        self._link, self._replay = link, replay
        self._starts_itself = first.continuous
        self._started_on: Station | None = None
        self.scheme, self.source = SchemePanel(link, first), SourcePanel(link)
        self.impairments, self.rig = ImpairmentsPanel(link), RigPanel(link)
        self.runs, self.tracking = RunsPanel(link, replay), TrackingPanel(link)
        self.picker = RigPicker(link, target)
        self.addTab(_page(self.scheme, self.source), "Train")
        self.addTab(_page(self.tracking), "Track")
        self.addTab(_page(self.impairments), "Faults")
        self.addTab(_page(self.rig), "Rig")
        self.addTab(_page(self.runs), "Runs")
        self.setMinimumWidth(236)
        self.scheme.changed.connect(self._retrain)

        self.stop = action(self, "■ Stop", "End the job, and halt the stage", self._stop, key="Esc")
        self.once = action(self, "Train once", "Find the source, and focus on it", self._train_once, key="F5")
        repeat = partial(self._train, continuous=True)
        self.continuous = self._job_switch("Continuous", "Train again and again", "F6", repeat)
        self.track = self._job_switch("Track", "Follow a source that moves", "F4", self._start_track)
        self.pause = action(
            self, "Pause", "Hold the job, or let it go on", self._pause, key="F7", checked=False
        )
        self.tracking.changed.connect(lambda: self._start_track() if self.track.isChecked() else None)
        jobs = self.once, self.continuous, self.track
        self.bar_actions = [self.stop, *jobs, self.pause, self.runs.record, self.tracking.walk]
        # Stop comes first, so that no narrow window can push it off the bar.
        self.bar, self.stepper, live = fixed_bar("job"), Stepper(replay), QWidget()
        self.bar.addAction(self.stop)
        self.bar.widgetForAction(self.stop).setObjectName("stop")
        layout = row(live, *map(tool, self.bar_actions[1:]), self.picker)
        layout.insertStretch(layout.count() - 1)
        self._parts = QStackedWidget()
        self._parts.addWidget(live)
        self._parts.addWidget(self.stepper)
        # In a narrow window they are squeezed, where the bar would hide them all.
        self._parts.setMinimumWidth(1)
        self._parts.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.bar.addWidget(self._parts)
        self.present(link.state)

    def present(self, state: State) -> None:
        usable = state.link == "open" and state.controller is None
        for panel in (self.scheme, self.source, self.impairments, self.rig, self.runs, self.tracking):
            panel.present(state)
        for panel in (self.source, self.rig):
            panel.setEnabled(usable)
        for switch in (self.once, self.continuous, self.track, self.runs.record, self.tracking.walk):
            switch.setEnabled(usable)
        self.pause.setEnabled(usable and state.job is not None)
        self.continuous.setChecked(state.continuous and not state.stopping)
        self.track.setChecked(state.job == Track.op and not state.stopping)
        self.pause.setChecked(state.paused)
        if usable and self._started_on is not self._link.station:
            self._started_on = self._link.station
            # Real hardware, and a server's rig, wait to be asked.
            if self._starts_itself and state.source is not None and not self._link.remote:
                (self.track if state.source.motion else self.continuous).trigger()

    def present_replay(self) -> None:
        self._parts.setCurrentIndex(self._replay.model is not None)
        self.stepper.present()

    def focus_on(self, place: Place) -> None:
        if self._replay.model is None:
            self._link.take_over(at(Focus, place))

    def drag_to(self, place: Place) -> None:
        if self.track.isChecked() and not self.pause.isChecked():
            self.tracking.lead_to(place)
        else:
            self.source.move_source(place)

    def _job_switch(self, text: str, hint: str, key: str, start: Callable[[], object]) -> QAction:
        def switched() -> None:
            wanted = switch.isChecked()
            switch.setChecked(not wanted)  # until the station says otherwise
            if wanted:
                self._replay.leave()
                start()
            else:
                self._stop()

        switch = action(self, text, hint, switched, key=key, checked=False)
        return switch

    def _start_track(self) -> None:
        with self._link.reporting():
            self._link.take_over(self.tracking.command(self.scheme.command(continuous=True)))

    def _train(self, *, continuous: bool) -> None:
        with self._link.reporting():
            self._link.take_over(self.scheme.command(continuous=continuous))

    def _train_once(self) -> None:
        self._replay.leave()
        self._train(continuous=False)

    def _retrain(self) -> None:
        if self.continuous.isChecked() and self._link.state.controller is None:
            self._train(continuous=True)

    def _pause(self) -> None:
        self.pause.setChecked(self._link.state.paused)
        self._link.send(Resume() if self._link.state.paused else Pause())

    def _stop(self) -> None:
        self._link.send(Stop())


def _page(*panels: Form) -> QScrollArea:
    card, page = QFrame(), QScrollArea(widgetResizable=True)
    card.setObjectName("card")
    column(card, *panels, spacing=2).addStretch()
    page.setWidget(card)
    return page
