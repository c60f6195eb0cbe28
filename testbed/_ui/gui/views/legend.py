"""The line above a plot that says what its marks and colours mean."""

from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from testbed._ui.gui.theme import DARK, Colour
from testbed._ui.gui.widgets import tooltip

_RAMP_PX = 54
_GAP_PX = 10


@dataclass(frozen=True)
class Swatch:
    glyph: str
    role: Colour
    meaning: str


@dataclass(frozen=True)
class Ramp:
    low: str
    colours: tuple[str, ...]
    high: str


class Legend(QWidget):
    """Entries that do not fit are left to its tooltip, so the first should matter most."""

    def __init__(self) -> None:
        super().__init__()
        self.theme = DARK
        self.entries: Sequence[Swatch | Ramp] = ()
        self.setFixedHeight(self.fontMetrics().height() + 2)

    def explain(self, *entries: Swatch | Ramp) -> None:
        if entries != self.entries:
            self.entries = entries
            self.setToolTip(tooltip("\n".join(map(_words, entries))))
            self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            x = float(_GAP_PX)
            for entry in self.entries:
                ramp_px = _RAMP_PX if isinstance(entry, Ramp) else 0
                if x + self.fontMetrics().horizontalAdvance(_words(entry)) + ramp_px > self.width():
                    break
                if isinstance(entry, Swatch):
                    x = self._write(painter, x, f"{entry.glyph} ", entry.role)
                    x = self._write(painter, x, entry.meaning, "faint") + _GAP_PX
                else:
                    x = self._ramp(painter, self._write(painter, x, f"{entry.low} ", "faint"), entry)
                    x = self._write(painter, x, f" {entry.high}", "faint") + _GAP_PX

    def _write(self, painter: QPainter, x: float, text: str, role: Colour) -> float:
        painter.setPen(self.theme.colour(role))
        painter.drawText(QRectF(x, 0, self.width(), self.height()), Qt.AlignmentFlag.AlignVCenter, text)
        return x + self.fontMetrics().horizontalAdvance(text)

    def _ramp(self, painter: QPainter, x: float, ramp: Ramp) -> float:
        gradient = QLinearGradient(x, 0, x + _RAMP_PX, 0)
        for index, colour in enumerate(ramp.colours):
            gradient.setColorAt(index / (len(ramp.colours) - 1), QColor(colour))
        painter.fillRect(QRectF(x, self.height() / 2 - 4, _RAMP_PX, 8), gradient)
        return x + _RAMP_PX


def _words(entry: Swatch | Ramp) -> str:
    return f"{entry.glyph} {entry.meaning}" if isinstance(entry, Swatch) else f"{entry.low} … {entry.high}"
