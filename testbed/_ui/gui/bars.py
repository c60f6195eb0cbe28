"""The strips above and below the views: the banner, the stepper of a run file, and the status line."""

import time

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QFrame, QProgressBar, QSizePolicy, QSlider, QStatusBar, QToolBar, QWidget

from testbed._jobs.station import State
from testbed._jobs.station.commands import CAMPAIGN_JOBS
from testbed._ui.gui.link import Notice, StationLink
from testbed._ui.gui.replay import Replay
from testbed._ui.gui.widgets import action, button, column, label, named, row, tooltip
from testbed._ui.units import duration_words
from testbed._ui.wording import array_words

_MOST_CHARACTERS = 400
_MARGINS = 12, 1, 4, 1
_DOING = {
    "train": "Training",
    "track": "Tracking",
    "doctor": "Checking the rig",
    "calibrate": "Calibrating",
    "dry_run": "Rehearsing a campaign",
    "move": "Moving the source",
    "jog": "Moving the source",
    **dict.fromkeys(CAMPAIGN_JOBS, "Running a campaign"),
}


def fixed_bar(name: str) -> QToolBar:
    """A bar that can be neither moved nor hidden by the user."""
    bar = QToolBar(name, movable=False)
    bar.setObjectName(name)
    bar.toggleViewAction().setVisible(False)
    return bar


class NoticeBar(QFrame):
    """The one strip that takes room from the plots. Its tooltip has the whole of a long text."""

    def __init__(self, link: StationLink) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.bar = fixed_bar("notices")
        self.bar.addWidget(self)
        self.bar.setContentsMargins(0, 0, 0, 0)
        self._link = link
        self.notice: Notice | None = None
        self.text = label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.offer = button("", "", self._accept)
        self.dismiss = button("Dismiss", "Hide this message", link.dismiss)
        row(self, self.text, self.offer, self.dismiss, margins=_MARGINS).setStretch(0, 1)

    def present(self, notice: Notice | None) -> None:
        self.bar.setVisible(notice is not None)
        if notice and notice != self.notice:
            self._show(notice)
        self.notice = notice
        if notice:  # a toolbar would allow for the text wrapped into a narrow column
            self.setFixedHeight(self.heightForWidth(self.window().width() - 20))

    def _accept(self) -> None:
        if self.notice and self.notice.offer:
            self._link.send(self.notice.offer[1])

    def _show(self, notice: Notice) -> None:
        text = " ".join(notice.text.split())
        self.text.setText(text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…")
        self.text.setToolTip(tooltip(notice.text))
        self.offer.setText(notice.offer[0] if notice.offer else "")
        self.offer.setVisible(notice.offer is not None)
        self.dismiss.setVisible(notice.passing)
        self.setProperty("fault", notice.fault)
        self.style().polish(self)


class Stepper(QFrame):
    """While it shows, in the place of the job's buttons, the views are of a run file and not live."""

    def __init__(self, replay: Replay) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setProperty("fault", False)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self._replay = replay
        self.back = action(self, "Previous training", "", lambda: replay.go_to(replay.index - 1), key="PgUp")
        self.on = action(self, "Next training", "", lambda: replay.go_to(replay.index + 1), key="PgDown")
        self.play = action(self, "Play or pause", "", lambda: replay.play(not replay.playing), key="F8")
        self.caption, self.axes, self.place = label(), label(style="axes"), label()
        column(words := QWidget(), self.caption, self.axes)
        words.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.slider = named(QSlider(Qt.Orientation.Horizontal), "Training", "Drag it through the run")
        self.slider.valueChanged.connect(replay.go_to)
        self._play = button("Play", "Show one training after another (F8)", self.play.trigger)
        self._play.setFixedWidth(64)
        back = button("◀", "The previous training (Page Up)", self.back.trigger)
        on = button("▶", "The next training (Page Down)", self.on.trigger)
        leave = button("Back to live", "Close the run file", replay.leave)
        layout = row(self, words, self.place, self._play, back, self.slider, on, leave, margins=(12, 0, 4, 0))
        layout.setStretchFactor(words, 5)
        layout.setStretchFactor(self.slider, 2)

    def present(self) -> None:
        replay = self._replay
        for each in (self.back, self.on, self.play):
            each.setEnabled(replay.model is not None)
        if replay.model is not None:
            for line, text in ((self.caption, f"Replay of {replay.caption}"), (self.axes, replay.axes)):
                brief = " ".join(text[:_MOST_CHARACTERS].split())
                line.setText(line.fontMetrics().elidedText(brief, Qt.TextElideMode.ElideRight, line.width()))
                line.setToolTip(tooltip(text[: 5 * _MOST_CHARACTERS]))
            kind = "Step" if replay.model.track.newest else "Training"
            self.place.setText(f"{kind} {replay.index + 1:,} of {replay.count:,}")
            self._play.setText("Pause" if replay.playing else "Play")
            with QSignalBlocker(self.slider):
                self.slider.setMaximum(replay.count - 1)
                self.slider.setValue(replay.index)


class StatusLine(QStatusBar):
    def __init__(self) -> None:
        super().__init__(sizeGripEnabled=False)
        self.rig, self.doing = label(style="remark"), label()
        self.rig.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.rig.setIndent(6)
        self.progress = QProgressBar(textVisible=False)
        self.progress.setFixedSize(160, 10)
        self.addWidget(self.rig, 1)
        self.addPermanentWidget(self.progress)
        self.addPermanentWidget(self.doing)
        self.setContentsMargins(0, 0, 8, 0)

    def present(self, link: StationLink) -> None:
        state, arriving = link.state, link.model.under_way
        self.rig.setText(_rig_words(link))
        self.doing.setText(_doing_words(state))
        done = total = 0
        if state.campaign and state.job in CAMPAIGN_JOBS:
            done, total = state.campaign.done, state.campaign.total
        elif state.job and arriving and not state.tracking:
            newest = arriving.slices[-1]
            done, total = newest.start + len(newest.asked), newest.total
        self.progress.setVisible(total > 1)
        self.progress.setMaximum(max(total, 1))
        self.progress.setValue(done)


def _rig_words(link: StationLink) -> str:
    state, emulated = link.state, link.target and link.target.emulate
    words = [f"{state.name} (emulated)" if emulated else state.name]
    if array := state.array:
        words.append(f"{array_words(array)} at {array.frequency / 1e9:g} GHz")
        calibrated = "calibrated, not saved" if link.unsaved else "calibrated"
        words.append(calibrated if state.calibration else "not calibrated")
    if state.recording:
        words.append(f"● recording to {state.recording}")
    return "  ·  ".join(words)


def _doing_words(state: State) -> str:
    if state.link != "open":
        return "Connecting…" if state.link == "connecting" else "Not connected"
    doing = "Training continuously" if state.continuous else _DOING.get(state.job or "", "Idle")
    if state.tracking:
        doing = state.tracking.capitalize()
    if state.stopping or state.paused:
        doing = "Stopping…" if state.stopping else "Paused"
    if state.campaign and state.job in CAMPAIGN_JOBS:
        taken = duration_words(max(1, time.time() - state.campaign.started_s))
        doing += f": {state.campaign.done:,} of {state.campaign.total:,}, after {taken}"
        if state.campaign.left_s:
            doing += f"; about {duration_words(max(1, state.campaign.left_s))} left"
    return doing
