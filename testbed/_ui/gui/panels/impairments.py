"""A simulator's faults, changed while it runs."""

import re
from functools import partial

from PySide6.QtWidgets import QLineEdit

from testbed._jobs.station import ChangeScene, State
from testbed._ui.gui.link import StationLink
from testbed._ui.gui.panels.panel import Form, NumberBox
from testbed._ui.gui.widgets import button
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.sim._scene import Impairments

# Under each heading: the config's key, a name, a hint, then the lowest and highest value, unit and decimals.
_FIELDS: dict[str, list[tuple[str, str, str, float, float, str, int]]] = {
    "Array": [
        ("phase_bits", "Phase bits", "Of the phase shifters; 0 for exact phases", 0, 16, "", 0),
        ("gain_step_db", "Gain step", "Of the attenuators; 0 for exact gains", 0, 60, " dB", 2),
        ("phase_error_deg", "Phase error", "Each element's own, rms", 0, 360, "°", 0),
        ("gain_error_db", "Gain error", "Each element's own, rms", 0, 20, " dB", 1),
        ("cosine_power", "Element pattern", "The power of the cosine that it follows", 0, 100, "", 1),
    ],
    "Room": [
        ("reflections", "Reflections", "How many echoes there are", 0, 1000, "", 0),
        ("reflection_db", "Their level", "Each echo, against the direct path", -100, 20, " dB", 1),
        ("background_db", "Background", "Against the best pattern; −100 for none", -100, 60, " dB", 1),
    ],
    "Receiver": [
        ("averages", "Averages", "A reading is power averaged over this many samples", 1, 1e9, "", 0),
        ("rssi_step_db", "Reading step", "Readings come in such steps; 0 for none", 0, 60, " dB", 2),
        ("saturation_db", "Saturation", "Against one element's signal; −100 for none", -100, 300, " dB", 1),
    ],
}


class ImpairmentsPanel(Form):
    def __init__(self, link: StationLink) -> None:
        super().__init__(link)
        self.numbers: dict[str, NumberBox] = {}
        self.dead = QLineEdit(placeholderText="none")
        self.dead.editingFinished.connect(self._kill_elements)
        ideal = dict(Impairments())
        for heading, fields in _FIELDS.items():
            self.heading(heading)
            for key, name, hint, low, high, unit, decimals in fields:
                off = "none" if ideal[key] is None else ""
                number = self.numbers[key] = NumberBox(low, high, unit, decimals=decimals, off=off)
                number.valueChanged.connect(partial(self._change, key))
                self.field(name, hint, number)
            if heading == "Array":
                self.field("Dead elements", "Counted from 0, as 3, 40", self.dead)
        self.buttons(
            button("Make ideal", "Clear every impairment", lambda: link.send(ChangeScene(impairments=ideal)))
        )
        self._why_not = self.remark("Only a simulated or emulated rig has these.")
        self._shown: Impairments | None = None

    def present(self, state: State) -> None:
        self.setEnabled(state.impairments is not None)
        self._why_not.setVisible(state.impairments is None)
        self.form.setRowVisible(self.numbers["background_db"], isinstance(state.array, ReflectingSurface))
        if (faults := state.impairments or Impairments()) != self._shown:
            self._shown = faults
            self.dead.setText(", ".join(map(str, faults.dead_elements)))
            for key, number in self.numbers.items():
                number.follow(getattr(faults, key))

    def _change(self, key: str, _: float) -> None:
        self.link.send(ChangeScene(impairments={key: self.numbers[key].number()}))

    def _kill_elements(self) -> None:
        if self.dead.isModified():
            self.dead.setModified(False)
            self.link.send(
                ChangeScene(impairments={"dead_elements": re.findall(r"[^\s,;]+", self.dead.text())})
            )
