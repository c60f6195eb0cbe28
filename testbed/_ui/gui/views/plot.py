"""One pair of axes, whose limits follow the data until the user zooms."""

from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from testbed._ui.gui.theme import Theme
from testbed._ui.gui.views.shapes import Layer, Shape
from testbed.algorithms._types import Floats

_S = TypeVar("_S", bound=Shape)
Limits = tuple[float, float]
Item = Any  # pyqtgraph has no type annotations

VIRIDIS = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
_LEAST_FILL = 0.55
_AXIS_PX = 36


class Plot:
    def __init__(self, item: Item) -> None:
        self.item, self.box = item, item.getViewBox()
        self.zoomed = False
        self._limits: dict[str, Limits] = {}
        self._layer = Layer(self.box)
        self.shapes = self._layer.shapes
        item.hideButtons()
        item.setMenuEnabled(False)
        self.box.disableAutoRange()
        self.box.sigRangeChangedManually.connect(lambda: setattr(self, "zoomed", True))
        for side in ("left", "bottom"):
            axis = item.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=0, tickLength=3, tickTextOffset=4, tickAlpha=255)
            axis.setTickDensity(1.4)
        item.getAxis("bottom").setHeight(_AXIS_PX)

    def restyle(self, theme: Theme) -> None:
        for side in ("left", "bottom"):
            self.item.getAxis(side).setPen(theme.line)
            self.item.getAxis(side).setTextPen(theme.faint)
        self._layer.theme = theme

    def hide_numbers(self) -> None:
        """Those along the bottom, for a plot that stands on another with the same axis."""
        self.item.getAxis("bottom").setStyle(showValues=False)
        self.item.getAxis("bottom").setHeight(4)

    def name_axes(self, x: str | None, y: str | None) -> None:
        for side, text in (("bottom", x), ("left", y)):
            if text is not None and (axis := self.item.getAxis(side)).labelText != text:
                axis.setLabel(text)

    def follow(self, *, x: Limits | None = None, y: Limits | None = None, margin: float = 0.1) -> None:
        """Keep these spans in view. The axes move only when they must, so that they can be read."""
        for axis, wanted in (("x", x), ("y", y)):
            if wanted is not None and not self.zoomed:
                limits = self.steady(axis, wanted, margin)
                if limits != self._limits.get(axis):
                    self._limits[axis] = limits
                    self.box.setRange(**{f"{axis}Range": limits}, padding=0)

    def steady(self, axis: str, wanted: Limits, margin: float) -> Limits:
        """The limits that `follow` would set."""
        return steady(self._limits.get(axis), wanted, margin)

    def unzoom(self) -> None:
        self.zoomed = False
        self._limits.clear()

    def add(self, shape: _S) -> _S:
        self.shapes.append(shape)
        shape.changed = self._layer.update
        return shape

    def image(self, *, smooth: bool = False) -> Item:
        image = pg.ImageItem(axisOrder="row-major")
        if smooth:
            self.item.getViewWidget().setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        image.setZValue(-10)
        self.item.addItem(image)
        return image


def steady(shown: Limits | None, wanted: Limits, margin: float) -> Limits:
    """The limits that are shown, for as long as the wanted span lies within them and fills enough."""
    low, high = float(wanted[0]), float(wanted[1])
    if shown and shown[0] <= low and high <= shown[1] and high - low >= _LEAST_FILL * (shown[1] - shown[0]):
        return shown if margin else (low, high)
    return low - margin * (high - low), high + margin * (high - low)


@lru_cache
def shades(colours: tuple[str, ...]) -> NDArray[np.uint8]:
    """255 rows of red, green, blue and opacity that run through these colours, and a last that is clear."""
    stops = np.array([QColor(colour).getRgb() for colour in colours])
    at = np.linspace(0, len(colours) - 1, 255)
    ramp = np.column_stack([np.interp(at, range(len(colours)), part) for part in stops.T])
    return np.vstack([ramp, np.zeros(4)]).astype(np.uint8)


def coloured(fractions: Floats, colours: tuple[str, ...]) -> list[QColor]:
    """The shade of each value from 0 to 1."""
    return [
        QColor(*shade) for shade in shades(colours)[(np.clip(fractions, 0, 1) * 254).astype(int)].tolist()
    ]


def paint(image: Item, fractions: Floats, colours: tuple[str, ...], x: Limits, y: Limits) -> None:
    """Show values from 0 to 1, whose rows ascend in y, over that rectangle. NaN is left blank."""
    levels = np.nan_to_num(np.clip(fractions, 0, 1) * 254 + 0.5, nan=255).astype(np.uint8)
    image.setImage(levels, lut=shades(colours), autoLevels=False, levels=None)
    image.setRect(QRectF(x[0], y[0], x[1] - x[0], y[1] - y[0]))


def cell_centres(limits: Limits, count: int) -> Floats:
    return np.asarray(limits[0] + (np.arange(count) + 0.5) * (limits[1] - limits[0]) / count)
