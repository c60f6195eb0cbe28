"""The line above a plot that says what its marks and colours mean."""

import html
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QLabel

from testbed._ui.gui.theme import Colour, Theme
from testbed._ui.gui.views.plot import coloured

_RAMP = np.linspace(0, 1, 16)


@dataclass(frozen=True)
class Swatch:
    glyph: str
    role: Colour
    meaning: str

    def markup(self, theme: Theme) -> str:
        return f"<font color={theme.colour(self.role).name()}>{self.glyph}</font>&nbsp;{_whole(self.meaning)}"


@dataclass(frozen=True)
class Ramp:
    low: str
    colours: tuple[str, ...]
    high: str

    def markup(self, theme: Theme) -> str:
        steps = (step.name(QColor.NameFormat.HexArgb) for step in coloured(_RAMP, self.colours))
        ramp = "".join(f"<span style='background: {step}; font-size: 9px'>&nbsp;</span>" for step in steps)
        return _whole(f"{self.low} ") + ramp + _whole(f" {self.high}")


class Legend(QLabel):
    """Entries that do not fit are left to its tooltip, so the first should matter most."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.entries: Sequence[Swatch | Ramp] = ()
        self.setObjectName("remark")
        self.setAlignment(Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignLeft)
        self.setFixedHeight(self.fontMetrics().height())
        self.setMinimumWidth(1)
        self.setContentsMargins(10, 0, 0, 0)

    def explain(self, theme: Theme, entries: Sequence[Swatch | Ramp]) -> None:
        self.entries, parts = entries, [entry.markup(theme) for entry in entries]
        self.setText("&nbsp;&nbsp; ".join(parts))
        self.setToolTip("<br>".join(parts))


def _whole(text: str) -> str:
    """As HTML that is never broken across lines."""
    return html.escape(text).replace(" ", "&nbsp;")
