"""Starting Qt, or saying why it cannot start. Importing this module loads no Qt."""

import os
import sys

from testbed._base.extras import MissingExtra, import_extra

_LIBRARIES = (
    "On Debian or Ubuntu, run: sudo apt-get install libegl1 libgl1 libglib2.0-0 libdbus-1-3 libxkbcommon0 "
    "libfontconfig1 fonts-dejavu-core"
)
_X11_LIBRARIES = "libxcb-cursor0 libxkbcommon-x11-0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"
_WITHOUT_A_DISPLAY = (
    "Use `ssh -X`; or run `testbed serve` here, and `testbed gui tcp://host:port` at a desktop; "
    "or save a picture with `testbed gui --screenshot FILE`."
)


def start_qt(*, on_screen: bool) -> None:
    """Make the application, with the same look on every system."""
    try:
        import_extra("PySide6.QtWidgets", "gui")
        import_extra("pyqtgraph", "gui")
    except ImportError as error:
        raise MissingExtra(f"Qt is installed, but a system library is not ({error}). {_LIBRARIES}") from None
    if sys.platform not in ("win32", "darwin"):
        if not on_screen:
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
        if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
            raise MissingExtra(f"There is no display to open a window on. {_WITHOUT_A_DISPLAY}")

    from PySide6.QtCore import QtMsgType, qInstallMessageHandler
    from PySide6.QtGui import QFontInfo
    from PySide6.QtWidgets import QApplication

    def explain_failure(kind: QtMsgType, _: object, text: str) -> None:
        if kind == QtMsgType.QtWarningMsg:
            print(text, file=sys.stderr)
        elif kind == QtMsgType.QtFatalMsg:
            print(
                "Error: Qt cannot open the display. Check that it is running, and that Qt has its libraries.",
                f"{_LIBRARIES} {_X11_LIBRARIES}",
                f"Or do without it. {_WITHOUT_A_DISPLAY}",
                sep="\n",
                file=sys.stderr,
                flush=True,
            )
            os._exit(1)  # Qt aborts once this returns; no rig is open yet

    usual = qInstallMessageHandler(explain_failure)
    QApplication.instance() or QApplication(["testbed"])
    qInstallMessageHandler(usual)
    QApplication.setStyle("Fusion")
    font = QApplication.font()
    font.setPixelSize(12)  # the layout is made to fit 1366 × 768 at this size
    font.setFamily(QFontInfo(font).family())  # not Qt's alias for it, which an SVG's reader would not know
    QApplication.setFont(font)
