"""The scheme and its options. The form is made from the scheme's own signature."""

import ast
import inspect
import json
import math
from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from testbed._core.schemes import SCHEMES, find_scheme, scheme_options
from testbed._formats.configs import parse_assignments
from testbed._jobs.station import State, Train
from testbed._ui.gui.dialogs import choose_file, choose_name
from testbed._ui.gui.link import StationLink
from testbed._ui.gui.panels.panel import Form, NumberBox
from testbed._ui.gui.widgets import button, row, scheme_label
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
    "element_error_deg": "The rms phase error that could pass for curvature. Empty takes the calibration's",
    "far_bins": "A pattern no wider than this many beams means a far source",
    "focused_probes": "The most focused probes to spend after the sweep",
    "gap": "The longest step, in beams, within one cluster",
    "paths": "The most propagation paths to look for",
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
        for name in (*SCHEMES, first.scheme):
            self._select(name)
        self.scheme.setAccessibleName("Scheme")
        self.own = button("Own…", "Use a scheme from a Python file of your own", self._browse)
        row(line := QWidget(), self.scheme, self.own).setStretch(0, 1)
        self.form.addRow(line)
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

    def present(self, state: State) -> None:
        self.own.setEnabled(not self.link.remote)  # a server runs no client's code

    def command(self, *, continuous: bool) -> Train:
        typed = [f"{name}={edit.text()}" for name, edit in self.options.items() if edit.text().strip()]
        return Train(
            scheme=self.scheme.currentData(),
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

    def _select(self, scheme: str) -> None:
        find_scheme(scheme)  # so that one which cannot be loaded is never listed
        if self.scheme.findData(scheme) < 0:
            self.scheme.addItem(scheme_label(scheme), scheme)
        self.scheme.setCurrentIndex(self.scheme.findData(scheme))

    def _browse(self) -> None:
        choose_file(self, "Choose a scheme's file", "Python files (*.py)", self.link.reporting()(self._offer))

    def _offer(self, path: Path) -> None:
        @self.link.reporting()
        def select(name: str) -> None:
            self._select(f"{path}:{name}")

        if not (names := _generators_in(path)):
            raise InputError(f"{path} has no scheme: no function in it yields beams.")
        if len(names) == 1:
            select(names[0])
        else:
            choose_name(self, "Choose a scheme", "The scheme's function:", select, names)

    def _chosen(self) -> None:
        with self.link.reporting():
            self._offer_options({})
            self.changed.emit()

    def _offer_options(self, given: Mapping[str, object]) -> None:
        for edit in self.options.values():
            self.form.removeRow(edit)
        scheme, self.options = self.scheme.currentData(), {}
        self._summary.setText((inspect.getdoc(find_scheme(scheme)) or "").partition("\n")[0].replace("`", ""))
        defaults = {name: option.default for name, option in scheme_options(scheme).items()}
        for name, default in (dict.fromkeys(given) | defaults).items():
            needed = default is inspect.Parameter.empty
            edit = self.options[name] = QLineEdit(json.dumps(given[name]) if name in given else "")
            edit.setPlaceholderText("needed" if needed else "auto" if default is None else str(default))
            edit.editingFinished.connect(lambda edit=edit: self._edited(edit))
            words = name.replace("_deg", " (°)").replace("_", " ").capitalize()
            self.field(words, _HINTS.get(name, f"The scheme's option {name}"), edit)

    def _edited(self, edit: QLineEdit) -> None:
        if edit.isModified():
            edit.setModified(False)
            self.changed.emit()


def _generators_in(path: Path) -> list[str]:
    """The names of a file's public generator functions. None of it is run."""
    body = ast.parse(path.read_bytes(), path).body
    functions = [each for each in body if isinstance(each, ast.FunctionDef)]
    return [
        each.name
        for each in functions
        if each.name[0] != "_" and any(isinstance(node, ast.Yield | ast.YieldFrom) for node in ast.walk(each))
    ]
