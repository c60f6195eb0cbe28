"""What is drawn over a plot's axes: lines, marks, bands and words.

One graphics item paints them all. With an item of pyqtgraph's for each, a frame took over twice as long.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QTransform
from PySide6.QtWidgets import QGraphicsRectItem

from testbed._ui.gui.theme import DARK, Colour, Theme
from testbed.algorithms._types import Floats

_FARTHEST_PX = 1e5  # Qt is slow to stroke what lies very far outside
_MOST_SYMBOLS = 200  # any more are drawn as dots


@dataclass(eq=False)
class Shape:
    """Points in the plot's own units. With none, nothing is drawn."""

    role: Colour
    _: KW_ONLY
    opacity: float = 1.0
    smooth: bool = True
    x: Floats = field(default_factory=lambda: np.zeros(0))
    y: Floats = field(default_factory=lambda: np.zeros(0))
    changed: Callable[[], object] = lambda: None

    def put(self, x: ArrayLike = (), y: ArrayLike = ()) -> None:
        self.x, self.y = np.array(x, dtype=float, ndmin=1), np.array(y, dtype=float, ndmin=1)
        self.changed()

    def paint(self, painter: QPainter, x: Floats, y: Floats, theme: Theme) -> None:
        """Draw at these pixels."""
        raise NotImplementedError


@dataclass(eq=False, kw_only=True)
class Polyline(Shape):
    """A NaN breaks it."""

    width: float = 1.0
    dashed: bool = False

    def paint(self, painter: QPainter, x: Floats, y: Floats, theme: Theme) -> None:
        style = Qt.PenStyle.DashLine if self.dashed else Qt.PenStyle.SolidLine
        pen = QPen(theme.colour(self.role, self.opacity), self.width, style, Qt.PenCapStyle.FlatCap)
        painter.strokePath(pg.arrayToQPath(x, y, connect="finite"), pen)

    def put_spans(self, starts: ArrayLike, ends: ArrayLike, levels: ArrayLike) -> None:
        """A level stroke from each start to its end."""
        breaks = np.full(np.size(levels), np.nan)
        self.put(np.column_stack([starts, ends, breaks]).ravel(), np.repeat(levels, 3))


@dataclass(eq=False, kw_only=True)
class Marks(Shape):
    """`symbol` is one of pyqtgraph's. With none they are plain dots, each in its `colours` if given."""

    size: float
    symbol: str | None = None
    hollow: bool = False
    colours: list[QColor] = field(default_factory=list)

    def paint(self, painter: QPainter, x: Floats, y: Floats, theme: Theme) -> None:
        colour = theme.colour(self.role, self.opacity)
        if self.symbol and len(x) <= _MOST_SYMBOLS:
            painter.setPen(QPen(colour, 1.6) if self.hollow else QPen(QColor(theme.paper), 0.8))
            painter.setBrush(Qt.BrushStyle.NoBrush if self.hollow else colour)
            outline = QTransform.fromScale(self.size, self.size).map(Symbols[self.symbol])
            for place in zip(x.tolist(), y.tolist(), strict=True):
                painter.drawPath(outline.translated(*place))
            return
        pen = QPen(colour, 3 if self.symbol else self.size)
        pen.setCapStyle(Qt.PenCapStyle.RoundCap if self.smooth else Qt.PenCapStyle.SquareCap)
        painter.setPen(pen)
        if not self.colours:
            painter.drawPointsNp(x, y)  # type: ignore[arg-type]
        for own, point in zip(self.colours, map(QPointF, x, y), strict=False):
            pen.setColor(own)
            painter.setPen(pen)
            painter.drawPoint(point)


class Band(Shape):
    """A shaded span between each two values of x."""

    def paint(self, painter: QPainter, x: Floats, y: Floats, theme: Theme) -> None:
        for start, end in x.reshape(-1, 2).tolist():
            span = QRectF(start, 0, max(1, end - start), painter.viewport().height())
            painter.fillRect(span, theme.colour(self.role, self.opacity))


@dataclass(eq=False, kw_only=True)
class Words(Shape):
    """Plain text, each beside its point: on a side where it covers no earlier one, or else left out."""

    gap_px: float
    texts: list[str] = field(default_factory=list)

    def paint(self, painter: QPainter, x: Floats, y: Floats, theme: Theme) -> None:
        painter.setPen(theme.colour(self.role))
        taken: list[QRectF] = []
        for text, point in zip(self.texts, map(QPointF, x, y), strict=False):
            box = QRectF(painter.fontMetrics().tightBoundingRect(text)).adjusted(-2, -2, 2, 2)
            across, down = self.gap_px + box.width() / 2, self.gap_px + box.height() / 2
            for side in (QPointF(0, -down), QPointF(0, down), QPointF(across, 0), QPointF(-across, 0)):
                box.moveCenter(point + side)
                if not any(box.intersects(other) for other in taken):
                    taken.append(QRectF(box))
                    painter.drawText(box, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip, text)
                    break


class Layer(QGraphicsRectItem):
    """It covers a pyqtgraph `ViewBox`, and paints its shapes in order."""

    def __init__(self, box: Any) -> None:
        super().__init__(box)
        self._box = box
        self.shapes: list[Shape] = []
        self.theme = DARK
        self.setPen(Qt.PenStyle.NoPen)
        self.setZValue(1)
        box.sigResized.connect(lambda: self.setRect(box.rect()))
        box.sigTransformChanged.connect(lambda: self.update())

    def paint(self, painter: QPainter, *_: object) -> None:
        to_px = self._box.childTransform()
        for shape in self.shapes:
            if len(shape.x):
                x = (shape.x * to_px.m11() + to_px.dx()).clip(-_FARTHEST_PX, _FARTHEST_PX)
                y = (shape.y * to_px.m22() + to_px.dy()).clip(-_FARTHEST_PX, _FARTHEST_PX)
                painter.setRenderHint(QPainter.RenderHint.Antialiasing, shape.smooth)
                shape.paint(painter, x, y, self.theme)
