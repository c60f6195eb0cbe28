"""Choosing a rig, and bringing it up."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from testbed._base.output_kinds import CALIBRATION
from testbed._base.outputs import Output
from testbed._formats.calibrations import save_calibration
from testbed._formats.configs import read_config, shipped_configs
from testbed._jobs.station import Calibrate, Doctor, State, UseCalibration
from testbed._ui.gui.dialogs import ask, choose_file, choose_output
from testbed._ui.gui.link import StationLink, Target
from testbed._ui.gui.panels.panel import Form
from testbed._ui.gui.panels.place import PlaceFields, at
from testbed._ui.gui.widgets import button, label, named, row
from testbed.algorithms._calibration.correction import Calibration

_CALIBRATIONS = "Calibrations (*.json)"


def shipped(key: str) -> list[str]:
    """The shipped configs that have this key: rigs have "driver", and campaigns "rig"."""
    return [name for name, path in shipped_configs().items() if key in read_config(path)]


def keeping_calibration(parent: QWidget, link: StationLink, then: Callable[[], object]) -> None:
    """Do something that would drop an unsaved calibration only once the operator has saved or given it up."""

    def discard() -> None:
        link.unsaved = None
        then()

    link.poll()  # it may have ended since the last frame
    if (calibration := link.unsaved) is None:
        then()
    else:
        question = f"The calibration of {calibration.date:%H:%M} UTC is not saved, and would be lost."
        save = partial(_save_calibration, parent, link, calibration, then)
        ask(parent, "Unsaved calibration", question, {"Save it…": save, "Discard it": discard})


def _save_calibration(
    parent: QWidget, link: StationLink, calibration: Calibration, then: Callable[[], object] = lambda: None
) -> None:
    def write(out: Output) -> None:
        kept = save_calibration(calibration, out)
        link.news = f"Saved the calibration as {out.path}." + (f" The old one is {kept}." if kept else "")
        if link.unsaved and link.unsaved.date == calibration.date:
            link.unsaved = None
        then()

    choose_output(parent, link, CALIBRATION, _CALIBRATIONS, "calibration.json", write)


class RigPicker(QWidget):
    def __init__(self, link: StationLink, first: Target | None) -> None:
        super().__init__()
        self._link, self._first = link, first
        self.name = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.name.setMinimumWidth(90)
        self.name.setMinimumContentsLength(22)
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
        target = Target(**(given | {"emulate": self.emulate.isChecked()}))
        keeping_calibration(self, self._link, lambda: self._link.connect(target))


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
        self.drop = button("Drop", "Go on with no calibration", lambda: self._use(None))
        self.buttons(self.load, self.save, self.drop)
        self._truth_known = False

    def present(self, state: State) -> None:
        calibration, identities = state.calibration, state.identities
        self._identities.setText(
            "\n".join(f"{role}: {name}" for role, name in identities.items()) or "None known."
        )
        self.where.suit(state.array)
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
        self.choose("Load a calibration", _CALIBRATIONS, self._use)

    def _use(self, file: str | None) -> None:
        keeping_calibration(self, self.link, partial(self.link.send, UseCalibration(file=file)))

    def _save(self) -> None:
        if calibration := self.link.state.calibration:
            _save_calibration(self, self.link, calibration)
