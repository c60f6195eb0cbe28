"""Where the source is: moving it, jogging its stage, and a simulator's signal."""

from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QPushButton, QSlider

from testbed._jobs.station import ChangeScene, Jog, Move, State
from testbed._ui.gui.link import StationLink
from testbed._ui.gui.panels.panel import Form, NumberBox
from testbed._ui.gui.panels.place import PlaceFields, at
from testbed._ui.gui.widgets import action, button, label, named
from testbed.algorithms._geometry.contracts import sees_elevation
from testbed.algorithms._geometry.places import Place

# A glyph, a name, a key, and which way it goes in which of a jog's fields.
_JOGS = (
    ("◀", "Jog left", "Alt+Left", "angle_deg", -1),
    ("▶", "Jog right", "Alt+Right", "angle_deg", 1),
    ("▼", "Jog nearer", "Alt+Down", "range_m", -1),
    ("▲", "Jog farther", "Alt+Up", "range_m", 1),
    ("↓", "Jog lower", "Alt+PgDown", "elevation_deg", -1),
    ("↑", "Jog higher", "Alt+PgUp", "elevation_deg", 1),
)


class SourcePanel(Form):
    def __init__(self, link: StationLink) -> None:
        super().__init__(link)
        self.heading("Source")
        self.where = PlaceFields(self, far=False)
        self.where.range.setValue(1)
        self.go = button("Move there", "Move the source there", lambda: self.move_source(self.where.place()))
        self.buttons(self.go)
        self.recorded = QComboBox(placeholderText="choose one")
        self.recorded.activated.connect(lambda index: self.move_source(Place(*self._places[index])))
        self.field("Recorded", "The only places at which a replayed source can be", self.recorded)
        self._places: tuple[tuple[float, ...], ...] = ()
        self._add_signal()
        self._add_jogs()

    def _add_signal(self) -> None:
        send = self.link.send
        self.snr, self.snr_slider = NumberBox(-300, 300, " dB"), QSlider(Qt.Orientation.Horizontal)
        self.snr_slider.setRange(-20, 40)
        self.snr_slider.setAccessibleName("SNR")
        self.snr_slider.valueChanged.connect(self.snr.setValue)
        self.snr.valueChanged.connect(lambda snr_db: send(ChangeScene(source={"snr_db": snr_db})))
        self.field("SNR", "At one element, for a source at the reference range", self.snr)
        self.form.addRow(self.snr_slider)
        self.on = self.tick("Transmitting", "Switch the simulated source off, to hear noise alone")
        self.on.clicked.connect(lambda: send(ChangeScene(source={"on": self.on.isChecked()})))

    def _add_jogs(self) -> None:
        self.jogs: list[QAction] = []
        self._arrows: list[QPushButton] = []
        for glyph, name, key, field, sign in _JOGS:
            self.jogs.append(action(self, name, name, partial(self._jog, field, sign), key=key))
            self._arrows.append(button(glyph, f"{name} ({key})", self.jogs[-1].trigger))
        self.buttons(*self._arrows)
        self.angle_step = NumberBox(0.01, 90, "°", decimals=2)
        self.range_step = NumberBox(0.001, 100, " m", decimals=3)
        self.angle_step.setValue(1)
        self.range_step.setValue(0.1)
        named(self.angle_step, "Angle step", "One jog in angle or in elevation")
        named(self.range_step, "Range step", "One jog nearer or farther")
        self.buttons(label("Jog by"), self.angle_step, self.range_step)
        self._stage = self.remark()

    def move_source(self, place: Place) -> None:
        self.link.send(at(Move, place))

    def present(self, state: State) -> None:
        source = state.source
        movable = "move_to" in state.abilities or source is not None
        for jog in self.jogs:
            jog.setEnabled(movable)
        for control in (self.go, *self._arrows, self.angle_step, self.range_step):
            control.setEnabled(movable)
        self.where.suit(state.array)
        for jog, arrow in zip(self.jogs[4:], self._arrows[4:], strict=True):
            jog.setVisible(state.array is not None and sees_elevation(state.array))
            arrow.setVisible(jog.isVisible())
        # A source that moves is stated by where it set off.
        if known := (None if source and source.motion else source) or state.truth:
            self.where.follow(known.place)
        if state.places != self._places:
            self._places = state.places
            self.recorded.clear()
            self.recorded.addItems([str(Place(*place)) for place in state.places])
        self.form.setRowVisible(self.recorded, bool(state.places))
        axes = ", ".join(f"{axis} {value:g}" for axis, value in state.stage.items())
        self._stage.setText(f"The stage's own axes read {axes}.")
        self.form.setRowVisible(self._stage, bool(axes))
        for widget in (self.snr, self.snr_slider, self.on):
            self.form.setRowVisible(widget, source is not None)
        if source is not None and not self.snr_slider.isSliderDown():
            self.on.setChecked(source.on)
            self.snr.follow(source.snr_db)
            with QSignalBlocker(self.snr_slider):
                self.snr_slider.setValue(round(self.snr.value()))

    def _jog(self, field: str, sign: int) -> None:
        step = self.range_step if field == "range_m" else self.angle_step
        self.link.send(Jog.model_validate({field: sign * step.value()}))
