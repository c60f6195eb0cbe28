"""The figures that are read from across a lab. They grow with their dock."""

import math
import time

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QFont, QFontMetrics, QPainter, QPaintEvent
from PySide6.QtWidgets import QScrollArea, QSizePolicy, QWidget

from testbed._ui.gui.model import Model
from testbed._ui.gui.theme import Colour
from testbed._ui.gui.training import ShownTraining
from testbed._ui.gui.views.track import STATE_COLOURS
from testbed._ui.gui.views.view import View, angle_name
from testbed._ui.gui.widgets import label, named, row, scheme_label, set_style
from testbed._ui.units import decibels, duration_words
from testbed._ui.wording import angle_words, elevation_words, range_words
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._results import Estimate
from testbed.algorithms._theory.pattern import is_far
from testbed.algorithms._theory.scoring import gain_over_dft_db, predicted_gain_db
from testbed.algorithms._tracking.fixes import Fix

_NOTHING = "–"
_READINGS_PER_S = 4
_SMALLEST_PX = 11
_UNHEARD = {
    "coasting": "The source is not heard, so its place is predicted.",
    "searching": "The source is lost. The track searches outward from where it was.",
}


class Readout(QWidget):
    """A name, a value and a remark. `widest` sets the size of the value, so that it does not flicker."""

    def __init__(self, view: View, name: str, widest: str, hint: str, role: Colour = "ink") -> None:
        super().__init__()
        self._view, self._widest, self.role = view, widest, role
        self.name, self.value, self.remark = name, _NOTHING, ""
        named(self, name, hint)

    def read(self, value: str = _NOTHING, remark: str = "") -> None:
        if (value, remark) != (self.value, self.remark):
            self.value, self.remark = value, remark
            self.setAccessibleDescription(f"{value} {remark}")
            self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        unit = min(self.height(), self._view.width() / 12) / 100
        top = (self.height() - 100 * unit) / 2
        widest = max(self._widest, self.value, key=len)
        lines: list[tuple[str, str, Colour, int, int]] = [
            (self.name, self.name, "faint", 2, 18),
            (self.value, widest, self.role, 18, 60),
            (self.remark, self.remark, "faint", 77, 19),
        ]
        with QPainter(self) as painter:
            for text, sizer, role, y, height in lines:
                box = QRect(0, int(top + y * unit), self.width(), int(height * unit))
                painter.setFont(self._fitting(sizer, box, bold=role != "faint"))
                text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, box.width() + 4)
                painter.setPen(self._view.theme.colour(role))
                painter.drawText(box, Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip, text)

    def _fitting(self, text: str, box: QRect, *, bold: bool) -> QFont:
        font = QFont(self.font())
        font.setBold(bold)
        font.setPixelSize(max(1, int(0.8 * box.height())))
        excess = QFontMetrics(font).horizontalAdvance(text) / max(box.width(), 1)
        font.setPixelSize(max(_SMALLEST_PX, int(font.pixelSize() / max(excess, 1))))
        return font


