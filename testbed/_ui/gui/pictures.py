"""A widget as it looks now, in a file: as pixels, or as lines and text for a paper."""

from pathlib import Path

from PySide6.QtCore import QMarginsF, QPoint, QSizeF
from PySide6.QtGui import QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter, QPicture
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QWidget

from testbed._base.output_kinds import PICTURE, STAMP
from testbed._base.outputs import Output
from testbed._ui.gui.dialogs import choose_output
from testbed._ui.gui.link import StationLink
from testbed.algorithms._errors import InputError

_KINDS = "PNG pictures (*.png);;SVG drawings (*.svg);;PDF pages (*.pdf);;JPEG pictures (*.jpg)"


def choose_picture(widget: QWidget, link: StationLink, stem: str) -> None:
    choose_output(widget, link, PICTURE, _KINDS, f"{stem}.png", lambda out: save_picture(widget, out))


def save_picture(widget: QWidget, out: Output, *, scale: int = 2) -> None:
    """PNG and JPEG have `scale` pixels to each of the widget's own, whatever the screen."""
    with out.writing() as scratch:
        match out.suffix:
            case ".svg":
                written = _paint_by_way_of_a_record(widget, _drawing(widget, scratch))
            case ".pdf":
                written = _paint(widget, _page(widget, scratch))
            case _:
                image = QImage(widget.size() * scale, QImage.Format.Format_RGB32)
                image.setDevicePixelRatio(scale)
                image.setText("Comment", STAMP)
                written = _paint(widget, image) and image.save(str(scratch))
        if not written:
            raise InputError(f"Cannot write {out.path}. Check its folder, and the space on the disk.")


def _paint(widget: QWidget, device: QPaintDevice) -> bool:
    painter = QPainter()
    if not painter.begin(device):
        return False
    widget.render(painter, QPoint())
    return painter.end()


def _paint_by_way_of_a_record(widget: QWidget, device: QPaintDevice) -> bool:
    """Painted straight into an SVG, a widget's children are clipped in the wrong places."""
    record, painter = QPicture(), QPainter()
    return _paint(widget, record) and painter.begin(device) and record.play(painter) and painter.end()


def _drawing(widget: QWidget, path: Path) -> QSvgGenerator:
    drawing = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # the default cannot clip a line to its plot
    drawing.setFileName(str(path))
    drawing.setResolution(widget.logicalDpiX())  # at any other, pyqtgraph's axes come out of scale
    drawing.setSize(widget.size())
    drawing.setViewBox(widget.rect())
    drawing.setTitle(widget.accessibleName())
    drawing.setDescription(STAMP)
    return drawing


def _page(widget: QWidget, path: Path) -> QPdfWriter:
    page = QPdfWriter(str(path))
    page.setResolution(widget.logicalDpiX())
    page.setPageSize(QPageSize(QSizeF(widget.size()) / widget.logicalDpiX(), QPageSize.Unit.Inch))
    page.setPageMargins(QMarginsF())
    page.setCreator(STAMP)
    return page
