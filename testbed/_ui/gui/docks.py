"""The dock round each view, with its tools and its menu."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDockWidget, QFrame, QMenu, QToolButton, QWidget

from testbed._base.output_kinds import OutputKind
from testbed._ui.gui.dialogs import choose_output
from testbed._ui.gui.link import StationLink
from testbed._ui.gui.pictures import choose_picture
from testbed._ui.gui.views.readouts import Readouts
from testbed._ui.gui.views.view import PlotView, View
from testbed._ui.gui.widgets import label, named, row

_DATA = OutputKind("a view's data", (), lambda _: False)  # only the dialog's question lets it replace a file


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
