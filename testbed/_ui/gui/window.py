"""The window: it lays out the views and controls, and brings them up to date once a frame."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QGraphicsView, QMainWindow, QWidget

from testbed._jobs.station import State, Train
from testbed._jobs.station.commands import CAMPAIGN_JOBS
from testbed._ui.gui.background import Background
from testbed._ui.gui.bars import NoticeBar, StatusLine
from testbed._ui.gui.controls import Controls
from testbed._ui.gui.dialogs import choose_file
from testbed._ui.gui.docks import Dock, ViewDock
from testbed._ui.gui.help import help_actions
from testbed._ui.gui.layout import SIZE, Arrangement
from testbed._ui.gui.link import StationLink, Target
from testbed._ui.gui.lockstep import Lockstep
from testbed._ui.gui.panels.rig import keeping_calibration
from testbed._ui.gui.panels.runs import RUN_FILES
from testbed._ui.gui.pictures import choose_picture
from testbed._ui.gui.replay import Replay
from testbed._ui.gui.theme import DARK, LIGHT, THEMES, Theme
from testbed._ui.gui.views.campaign import CampaignView
from testbed._ui.gui.views.doctor import DoctorView
from testbed._ui.gui.views.elements import ElementsView
from testbed._ui.gui.views.focus import FocusView
from testbed._ui.gui.views.likelihood import LikelihoodView
from testbed._ui.gui.views.readouts import Readouts
from testbed._ui.gui.views.room import RoomView, SideView
from testbed._ui.gui.views.sweep import SweepView
from testbed._ui.gui.views.track import TrackView
from testbed._ui.gui.views.view import PlotView
from testbed._ui.gui.views.waterfall import WaterfallView
from testbed._ui.gui.widgets import action
from testbed.algorithms._geometry.contracts import sees_elevation

_FRAME_MS = 25


class Window(QMainWindow):
    """It opens on a rig or on a run file. `first` fills in the scheme's form.

    If that is `continuous`, a local simulator starts on it at once. `settings` keep the layout and theme.
    """

    def __init__(self, subject: Target | Path, first: Train, settings: QSettings | None = None) -> None:
        super().__init__()
        self.link, self.replay, self.background = StationLink(), Replay(), Background()
        self._settings, self._state = settings, self.link.state
        target = subject if isinstance(subject, Target) else None
        self.controls = Controls(self.link, self.replay, target, first)
        self.banner, self.stepper, self.status = NoticeBar(self.link), self.controls.stepper, StatusLine()
        self.readouts, self.doctor = Readouts(), DoctorView()
        self.room, self.focus = RoomView(self.background), FocusView(self.background)
        self.sweep, self.likelihood = SweepView(self.background), LikelihoodView(self.background)
        self.waterfall, self.elements = WaterfallView(self.background), ElementsView(self.background)
        self.side, self.campaign = SideView(self.background), CampaignView(self.background)
        self.track = TrackView(self.background)
        self.views = [
            *(self.readouts, self.room, self.side, self.focus, self.sweep, self.likelihood),
            *(self.waterfall, self.elements, self.track, self.campaign, self.doctor),
        ]
        self.lockstep = Lockstep(self.views, self.background)
        self._backgrounds = self.replay.background, self.controls.runs.background, self.background
        self.docks: dict[str, Dock] = {view.title: ViewDock(view, self.link) for view in self.views}
        self.docks["Controls"] = Dock("Controls", self.controls)
        self.docks["Controls"].setTitleBarWidget(QWidget())  # its tabs are title enough
        self.arrangement = Arrangement(self, self.docks)
        for view in (self.room, self.side):
            view.clicked.connect(self.controls.focus_on)
            view.dragged.connect(self.controls.drag_to)

        for bar in (self.controls.bar, self.banner.bar):
            self.addToolBar(bar)
            self.addToolBarBreak()
        self.setStatusBar(self.status)
        self._add_menus()
        self._recall()
        self.room.canvas.setFocus()
        if isinstance(subject, Target):
            self.link.connect(subject)
        else:
            self.replay.open(subject)
        self.timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.refresh)
        self.timer.start()

    @property
    def settled(self) -> bool:
        """Whether every map and step that was asked for is on show."""
        return self.lockstep.settled and all(each.idle for each in self._backgrounds)

    def refresh(self) -> None:
        self.link.poll()
        with self.link.reporting():
            self.replay.advance(settled=self.lockstep.settled)
        for background in self._backgrounds:
            with self.link.reporting():
                background.deliver()
        if _settings_of(state := self.link.state) != _settings_of(self._state):
            self._follow(self._state, state)
            self._state = state
        self.banner.present(self.link.notice())
        self.controls.present_replay()
        self.status.present(self.link)
        model = self.replay.model or self.link.model
        if self.replay.model and model.scores is not self.campaign.model.scores and len(model.scores) > 1:
            self.docks["Campaign"].show()
            self.docks["Room"].raise_()
        if model.array:
            self.arrangement.suit(flat=sees_elevation(model.array), tracking=model.track.newest is not None)
        self.lockstep.present(model, stale=self.replay.model is None and self.link.stale)

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        QApplication.setPalette(theme.palette())
        self.setStyleSheet(theme.style_sheet())
        self.dark.setChecked(theme is DARK)
        for view in self.views:
            view.restyle(theme)

    def reset_layout(self) -> None:
        self.arrangement.reset()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.link.poll()
        if self.timer.isActive() and self.link.unsaved:
            event.ignore()
            keeping_calibration(self, self.link, self.close)
        else:
            self.shut()

    def shut(self) -> None:
        """Close without a question, and leave a local rig safe."""
        if self.timer.isActive():
            self.timer.stop()
            if self._settings is not None:
                self._settings.setValue("geometry", self.saveGeometry())
                self._settings.setValue("docks", self.arrangement.saved())
                self._settings.setValue("theme", self.theme.name)
                self._settings.sync()
            self.hide()  # a dead instrument takes its timeout to close
            self.link.close()
            for background in self._backgrounds:
                background.close()
            for canvas in self.findChildren(QGraphicsView):
                canvas.close()  # pyqtgraph empties its scene, which is not safe to leave to the exit

    def _recall(self) -> None:
        saved = {key: self._settings.value(key) for key in self._settings.allKeys()} if self._settings else {}
        self.set_theme(THEMES.get(str(saved.get("theme")), DARK))
        self.resize(*SIZE)
        self.reset_layout()
        if isinstance(geometry := saved.get("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        if isinstance(docks := saved.get("docks"), QByteArray):
            self.arrangement.restore(docks)

    def _follow(self, before: State, state: State) -> None:
        self.controls.present(state)
        self.setWindowTitle(f"{state.name} – testbed" if state.name else "testbed")
        # A short job may be over between two frames, so its result brings up its view too.
        began = state.job if state.job != before.job else None
        if began == "doctor" or state.diagnosis not in (None, before.diagnosis):
            self.docks["Doctor"].bring_up()
        if began in CAMPAIGN_JOBS or (state.campaign and not before.campaign):
            self.docks["Campaign"].bring_up()

    def _add_menus(self) -> None:
        item = partial(action, self, hint="")
        self.dark = item("&Dark theme", triggered=self._swap_theme, key="Ctrl+T", checked=True)
        menus = {
            "&File": [
                item("Choose a &rig…", triggered=self.controls.picker.browse),
                item("&Open a run…", triggered=self._open_run, key="Ctrl+O"),
                *(self.stepper.back, self.stepper.on, self.stepper.play, None),
                *self.controls.runs.results,
                item("&Save the window's picture…", triggered=self._save_picture, key="Ctrl+S"),
                item("&Quit", triggered=self.close, key="Ctrl+Q"),
            ],
            "&Measure": [*self.controls.bar_actions, None, *self.controls.source.jogs],
            "&View": [
                *(dock.toggleViewAction() for dock in self.docks.values()),
                None,
                item("Undo every &zoom", triggered=self._unzoom, key="Ctrl+0"),
                item("&Reset the layout", triggered=self.reset_layout),
                item("&Full screen", triggered=self._swap_full_screen, key="F11"),
                self.dark,
            ],
        }
        for title, items in menus.items():
            menu = self.menuBar().addMenu(title)
            for each in items:
                if each is None:
                    menu.addSeparator()
                else:
                    menu.addAction(each)
        self.menuBar().addMenu("&Help").addActions(help_actions(self, self.views, self.docks.values()))

    def _swap_theme(self) -> None:
        self.set_theme(LIGHT if self.theme is DARK else DARK)

    def _swap_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def _unzoom(self) -> None:
        for view in self.views:
            if isinstance(view, PlotView):
                view.unzoom()

    def _open_run(self) -> None:
        choose_file(self, "Open a run", RUN_FILES, self.replay.open)

    def _save_picture(self) -> None:
        choose_picture(self, self.link, "testbed")


def _settings_of(state: State) -> dict[str, object]:
    """The fields that the controls show, without those that every training changes."""
    return {
        name: value for name, value in vars(state).items() if name not in ("trainings", "estimate", "beam")
    }
