"""The scheme and its options. The form is made from the scheme's own signature."""

import inspect
import json
import math
from collections.abc import Mapping

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QLineEdit

from testbed._core.schemes import SCHEMES, find_scheme, scheme_options
from testbed._formats.configs import parse_assignments
from testbed._jobs.station import Train
from testbed._ui.gui.link import StationLink
from testbed._ui.gui.panels.panel import Form, NumberBox
from testbed.algorithms._errors import InputError
from testbed.algorithms._results import Span

# As fast as the window draws, and no faster.
_PERIOD_S = 0.025
_NEAREST_M = 0.001
_HINTS = {
    "averaged": "true if a reading is averaged power, false if it is one sample. Empty takes the rig's word",
    "batch": "How many probes are sent at a time",
    "beams": "How many beams the sweep has. More than there are elements oversamples it",
    "budget": "The most probes to spend",
    "candidates": "How many angles are tried with a focused beam",
    "cluster_threshold": "Beams above this share of the peak's amplitude form the cluster",
    "far_bins": "A pattern no wider than this many beams means a far source",
    "focused_probes": "The most focused probes to spend after the sweep",
    "gap": "The longest step, in beams, within one cluster",
    "threshold": "The share of the central amplitude at which the pattern's width is read",
}


class SchemePanel(Form):
    changed = Signal()

    def __init__(self, link: StationLink, first: Train) -> None:
        super().__init__(link)
        self._seed = first.seed
        self.heading("Scheme")
        self.scheme = QComboBox(
            sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.scheme.addItems(list(dict.fromkeys([*SCHEMES, first.scheme])))
        self.scheme.setCurrentText(first.scheme)
        self.scheme.setAccessibleName("Scheme")
        self.form.addRow(self.scheme)
        self._summary = self.remark()
        self.near, self.far = (NumberBox(0, 1e6, " m", decimals=3, off=word) for word in ("auto", "no limit"))
        self.field("Search from", "The nearest that the source can be. 0 leaves it to the scheme", self.near)
        self.field("Search to", "The farthest that the source can be. 0 sets no limit", self.far)
        if first.range_m:
            self.near.setValue(first.range_m[0])
            self.far.setValue(first.range_m[1] if first.range_m[1] < math.inf else 0)
        self.options: dict[str, QLineEdit] = {}
        self._offer_options(first.options)
        self.scheme.currentIndexChanged.connect(self._chosen)
        for limit in (self.near, self.far):
            limit.valueChanged.connect(self.changed)

    def command(self, *, continuous: bool) -> Train:
        typed = [f"{name}={edit.text()}" for name, edit in self.options.items() if edit.text().strip()]
        return Train(
            scheme=self.scheme.currentText(),
            options=parse_assignments(typed),
            range_m=self._span(),
            seed=self._seed,
            continuous=continuous,
            period_s=_PERIOD_S,
        )

    def _span(self) -> Span | None:
        near_m, far_m, array = self.near.number(), self.far.number(), self.link.state.array
        if near_m is None and far_m is None:
            return None
        near_m, far_m = near_m or (array.aperture_m / 2 if array else _NEAREST_M), far_m or math.inf
        if near_m >= far_m:
            raise InputError(
                f"The search runs from {near_m:.3g} m to {far_m:.3g} m. It must end beyond its start."
            )
        return near_m, far_m

    def _chosen(self) -> None:
        self._offer_options({})
        self.changed.emit()

    def _offer_options(self, given: Mapping[str, object]) -> None:
        for edit in self.options.values():
            self.form.removeRow(edit)
        scheme, self.options = self.scheme.currentText(), {}
        self._summary.setText((inspect.getdoc(find_scheme(scheme)) or "").partition("\n")[0].replace("`", ""))
        defaults = {name: option.default for name, option in scheme_options(scheme).items()}
        for name, default in (dict.fromkeys(given) | defaults).items():
            needed = default is inspect.Parameter.empty
            edit = self.options[name] = QLineEdit(json.dumps(given[name]) if name in given else "")
            edit.setPlaceholderText("needed" if needed else "auto" if default is None else str(default))
            edit.editingFinished.connect(lambda edit=edit: self._edited(edit))
            self.field(
                name.replace("_", " ").capitalize(), _HINTS.get(name, f"The scheme's option {name}"), edit
            )

    def _edited(self, edit: QLineEdit) -> None:
        if edit.isModified():
            edit.setModified(False)
            self.changed.emit()
