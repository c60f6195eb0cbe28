"""An operator at the real window. Qt is imported late, so that these tests skip where it cannot load."""

import csv

import pytest

PATIENCE_MS = 60_000

# A rig whose instrument hangs or dies while a file of that name lies beside it, and that logs its life.
LAB_RIG = """
import time
from pathlib import Path

import numpy as np
import testbed

HERE = Path(__file__).parent


class Rig:
    def __init__(self, array):
        self.array = array
        self.log("opened")

    def measure(self, weights):
        self.log("measured")
        time.sleep(0.02 * len(weights) * (HERE / "slow").exists())
        while (HERE / "hang").exists():
            time.sleep(0.01)
        if (HERE / "dead").exists():
            raise testbed.RigError("The meter <b>M1</b> does not answer.")
        return np.abs(weights @ self.array.channel(0.3, 0.5))

    def close(self):
        self.log("closed")
        if (HERE / "stuck").exists():
            raise testbed.RigError("The transmitter would not go off.")

    def log(self, word):
        with (HERE / "log").open("a") as file:
            print(word, file=file)
"""


class Operator:
    def __init__(self, qtbot, window):
        self.qtbot, self.window, self.controls = qtbot, window, window.controls

    @property
    def state(self):
        return self.window.link.state

    @property
    def banner(self):
        return self.window.banner.text.text() if self.window.banner.isVisible() else ""

    def wait(self, condition):
        def holds():
            assert condition(), f"The banner says {self.banner!r}."

        self.qtbot.waitUntil(holds, timeout=PATIENCE_MS)

    def settle(self):
        self.wait(lambda: self.state.job is None)
        self.window.refresh()
        self.wait(lambda: self.window.settled)

    def press(self, text, within=None):
        """Click the button with this text, turning to its tab first."""
        from PySide6.QtCore import QPoint, Qt
        from PySide6.QtWidgets import QAbstractButton

        buttons = (within or self.window).findChildren(QAbstractButton)
        (button,) = [each for each in buttons if each.text() == text]
        for tab in range(self.controls.count()):
            if self.controls.widget(tab).isAncestorOf(button):
                self.controls.setCurrentIndex(tab)
        self.wait(lambda: button.isEnabled() and button.isVisible())
        near_the_left = QPoint(8, button.height() // 2)  # a check box answers only there
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton, pos=near_the_left)

    def type(self, field, text):
        from PySide6.QtCore import Qt

        field.selectAll()
        self.qtbot.keyClicks(field, str(text))
        self.qtbot.keyClick(field, Qt.Key.Key_Return)

    def key(self, keys, window=None):
        from PySide6.QtGui import QKeySequence
        from PySide6.QtTest import QTest

        window = window or self.window
        window.activateWindow()
        self.wait(window.isActiveWindow)
        QTest.keySequence(window, QKeySequence(keys))

    def train(self):
        before = self.state.trainings
        self.press("Train once")
        self.wait(lambda: self.state.trainings > before)
        self.settle()
        return self.state.estimate

    def choose_file(self, path, *, replace=None):
        """Answer the file dialog that is open, and its question if the file exists."""
        from PySide6.QtCore import QTimer
        from PySide6.QtWidgets import QFileDialog, QLineEdit, QMessageBox

        (dialog,) = [each for each in self.window.findChildren(QFileDialog) if each.isVisible()]
        assert not dialog.isModal()  # Stop must stay in reach
        dialog.findChild(QLineEdit).setText(str(path))
        if replace is not None:
            answer = QMessageBox.StandardButton.Yes if replace else QMessageBox.StandardButton.No
            QTimer.singleShot(0, lambda: dialog.findChild(QMessageBox).button(answer).click())
        dialog.accept()
        if replace is False:
            dialog.reject()

    def answer(self, text):
        from PySide6.QtWidgets import QMessageBox

        (question,) = [each for each in self.window.findChildren(QMessageBox) if each.isVisible()]
        assert not question.isModal()
        (button,) = [each for each in question.buttons() if each.text().replace("&", "") == text]
        button.click()

    def menu(self, text):
        from PySide6.QtGui import QAction

        (item,) = [each for each in self.window.findChildren(QAction) if each.text().replace("&", "") == text]
        item.trigger()

    def save(self, view, what, path, **answer):
        (item,) = [each for each in self.window.docks[view].menu.actions() if what in each.text()]
        item.trigger()
        self.choose_file(path, **answer)

    def data(self, view):
        """A view's data, by way of the CSV file that its menu saves."""
        from pathlib import Path

        self.window.docks[view].bring_up()
        self.window.refresh()
        self.wait(lambda: self.window.settled)
        path = Path("saved.csv").absolute()
        self.save(view, "data", path)
        with path.open(encoding="utf-8") as file:
            header, *rows = csv.reader(file)
        path.unlink()
        return dict(zip(header, zip(*rows, strict=True), strict=True))

    def pixel_at(self, x_m, y_m):
        from PySide6.QtCore import QPointF

        room = self.window.room
        room.grab()  # an axis makes room for its numbers only once it has drawn them
        return room.canvas.mapFromScene(room.plot.box.mapViewToScene(QPointF(x_m, y_m)))


@pytest.fixture
def open_window(qtbot, tmp_path, monkeypatch):
    """Opens a window in a scratch folder. It has no saved settings, unless it is given some."""
    from testbed._jobs.station import Train
    from testbed._ui.gui.launch import start_qt
    from testbed._ui.gui.link import Target
    from testbed._ui.gui.window import Window

    start_qt(on_screen=False)
    monkeypatch.chdir(tmp_path)

    def open_(rig="sim-512", *, run=None, settings=None, emulate=False, overrides=None, **first):
        window = Window(run or Target(str(rig), emulate, overrides or {}), Train(seed=1, **first), settings)
        qtbot.addWidget(window, before_close_func=Window.shut)
        window.show()
        operator = Operator(qtbot, window)
        operator.wait(lambda: operator.state.link != "connecting" and operator.state.job != "reconnect")
        return operator

    return open_


@pytest.fixture
def lab_rig(tmp_path):
    (tmp_path / "lab.py").write_text(LAB_RIG)
    (tmp_path / "lab.toml").write_text('driver = "lab.py:Rig"\n[array]\nelements = 64\nfrequency = 28e9\n')
    yield tmp_path / "lab.toml"
    (tmp_path / "hang").unlink(missing_ok=True)


@pytest.fixture
def campaign_file(tmp_path):
    def write(repeats):
        path = tmp_path / "plan.toml"
        path.write_text(
            f'rig = "sim-512"\nschemes = ["coarse", "mle"]\nrepeats = {repeats}\n'
            "[positions]\nsine = [-0.3, 0.3]\nrange_m = [7, 10]\n"
        )
        return path

    return write
