"""Small makers of Qt widgets. Whatever text they are given stays plain text."""

import html
from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QHBoxLayout, QLabel, QPushButton, QToolButton, QWidget

_W = TypeVar("_W", bound=QWidget)


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is HTML, so it is always given HTML. That wraps it, too."""
    return f"<p>{html.escape(text).replace(chr(10), '<br>')}</p>" if text else ""


def scheme_label(scheme: str) -> str:
    """A lab's own scheme goes by the name of its function, without its file's path."""
    return scheme.rpartition(".py:")[2]


def label(text: str = "", style: str = "", *, wrap: bool = False) -> QLabel:
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    made.setObjectName(style)
    return made


def set_style(widget: QWidget, style: str) -> None:
    """Change it to another of the style sheet's names."""
    if widget.objectName() != style:
        widget.setObjectName(style)
        widget.style().polish(widget)


def button(text: str, hint: str, clicked: Callable[[], object]) -> QPushButton:
    made = named(QPushButton(text), text, hint)
    made.clicked.connect(lambda: clicked())
    return made


def action(
    parent: QObject,
    text: str,
    hint: str,
    triggered: Callable[[], object],
    *,
    key: str = "",
    checked: bool | None = None,
) -> QAction:
    """`checked` makes it a switch."""
    made = QAction(text, parent, checkable=checked is not None, checked=bool(checked))
    made.setShortcut(QKeySequence(key))
    made.setToolTip(tooltip(f"{hint} ({key})" if key else hint))
    made.triggered.connect(lambda: triggered())
    return made


def tool(action: QAction) -> QToolButton:
    made = QToolButton()
    made.setDefaultAction(action)
    action.visibleChanged.connect(lambda: made.setVisible(action.isVisible()))
    return made


def row(parent: QWidget, *widgets: QWidget, margins: tuple[int, int, int, int] = (0, 0, 0, 0)) -> QHBoxLayout:
    """Lay these out from left to right within `parent`."""
    layout = QHBoxLayout(parent)
    layout.setContentsMargins(*margins)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def column(parent: QWidget, *widgets: QWidget, spacing: int = 0) -> QHBoxLayout:
    layout = row(parent, *widgets)
    layout.setDirection(QHBoxLayout.Direction.TopToBottom)
    layout.setSpacing(spacing)
    return layout


def named(widget: _W, name: str, hint: str) -> _W:
    """With a name for screen readers, and a tooltip."""
    widget.setAccessibleName(name)
    widget.setToolTip(tooltip(hint))
    return widget
