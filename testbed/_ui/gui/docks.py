"""The dock round each view, with its tools and its menu, and where the docks go at first."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDockWidget, QFrame, QMainWindow, QMenu, QTabWidget, QToolButton, QWidget

from testbed._base.output_kinds import OutputKind
from testbed._ui.gui.dialogs import choose_output
from testbed._ui.gui.link import StationLink
from testbed._ui.gui.pictures import choose_picture
from testbed._ui.gui.views.readouts import Readouts
from testbed._ui.gui.views.view import PlotView, View
from testbed._ui.gui.widgets import label, named, row

SIZE = 1366, 768
_DATA = OutputKind("a view's data", (), lambda _: False)  # only the dialog's question lets it replace a file
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
_SPLITS = (
    ("Readouts", "Controls", _DOWN),
    ("Controls", "Room", _ACROSS),
    ("Room", "Sweep", _ACROSS),
    ("Room", "Focus", _DOWN),
    ("Sweep", "Likelihood", _DOWN),
    ("Likelihood", "Waterfall", _ACROSS),
)
_TABS = ("Waterfall", "Elements"), ("Focus", "Side"), ("Room", "Campaign"), ("Room", "Doctor")
# In pixels, in a window of `SIZE`.
_WIDTHS = {"Controls": 236, "Room": 450, "Sweep": 670, "Likelihood": 335, "Waterfall": 330}
_HEIGHTS = {"Readouts": 100, "Controls": 577, "Room": 385, "Focus": 187, "Sweep": 285, "Likelihood": 287}


class Dock(QDockWidget):
    def __init__(self, title: str, content: QWidget) -> None:
        super().__init__(title)
        self.setObjectName(title)
        self.setWidget(content)

    def bring_up(self) -> None:
        self.show()
        self.raise_()


class ViewDock(Dock):
    def __init__(self, view: View, link: StationLink) -> None:
        super().__init__(view.title, view)
        name = view.title.lower()
        self.menu = QMenu(self)
        self.menu.addAction("Save picture…", lambda: choose_picture(view, link, name))
        data = partial(choose_output, self, link, _DATA, "Tables (*.csv)", f"{name}.csv", view.save_data)
        self.menu.addAction("Save data…", data)
        if isinstance(view, PlotView):
            self.menu.addAction("Undo zoom", view.unzoom)
        self.menu.addSeparator()
        self.menu.addAction("Float or dock", lambda: self.setFloating(not self.isFloating()))
        self.menu.addAction("Close", self.close)
        self.setTitleBarWidget(self._title_bar(view))
        if isinstance(view, Readouts):  # they need no title, so their bar is a mere handle at the side
            self.setFeatures(self.features() | QDockWidget.DockWidgetFeature.DockWidgetVerticalTitleBar)

    def _title_bar(self, view: View) -> QWidget:
        bar = named(QFrame(), view.title, view.hint)
        bar.setObjectName("title")
        layout = row(bar, *view.tools, margins=(4, 2, 4, 1))
        layout.setSpacing(2)
        if not isinstance(view, Readouts):
            layout.insertWidget(0, label(view.title, "heading"), 1)
            layout.insertSpacing(0, 6)
        more = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        more.setText("☰")
        named(more, f"{view.title} menu", "Save this view's picture or data, float it, or close it")
        more.setMenu(self.menu)
        layout.addWidget(more, 0, Qt.AlignmentFlag.AlignTop)
        return bar


def suit(window: QMainWindow, docks: Mapping[str, Dock], *, flat: bool) -> None:
    """An array that sees elevation brings up the side of the room, and the picture on its board."""
    was_flat = docks["Side"].toggleViewAction().isVisible()
    docks["Side"].toggleViewAction().setVisible(flat)
    if not flat:
        docks["Side"].hide()
    elif not was_flat:
        docks["Side"].bring_up()
        docks["Elements"].bring_up()
        both = docks["Room"].height() + docks["Focus"].height()
        window.resizeDocks([docks["Room"], docks["Side"]], [both * 5 // 9, both * 4 // 9], _DOWN)


def arrange(window: QMainWindow, docks: Mapping[str, Dock]) -> None:
    """Campaign and Doctor stay closed until they have something to show."""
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
    docks["Side"].toggleViewAction().setVisible(False)
    docks["Waterfall"].raise_()
    scales = window.width() / SIZE[0], window.height() / SIZE[1]
    for sizes, way, scale in zip((_WIDTHS, _HEIGHTS), (_ACROSS, _DOWN), scales, strict=True):
        window.resizeDocks([docks[name] for name in sizes], [int(scale * px) for px in sizes.values()], way)
