"""Choosing a rig, and bringing it up."""

import math
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QWidget

from testbed._formats.calibrations import save_calibration
from testbed._formats.configs import read_config, shipped_configs
from testbed._jobs.station import Calibrate, Doctor, State, UseCalibration
from testbed._ui.gui.link import Link, Target
from testbed._ui.gui.panels.panel import Number, Panel
from testbed._ui.gui.units import degrees
from testbed._ui.gui.widgets import button, choose_file, label, tooltip

_CALIBRATIONS = "Calibrations (*.json)"


def shipped(key: str) -> list[str]:
    """The shipped configs that have this key: rigs have "driver", and campaigns "rig"."""
    return [name for name, path in shipped_configs().items() if key in read_config(path)]


class RigPicker(QWidget):
    def __init__(self, link: Link, first: Target | None) -> None:
        super().__init__()
        self._link, self._first = link, first
        self.name = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.name.setFixedWidth(230)
        self.name.addItems(shipped("driver"))
        self.name.setCurrentText(first.rig if first else "")
        self.name.setToolTip(tooltip("A shipped name, a TOML file, or tcp://host:port"))
        self.name.setAccessibleName("Rig")
        self.emulate = QCheckBox("Emulate")
        self.emulate.setChecked(bool(first and first.emulate))
        self.emulate.setToolTip(tooltip("Run a hardware rig's drivers against emulators"))
        self.go = button("Connect", "Close the present rig, and open this one", self._connect)
        if typed := self.name.lineEdit():
            typed.returnPressed.connect(self._connect)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (label("Rig"), self.name, self.emulate, self.go):
            layout.addWidget(widget)

    def browse(self) -> None:
        """The file is only named: the operator may want to emulate it before connecting."""
        choose_file(self, "Choose a rig", "Rigs (*.toml)", lambda path: self.name.setCurrentText(str(path)))

    def _connect(self) -> None:
        """The command line's overrides and calibration belong to the rig that it named."""
        name, first = self.name.currentText().strip(), self._first
        given = vars(first) if first and first.rig == name else {"rig": name}
        self._link.connect(Target(**(given | {"emulate": self.emulate.isChecked()})))


class RigPanel(Panel):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.heading("Instruments")
        self._identities = self.remark()
        self.heading("The source's known place")
        self.angle, self.range = Number(-90, 90, "°", decimals=2), Number(0, 1e6, " m", decimals=3, off="far")
        self.field("Angle", "Where the source stands during the check or the calibration", self.angle)
        self.field("Range", "0 means the far field", self.range)
        self.known = QCheckBox("It stands there now")
        self.known.setToolTip(
            tooltip("Calibration needs this, and so do the checks of element order and sign")
        )
        self.known.toggled.connect(lambda: self.present(link.state))
        self.form.addRow(self.known)
        self.doctor = button(
            "Doctor", "Check the instruments, noise, clipping, drift and wiring", self._check
        )
        self.calibrate = button(
            "Calibrate", "Find each element's phase and gain, and use them", self._calibrate
        )
        self.buttons(self.doctor, self.calibrate)
        self.heading("Calibration")
        self._calibration = self.remark()
        self.load = button("Load…", "Use a calibration file", self._load)
        self.save = button("Save…", "Keep this calibration in a file", self._save)
        self.drop = button("Drop", "Go on with no calibration", lambda: link.send(UseCalibration()))
        self.buttons(self.load, self.save, self.drop)
        self._truth_known = False

    def present(self, state: State) -> None:
        calibration, identities = state.calibration, state.identities
        self._identities.setText(
            "\n".join(f"{role}: {name}" for role, name in identities.items()) or "None known."
        )
        if state.truth:
            self.angle.follow(float(degrees(state.truth.sine)))
            self.range.follow(state.truth.range_m)
        if self._truth_known != (state.truth is not None):
            self._truth_known = state.truth is not None
            self.known.setChecked(self._truth_known)
        self.calibrate.setEnabled(self.known.isChecked())
        lines = ["None is in use."]
        if calibration:
            lines = [f"Made {calibration.date:%Y-%m-%d %H:%M} UTC."]
            lines += (
                []
                if calibration.error_deg is None
                else [f"Phases are good to {calibration.error_deg:.1f}° rms."]
            )
            lines += [caveat.message for caveat in calibration.warnings]
        self._calibration.setText("\n".join(lines))
        self.save.setEnabled(calibration is not None)
        self.drop.setEnabled(calibration is not None)

    def _place(self) -> tuple[float, float]:
        """The rig's own exact figures, unless the operator has typed others."""
        truth, angle_deg, range_m = self.link.state.truth, self.angle.value(), self.range.number()
        if truth and (angle_deg, range_m) == (round(float(degrees(truth.sine)), 2), round(truth.range_m, 3)):
            return truth.sine, truth.range_m
        return math.sin(math.radians(angle_deg)), range_m or math.inf

    def _check(self) -> None:
        sine, range_m = self._place()
        self.link.take_over(Doctor(sine=sine, range_m=range_m) if self.known.isChecked() else Doctor())

    def _calibrate(self) -> None:
        sine, range_m = self._place()
        self.link.take_over(Calibrate(sine=sine, range_m=range_m))

    def _load(self) -> None:
        self.choose(
            "Load a calibration", _CALIBRATIONS, lambda name: self.link.send(UseCalibration(file=name))
        )

    def _save(self) -> None:
        def write(path: Path) -> None:
            if calibration := self.link.state.calibration:
                save_calibration(calibration, path)

        choose_file(
            self,
            "Save the calibration",
            _CALIBRATIONS,
            self.link.reporting()(write),
            save_as="calibration.json",
        )