class Readouts(View):
    title = "Readouts"
    hint = "The last training's result. Float this view and enlarge it for an audience."

    def __init__(self) -> None:
        super().__init__()
        self.angle = Readout(self, "Angle", "+00.0000°", "From broadside, with its 95 % interval", "estimate")
        self.elevation = Readout(self, "Elevation", "+00.000°", "With its 95 % interval", "estimate")
        self.range = Readout(self, "Range", "00.00 m", "From the centre, with its 95 % interval", "estimate")
        self.gain = Readout(self, "Gain", "+00.0 dB", "What the found beam wins over a DFT sweep's best")
        self.probes = Readout(self, "Probes", "000", "How many beams the training measured")
        self.time = Readout(self, "Time", "000 ms", "How long the training took, and how long ago it ended")
        self.state = Readout(self, "State", "searching", "What the track is doing, and the source's speed")
        self.notes = label(style="notes", wrap=True)
        self.notes.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        scroll = QScrollArea(widgetResizable=True)
        scroll.setWidget(self.notes)
        layout = row(self, margins=(2, 5, 10, 5))
        layout.setSpacing(22)
        self._tiles = self.angle, self.elevation, self.range, self.gain, self.probes, self.time, self.state
        for widget, share in zip(
            (*self._tiles, scroll), (245, 215, 190, 208, 90, 168, 190, 330), strict=True
        ):
            layout.addWidget(widget, share)
        self.elevation.hide()
        self.state.hide()
        self.setMinimumSize(600, 70)

    def suit(self, array: Aperture) -> None:
        self.angle.name = angle_name(array)
        self.elevation.setVisible(sees_elevation(array))

    def edition(self, model: Model) -> object:
        """Digits that changed with every frame could not be read. The age changes even when idle."""
        step, tick = model.track.newest, int(time.monotonic() * _READINGS_PER_S)
        return tick, step and step.fix.state, None if model.running else model.version

    def draw(self, model: Model, array: Aperture) -> str | None:
        last, found = model.last, model.found
        self.angle.read(*angle_words(found) if found else ())
        self.elevation.read(*elevation_words(found) if found else ())
        self.range.read(*range_words(array, found) if found else ())
        self.gain.read(*_gain_words(array, last, found) if last and found else ())
        if last and last.estimate:
            self.probes.read(f"{last.estimate.probes:,}", scheme_label(last.scheme))
        else:
            self.probes.read()
        self.time.read(*_time_words(last) if last else ())
        self.time.setVisible((step := model.track.newest) is None)
        self.state.setVisible(step is not None)
        if step:
            self._read_state(step.fix, stopped=model.state is not None and model.state.job != "track")
        self._note(array, model)
        rows = [(each.name, each.value, each.remark) for each in self._tiles if not each.isHidden()]
        rows.append(("Notes", self.notes.text(), ""))
        self.data = dict(zip(("readout", "value", "remark"), zip(*rows, strict=True), strict=True))
        return None

    def superseded(self, model: Model) -> bool:
        return model.source_moved

    def _read_state(self, fix: Fix, *, stopped: bool) -> None:
        speed = math.nan if stopped else math.hypot(*fix.velocity_m_per_s)
        self.state.role = "faint" if stopped else STATE_COLOURS[fix.state]
        self.state.read("stopped" if stopped else fix.state, "" if math.isnan(speed) else f"{speed:.2f} m/s")

    def _note(self, array: Aperture, model: Model) -> None:
        estimate, spot = model.last and model.last.estimate, model.spot
        alarms = [caveat.message for caveat in estimate.warnings] if estimate else []
        if model.source_moved:
            alarms.insert(0, "The source has changed since this training.")
        if (step := model.track.newest) and step.fix.state != "tracking":
            alarms.insert(0, _UNHEARD[step.fix.state])
        elif estimate and not estimate.detected:
            alarms.insert(0, "No source was found.")
        notes = [f"▲ {alarm}" for alarm in alarms]
        if spot:
            heard = f"{decibels(spot.amplitude):.1f} dB{', clipped' if spot.clipped else ''}"
            notes.insert(0, f"Focused by hand on {spot.place}: {heard}.")
        if model.found and is_far(array, model.found):
            notes.append("Far field: the range is only a lower bound.")
        elif model.found and not notes:
            notes.append("No warnings.")
        notes += [f"Echo of {path.level_db:.1f} dB from {path.place}." for path in model.echoes]
        self.notes.setText("\n".join(notes) or model.remark or "Not trained yet.")
        set_style(self.notes, "alarms" if alarms else "notes")


def _gain_words(array: Aperture, training: ShownTraining, found: Estimate) -> tuple[str, str]:
    truth = training.truth
    if truth is None or truth.channel is None:
        gain_db = predicted_gain_db(array, found.sine, found.range_m, found.elevation_sine)
        return f"{gain_db:+.1f} dB", "over DFT, predicted"
    gain_db = gain_over_dft_db(array, found.weights, truth.channel, truth.background)
    return f"{gain_db:+.1f} dB" if math.isfinite(gain_db) else _NOTHING, "over the best DFT beam"


def _time_words(training: ShownTraining) -> tuple[str, str]:
    taken = _NOTHING if training.duration_s is None else duration_words(training.duration_s)
    if training.ended_s is None:
        return taken, "at an unknown time"
    age_s = time.time() - training.ended_s
    return taken, "just now" if age_s < 10 else f"{duration_words(age_s)} ago"
