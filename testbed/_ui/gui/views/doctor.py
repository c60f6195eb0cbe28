"""What the doctor found, and what to change."""

from PySide6.QtWidgets import QFormLayout, QFrame, QScrollArea, QWidget

from testbed._jobs.bring_up import Diagnosis
from testbed._ui.gui.model import Model
from testbed._ui.gui.views.view import View
from testbed._ui.gui.widgets import column, label
from testbed.algorithms._geometry.contracts import Aperture

_VERDICTS = {"fail": "✕ fail", "warn": "▲ warn", "pass": "✓ pass", "unknown": "? unknown"}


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

    def draw(self, model: Model, array: Aperture) -> str | None:
        state = model.state
        if state is None or state.diagnosis is None:
            return "Checking…" if state and state.job == "doctor" else "Run the doctor from the Rig tab."
        if state.diagnosis != self._diagnosis:
            self._diagnosis = state.diagnosis
            keys = "name", "status", "finding", "cure"
            self.data = {key: [getattr(check, key) for check in state.diagnosis.checks] for key in keys}
            self._scroll.setWidget(_page(state.diagnosis))
        return None


def _page(diagnosis: Diagnosis) -> QWidget:
    form = QFormLayout(page := QFrame(), verticalSpacing=3)
    page.setObjectName("card")
    for check in sorted(diagnosis.checks, key=lambda check: list(_VERDICTS).index(check.status)):
        finding = f"{check.name.replace('_', ' ').capitalize()}: {check.finding}"
        verdict = label(_VERDICTS[check.status], check.status)
        form.addRow(verdict, label(finding, "" if check.cure else "remark", wrap=True))
        if check.cure:
            form.addRow("", label(check.cure, "heading", wrap=True))
    return page
