"""What the doctor found, and what to change."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QGridLayout, QScrollArea, QWidget

from testbed._jobs.bring_up import Diagnosis
from testbed._ui.gui.model import Model
from testbed._ui.gui.theme import Colour, Theme
from testbed._ui.gui.views.view import View
from testbed._ui.gui.widgets import column, label

_VERDICTS: dict[str, tuple[str, Colour]] = {
    "fail": ("✕ fail", "alarm"),
    "warn": ("▲ warn", "estimate"),
    "pass": ("✓ pass", "truth"),
    "unknown": ("? unknown", "faint"),
}


class DoctorView(View):
    title = "Doctor"
    hint = "The result of each of the doctor's checks, the worst first, and what to change."

    def __init__(self) -> None:
        super().__init__()
        self._scroll = QScrollArea(widgetResizable=True)
        self._diagnosis: Diagnosis | None = None
        column(self, self._scroll)

    def present(self, model: Model, *, stale: bool) -> None:
        """A report is of its own time, and is most wanted after a fault."""
        super().present(model, stale=False)

    def restyle(self, theme: Theme) -> None:
        super().restyle(theme)
        self._diagnosis = None

    def draw(self, model: Model) -> str | None:
        state = model.state
        if state is None or state.diagnosis is None:
            return "Checking…" if state and state.job == "doctor" else "Run the doctor from the Rig tab."
        if state.diagnosis != self._diagnosis:
            self._diagnosis = state.diagnosis
            keys = "name", "status", "finding", "cure"
            self.data = {key: [getattr(check, key) for check in state.diagnosis.checks] for key in keys}
            self._scroll.setWidget(self._page(state.diagnosis))
        return None

    def _page(self, diagnosis: Diagnosis) -> QWidget:
        page = QFrame()
        page.setObjectName("card")
        grid = QGridLayout(page)
        grid.setColumnStretch(1, 1)
        grid.setVerticalSpacing(3)
        for status, (word, role) in _VERDICTS.items():
            for check in (each for each in diagnosis.checks if each.status == status):
                verdict, row = label(word, "heading"), grid.rowCount()
                verdict.setStyleSheet(f"color: {self.theme.colour(role).name()}")
                grid.addWidget(verdict, row, 0, Qt.AlignmentFlag.AlignTop)
                name = check.name.replace("_", " ").capitalize()
                grid.addWidget(
                    label(f"{name}: {check.finding}", "" if check.cure else "remark", wrap=True), row, 1
                )
                if check.cure:
                    grid.addWidget(label(check.cure, "heading", wrap=True), row + 1, 1)
        grid.setRowStretch(grid.rowCount(), 1)
        return page
