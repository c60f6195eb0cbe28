"""The light and the dark look. Marks differ in shape as well as in colour."""

from dataclasses import dataclass
from typing import Literal

from PySide6.QtGui import QColor, QPalette

from testbed._ui.palette import COLOURS

Colour = Literal["ink", "faint", "line", "heard", "estimate", "truth", "outline", "alarm"]


@dataclass(frozen=True, kw_only=True)
class Theme:
    name: str
    window: str
    paper: str
    field: str
    button: str
    line: str
    faint: str
    ink: str
    heard: str
    estimate: str
    truth: str = COLOURS["green"]
    outline: str = COLOURS["purple"]
    alarm: str = COLOURS["vermilion"]
    # A beam's heat map, from nothing to its focus.
    glow: tuple[str, ...]

    def colour(self, role: Colour, opacity: float = 1.0) -> QColor:
        colour = QColor(getattr(self, role))
        colour.setAlphaF(opacity)
        return colour

    def palette(self) -> QPalette:
        palette = QPalette(QColor(self.button), QColor(self.window))
        roles = QPalette.ColorRole
        for role in (roles.WindowText, roles.Text, roles.ButtonText, roles.ToolTipText):
            palette.setColor(role, self.ink)
            palette.setColor(QPalette.ColorGroup.Disabled, role, self.colour("faint", 0.55))
        for role in (roles.Base, roles.AlternateBase, roles.ToolTipBase):
            palette.setColor(role, self.paper)
        palette.setColor(roles.PlaceholderText, self.faint)
        palette.setColor(roles.Highlight, COLOURS["blue"])
        palette.setColor(roles.Accent, COLOURS["blue"])
        palette.setColor(roles.HighlightedText, "white")
        return palette

    def style_sheet(self) -> str:
        return _STYLE_SHEET.format(**vars(self), **COLOURS, veil=self.paper.replace("#", "#80"))


DARK = Theme(
    name="dark",
    window="#0d1117",
    paper="#171d26",
    field="#0d1117",
    button="#28313e",
    line="#38434f",
    faint="#98a4b3",
    ink="#e8edf3",
    heard=COLOURS["sky"],
    estimate=COLOURS["orange"],
    truth="#2fd6a5",  # the palette's green, lightened to show on the heat map
    glow=("#000072B2", "#b00072B2", COLOURS["sky"], "#ffffff"),
)
LIGHT = Theme(
    name="light",
    window="#e6eaef",
    paper="#ffffff",
    field="#ffffff",
    button="#f5f7f9",
    line="#c5ccd5",
    faint="#586473",
    ink="#151b23",
    heard=COLOURS["blue"],
    estimate=COLOURS["vermilion"],
    glow=("#0056B4E9", "#b056B4E9", COLOURS["blue"], "#031b33"),
)
THEMES = {theme.name: theme for theme in (DARK, LIGHT)}

_STYLE_SHEET = """
QMainWindow::separator {{ width: 5px; height: 5px; background: {window}; }}
QToolBar {{ border: none; background: {window}; spacing: 5px; padding: 3px 5px; }}
QMenuBar, QStatusBar {{ background: {window}; }}
QStatusBar::item {{ border: none; }}
QToolBar QToolButton, QPushButton {{
    background: {button}; border: 1px solid {line}; border-radius: 4px; padding: 4px 10px;
}}
QToolBar QToolButton:hover, QPushButton:hover, QPushButton:focus {{ border-color: {heard}; }}
QToolBar QToolButton:checked {{ background: {blue}; border-color: {blue}; color: white; }}
QToolBar QToolButton:disabled, QPushButton:disabled {{ background: transparent; }}
QToolBar QToolButton#stop {{
    background: #b84a00; border-color: #b84a00; color: white; font-weight: bold; padding: 4px 26px;
}}
QLineEdit, QAbstractSpinBox {{
    background: {field}; border: 1px solid {line}; border-radius: 3px; padding: 2px; max-height: 17px;
}}
QLineEdit:focus, QAbstractSpinBox:focus {{ border-color: {heard}; }}
QCheckBox::indicator {{ width: 12px; height: 12px; border: 1px solid {faint}; border-radius: 3px; }}
QCheckBox::indicator:checked {{ background: {heard}; border-color: {heard}; }}
QCheckBox::indicator:disabled {{ border-color: {line}; }}
QCheckBox::indicator:checked:disabled {{ background: {line}; }}
QSlider::groove:horizontal {{ height: 4px; background: {line}; border-radius: 2px; }}
QSlider::handle:horizontal {{ width: 14px; margin: -5px 0; border-radius: 7px; background: {heard}; }}
QSlider::handle:horizontal:disabled {{ background: {line}; }}
QScrollBar {{ background: {paper}; }}
QScrollBar:vertical {{ width: 8px; }}
QScrollBar:horizontal {{ height: 8px; }}
QScrollBar::handle {{ background: {line}; border-radius: 4px; min-width: 8px; min-height: 8px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
QTabWidget::pane, QScrollArea {{ border: none; }}
QTabBar {{ qproperty-drawBase: 0; }}
QTabBar::tab {{ color: {faint}; background: {window}; padding: 4px 7px; }}
QTabBar::tab:selected {{ color: {ink}; background: {paper}; }}
QProgressBar {{ border: 1px solid {line}; border-radius: 3px; background: {paper}; text-align: center; }}
QProgressBar::chunk {{ background: {sky}; }}
#card, #title {{ background: {paper}; }}
#title QToolButton {{ color: {faint}; border: none; border-radius: 3px; padding: 1px 3px; }}
#title QToolButton:hover, #title QToolButton:checked {{ color: {ink}; background: {window}; }}
#title QToolButton::menu-indicator {{ image: none; }}
QLabel#heading, QLabel#fail, QLabel#warn, QLabel#pass {{ font-weight: bold; }}
QLabel#remark, QLabel#unknown {{ color: {faint}; }}
QLabel#notes, QLabel#alarms {{ background: {paper}; font-size: 14px; }}
QLabel#alarms, QLabel#warn {{ color: {estimate}; }}
QLabel#fail {{ color: {alarm}; }}
QLabel#pass {{ color: {truth}; }}
QLabel#empty {{ color: {faint}; background: {paper}; }}
QLabel#stale {{ background: {veil}; }}
QLabel#stamp {{ color: white; background: {alarm}; padding: 1px 4px; margin: 2px 10px; }}
#banner[fault="true"] {{ background: #b84a00; }}
#banner[fault="false"] {{ background: {blue}; }}
#banner QLabel {{ color: white; font-weight: bold; }}
#banner QLabel#axes {{ font-weight: normal; }}
#banner QSlider::groove:horizontal {{ background: #70ffffff; }}
#banner QSlider::handle:horizontal {{ background: white; }}
#banner QPushButton {{ color: white; background: transparent; border-color: white; }}
"""
