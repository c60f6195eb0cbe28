"""What the tabs of controls share: a column of headings, labelled fields and buttons."""

from collections.abc import Callable

from PySide6.QtCore import QLocale, QSignalBlocker, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QFormLayout, QFrame, QLabel, QWidget

from testbed._jobs.station import State
from testbed._ui.gui.dialogs import choose_file, choose_name
from testbed._ui.gui.link import StationLink
from testbed._ui.gui.widgets import label, named, row


class Form(QFrame):
    def __init__(self, link: StationLink) -> None:
        super().__init__()
        self.link = link
        self.setObjectName("card")
        self.form = QFormLayout(self, fieldGrowthPolicy=QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.form.setContentsMargins(10, 8, 10, 0)
        self.form.setVerticalSpacing(5)

    def present(self, state: State) -> None:
        """Show the station's state, and enable what it can do now."""

    def heading(self, text: str) -> None:
        heading = label(text, "heading")
        heading.setContentsMargins(0, 8 if self.form.rowCount() else 0, 0, 0)
        self.form.addRow(heading)

    def remark(self, text: str = "") -> QLabel:
        remark = label(text, "remark", wrap=True)
        remark.setMinimumWidth(1)  # a long path must not widen the tab
        self.form.addRow(remark)
        return remark

    def field(self, name: str, hint: str, widget: QWidget) -> None:
        widget.setMinimumWidth(70)
        self.form.addRow(label(name), named(widget, name, hint))

    def buttons(self, *widgets: QWidget) -> None:
        for widget in widgets:
            widget.setMinimumWidth(30)
        row(line := QWidget(), *widgets).setSpacing(4)
        self.form.addRow(line)

    def tick(self, text: str, hint: str) -> QCheckBox:
        self.form.addRow(box := named(QCheckBox(text), text, hint))
        return box

    def choose(self, title: str, kinds: str, then: Callable[[str], object]) -> None:
        """Ask for a file that the station will read. A server's files cannot be browsed from here."""
        then = self.link.reporting()(then)
        if self.link.remote:
            choose_name(self, title, "Its name in the server's run folder:", then)
        else:
            choose_file(self, title, kinds, lambda path: then(str(path)))


class NumberBox(QDoubleSpinBox):
    """A number with its unit. If `off` names its lowest value, that reads as None."""

    def __init__(self, low: float, high: float, unit: str = "", *, decimals: int = 1, off: str = "") -> None:
        super().__init__(decimals=decimals, minimum=low, maximum=high, suffix=unit)
        self.setSpecialValueText(off)
        self.setKeyboardTracking(False)
        self.setLocale(QLocale.c())  # as in config files
        self.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._followed: float | None = None
        self._typing = False
        self.lineEdit().textEdited.connect(lambda: setattr(self, "_typing", True))
        self.editingFinished.connect(lambda: setattr(self, "_typing", False))

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling the tab must not change what passes under the pointer."""
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()

    def number(self) -> float | None:
        self.interpretText()
        if self.specialValueText() and self.value() == self.minimum():
            return None
        return self.value() if self.decimals() else int(self.value())

    def exact(self) -> float:
        """The rig's own figure, which is shown rounded, unless the operator has typed another."""
        self.interpretText()
        given, typed = self._followed, self.value()
        return given if given is not None and round(given, self.decimals()) == typed else typed

    def follow(self, value: float | None) -> None:
        """Show the rig's value if that has changed. Otherwise what the user has typed stays."""
        value = self.minimum() if value is None else value
        if value != self._followed and not self._typing:
            self._followed = value
            with QSignalBlocker(self):
                self.setValue(value)
