"""The two ways to run the window: for an operator, and for one picture."""

import gc
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEvent, QSettings, Qt
from PySide6.QtWidgets import QApplication

from testbed._base.outputs import Output
from testbed._formats.calibrations import save_calibration
from testbed._jobs.station import Train
from testbed._ui.gui.layout import SIZE
from testbed._ui.gui.link import Target
from testbed._ui.gui.pictures import save_picture
from testbed._ui.gui.window import Window

_BUSY_SERVER_S = 5


def run_window(subject: Target | Path, first: Train) -> int:
    """Show the window until it is closed or a signal comes, and return the exit status."""
    settings = QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "nearfield-testbed", "gui")
    # A signal is only noted, and acted on once the window runs, so that no rig is left half open.
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: caught.append(number))
    window = Window(subject, first, settings)
    window.timer.timeout.connect(lambda: QApplication.exit(128 + caught[0]) if caught else None)
    sys.excepthook = lambda _, error, __: window.link.complain(error)
    try:
        window.resize(window.size().boundedTo(window.screen().availableSize()))
        window.show()
        favour_the_window()
        status = QApplication.exec()
    finally:
        end_without_asking(window)
        _destroy(window)
        sys.excepthook = sys.__excepthook__
    if window.link.complaint:
        raise window.link.complaint.as_error()
    return status


def end_without_asking(window: Window) -> None:
    """A signal leaves no time for a question, so an unsaved calibration goes to a file of its own."""
    window.link.poll()
    window.shut()
    if calibration := window.link.unsaved:
        path = Path(f"calibration-{calibration.date:%Y%m%d-%H%M%S}.json").absolute()
        save_calibration(calibration, path)
        print(f"The calibration had not been saved. It is now in {path}.", file=sys.stderr)


def favour_the_window() -> None:
    """Tune the interpreter against stalls."""
    # Qt gives up the interpreter's lock many times a frame, and would wait 5 ms each time for a busy thread.
    sys.setswitchinterval(0.0005)
    # A full collection would otherwise walk every imported module.
    gc.freeze()


def take_screenshot(subject: Target | Path, first: Train, out: Output) -> None:
    """Train once, or read a run's first training, and save the window in its first layout."""
    window = Window(subject, first)
    try:
        window.timer.timeout.disconnect()
        window.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        window.setFixedSize(*SIZE)
        window.show()
        window.docks["Elements"].raise_()  # one sweep makes no waterfall
        if isinstance(subject, Target):
            _train_once(window, first)
        _wait(window, lambda: window.settled)
        window.grab()  # an axis makes room for its numbers only once it has drawn them
        _wait(window, lambda: window.settled)
        save_picture(window, out, scale=1)
    finally:
        _destroy(window)


def _train_once(window: Window, first: Train) -> None:
    """A server that is busy is not interrupted: its next training is shown, if one comes soon."""
    link = window.link
    _wait(window, lambda: link.state.link == "open" and link.state.job != "reconnect")
    before, deadline_s = link.state.trainings, time.monotonic() + _BUSY_SERVER_S
    old_news = link.state.problem if link.remote else None  # what went wrong with another client's job

    def trained() -> bool:
        if link.state.problem and link.state.problem != old_news:
            raise link.state.problem.as_error()
        return link.state.trainings > before and link.state.job is None

    if link.state.job is None:
        trained()  # a local rig may have opened, and refused its calibration
        link.send(first)
        _wait(window, trained)
    else:
        _wait(window, lambda: link.state.trainings > before + 1 or time.monotonic() > deadline_s)
    link.close()  # so that the picture holds still


def _wait(window: Window, done: Callable[[], bool]) -> None:
    while True:
        window.refresh()
        QApplication.processEvents()
        link = window.link
        if problem := link.complaint or (link.state.problem if link.state.link == "lost" else None):
            raise problem.as_error()
        if done():
            return
        time.sleep(0.005)


def _destroy(window: Window) -> None:
    """Left to the interpreter's exit, Qt calls into plots that are half gone, and now and then crashes."""
    window.shut()
    window.deleteLater()
    QApplication.sendPostedEvents(window, QEvent.Type.DeferredDelete)
