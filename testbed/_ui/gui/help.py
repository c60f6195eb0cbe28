"""The Help menu's pages. They are made from the window's own views and actions, so they cannot go stale."""

import html
from collections.abc import Iterable, Sequence
from functools import partial
from importlib.metadata import version

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QDialog, QMainWindow, QTextBrowser, QWidget

from testbed._ui.gui import dialogs
from testbed._ui.gui.views.view import View
from testbed._ui.gui.widgets import action, column

_FIRST_STEPS = {
    "Connect": "Pick a rig at the top right, and press Connect. Tick Emulate to try one without hardware.",
    "Check": "On the Rig tab, say where the source stands. Press Doctor, then Calibrate and Save.",
    "Train": "Pick a scheme on the Train tab, and press Train once or Continuous.",
    "Track": "Press Track to follow a source that moves. On a simulator, drag it, or press Walk.",
    "Record": "Press Record, or start a campaign on the Runs tab. File ▸ Open a run replays either.",
    "Stop": "Stop, or Esc, ends any job and halts the stage.",
}
_MOUSE = {
    "Click in the room": "Focus there, and read the level",
    "Drag the green ring": "Move a simulated source",
    "Scroll, or drag a plot": "Zoom, or pan",
    "Drag a title bar": "Move a view, or float it",
}


def help_actions(window: QMainWindow, views: Sequence[View], docks: Iterable[QWidget]) -> list[QAction]:
    about = {name: version(name) for name in ("nearfield-testbed", "PySide6-Essentials", "pyqtgraph")}
    about["Manual"] = "docs/gui.md, in the source. For the command line, run: testbed --help"
    pages = {
        "First steps": _FIRST_STEPS,
        "The views": {view.title: view.hint for view in views},
        "Keys and mouse": _keys([window, *docks]) | _MOUSE,
        "About": about,
    }
    actions = [action(window, name, "", partial(_page, window, name, rows)) for name, rows in pages.items()]
    actions[0].setShortcut("F1")
    return actions


def _keys(owners: Sequence[QWidget]) -> dict[str, str]:
    actions = [each for owner in owners for each in owner.findChildren(QAction)]
    bound = [each for each in actions if not each.shortcut().isEmpty()]
    return dict(sorted((each.shortcut().toString(), each.iconText().strip("■● ")) for each in bound))


def _page(window: QMainWindow, title: str, rows: dict[str, str]) -> None:
    cells = (map(html.escape, row) for row in rows.items())
    table = "".join(f"<tr><th align=left>{name}</th><td>{text}</td></tr>" for name, text in cells)
    dialog, text = QDialog(window), QTextBrowser()
    text.setHtml(f"<table cellspacing=8>{table}</table>")
    column(dialog, text)
    dialog.setWindowTitle(title)
    dialog.resize(560, min(620, 120 + 40 * len(rows)))
    dialogs.show(dialog)
