"""Choosing a rig, and bringing it up."""

from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from testbed._formats.calibrations import save_calibration
from testbed._formats.configs import read_config, shipped_configs
from testbed._jobs.station import Calibrate, Doctor, State, UseCalibration
from testbed._ui.gui.link import StationLink, Target
from testbed._ui.gui.panels.panel import Form
from testbed._ui.gui.panels.place import PlaceFields, at
from testbed._ui.gui.widgets import button, choose_file, label, named, row

_CALIBRATIONS = "Calibrations (*.json)"


def shipped(key: str) -> list[str]:
    """The shipped configs that have this key: rigs have "driver", and campaigns "rig"."""
    return [name for name, path in shipped_configs().items() if key in read_config(path)]


class RigPicker(QWidget):
    def __init__(self, link: StationLink, first: Target | None) -> None:
        super().__init__()
        self._link, self._first = link, first
        self.name = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.name.setFixedWidth(230)
        self.name.addItems(shipped("driver"))
        self.name.setCurrentText(first.rig if first else "")
        named(self.name, "Rig", "A shipped name, a TOML file, or tcp://host:port")
        self.emulate = named(QCheckBox("Emulate"), "Emulate", "Run the rig's drivers against emulators")
        self.emulate.setChecked(bool(first and first.emulate))
        self.go = button("Connect", "Close the present rig, and open this one", self._connect)
        if typed := self.name.lineEdit():
            typed.returnPressed.connect(self._connect)
        row(self, label("Rig"), self.name, self.emulate, self.go)

    def browse(self) -> None:
        """The file is only named: the operator may want to emulate it before connecting."""
        choose_file(self, "Choose a rig", "Rigs (*.toml)", lambda path: self.name.setCurrentText(str(path)))

    def _connect(self) -> None:
        """The command line's overrides and calibration belong to the rig that it named."""
        name, first = self.name.currentText().strip(), self._first
        given = vars(first) if first and first.rig == name else {"rig": name}
        self._link.connect(Target(**(given | {"emulate": self.emulate.isChecked()})))


class RigPanel(Form):
    def __init__(self, link: StationLink) -> None:
        super().__init__(link)
        self.heading("Instruments")
        self._identities = self.remark()
        self.heading("The source's known place")
        self.where = PlaceFields(self, far=True)
        self.known = self.tick("It stands there now", "Calibration and the wiring's checks need this")
        self.known.toggled.connect(lambda: self.present(link.state))
        doctor = button("Doctor", "Check the instruments, noise, clipping, drift and wiring", self._check)
        self.calibrate = button("Calibrate", "Find and use each element's phase and gain", self._calibrate)
        self.buttons(doctor, self.calibrate)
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
            self.where.follow(state.truth.place)
        if self._truth_known != (state.truth is not None):
            self._truth_known = state.truth is not None
            self.known.setChecked(self._truth_known)
        self.calibrate.setEnabled(self.known.isChecked())
        lines = ["None is in use."]
        if calibration:
            lines = [f"Made {calibration.date:%Y-%m-%d %H:%M} UTC."]
            if calibration.error_deg is not None:
                lines.append(f"Phases are good to {calibration.error_deg:.1f}° rms.")
            lines += [caveat.message for caveat in calibration.warnings]
        self._calibration.setText("\n".join(lines))
        self.save.setEnabled(calibration is not None)
        self.drop.setEnabled(calibration is not None)

    def _check(self) -> None:
        self.link.take_over(at(Doctor, self.where.place()) if self.known.isChecked() else Doctor())

    def _calibrate(self) -> None:
        self.link.take_over(at(Calibrate, self.where.place()))

    def _load(self) -> None:
        self.choose(
            "Load a calibration", _CALIBRATIONS, lambda name: self.link.send(UseCalibration(file=name))
        )

    def _save(self) -> None:
        def write(path: Path) -> None:
            if calibration := self.link.state.calibration:
                save_calibration(calibration, path)

        keep = self.link.reporting()(write)
        choose_file(self, "Save the calibration", _CALIBRATIONS, keep, save_as="calibration.json")
