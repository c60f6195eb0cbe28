"""Where the docks go: at first, for a plane, and during a track."""

from collections.abc import Mapping

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtWidgets import QMainWindow, QTabBar, QTabWidget

from testbed._ui.gui.docks import Dock

SIZE = 1366, 768
_VERSION = 1
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
_SPLITS = (
    ("Readouts", "Controls", _DOWN),
    ("Controls", "Room", _ACROSS),
    ("Room", "Sweep", _ACROSS),
    ("Room", "Focus", _DOWN),
    ("Sweep", "Likelihood", _DOWN),
    ("Likelihood", "Waterfall", _ACROSS),
)
_TABS = (
    ("Sweep", "Track"),
    ("Waterfall", "Elements"),
    ("Focus", "Side"),
    ("Room", "Campaign"),
    ("Room", "Doctor"),
)
# In pixels, in a window of `SIZE`.
_WIDTHS = {"Controls": 236, "Room": 450, "Sweep": 670, "Likelihood": 335, "Waterfall": 330}
_HEIGHTS = {"Readouts": 100, "Controls": 577, "Room": 385, "Focus": 187, "Sweep": 285, "Likelihood": 287}


class Arrangement:
    def __init__(self, window: QMainWindow, docks: Mapping[str, Dock]) -> None:
        self._window, self._docks = window, docks
        self._flat: bool | None = None
        self._before_track: QByteArray | None = None

    def reset(self) -> None:
        """The views that have nothing to show yet stay closed."""
        window, docks = self._window, self._docks
        self._flat = self._before_track = None
        window.setDockNestingEnabled(True)
        window.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.South)
        for dock in docks.values():
            dock.setFloating(False)
            window.removeDockWidget(dock)
        window.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, docks["Readouts"])
        docks["Readouts"].show()
        for first, second, way in _SPLITS:
            window.splitDockWidget(docks[first], docks[second], way)
            docks[second].show()
        for first, second in _TABS:
            window.tabifyDockWidget(docks[first], docks[second])
        docks["Elements"].show()
        docks["Waterfall"].raise_()
        scales = window.width() / SIZE[0], window.height() / SIZE[1]
        for sizes, way, scale in zip((_WIDTHS, _HEIGHTS), (_ACROSS, _DOWN), scales, strict=True):
            window.resizeDocks(
                [docks[name] for name in sizes], [int(scale * px) for px in sizes.values()], way
            )

    def saved(self) -> QByteArray:
        """The operator's own layout, and not that of a track."""
        return self._before_track or self._window.saveState(_VERSION)

    def restore(self, saved: QByteArray) -> None:
        self._window.restoreState(saved, _VERSION)
        for host, guest in _TABS:
            if guest.encode("utf-16-be") not in saved.data():  # it was saved before there was such a view
                self._window.tabifyDockWidget(self._docks[host], self._docks[guest])
        for tabs in self._window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            if tabs.count() < 2:
                tabs.hide()  # Qt may leave one that it no longer uses lying over the menus

    def suit(self, *, flat: bool, tracking: bool) -> None:
        """Bring up the views that a plane or a track needs, once, and put them away afterwards."""
        if self._before_track and not tracking:
            self.restore(self._before_track)
            self._flat = self._before_track = None
        if flat != self._flat:
            self._flat = flat
            self._show_side(flat)
        if tracking and not self._before_track:
            self._before_track = self.saved()
            self._show_track()

    def _show_side(self, shown: bool) -> None:
        side = self._docks["Side"]
        side.toggleViewAction().setVisible(shown)
        if not shown:
            side.hide()
        elif side.isHidden():
            side.bring_up()
            self._docks["Elements"].bring_up()
            self._share("Room", "Side", 0.55)

    def _show_track(self) -> None:
        for name in ("Track", "Elements", "Room"):
            self._docks[name].bring_up()
        self._share("Track", "Elements", 0.7 if self._flat else 0.63)
        for name in ("Likelihood", "Waterfall"):  # these need a whole training
            self._docks[name].hide()

    def _share(self, upper: str, lower: str, share: float) -> None:
        """Of the height beside the controls."""
        height = self._docks["Controls"].height()
        heights = [int(height * share), int(height * (1 - share))]
        self._window.resizeDocks([self._docks[upper], self._docks[lower]], heights, _DOWN)
