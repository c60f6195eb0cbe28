"""The room from above, to scale. A click asks for a focus there, and a simulated source can be dragged."""

import math
from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt, Signal

from testbed._ui.gui.background import Background
from testbed._ui.gui.model import Model
from testbed._ui.gui.theme import Theme
from testbed._ui.gui.training import NO_PROBES
from testbed._ui.gui.views import glow
from testbed._ui.gui.views.legend import Ramp, Swatch
from testbed._ui.gui.views.plot import Item, Limits, cell_centres, paint, steady
from testbed._ui.gui.views.shapes import Curve, Marks, Words
from testbed._ui.gui.views.view import PlotView, ViewData
from testbed._ui.units import decibels, near_field_edge, places_xy, room_xy
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Estimate
from testbed.algorithms._theory.pattern import is_far, modified_rayleigh_m
from testbed.algorithms._types import Floats

_MOST_PIXELS = 700  # a side of the heat map
_ARC = np.sin(np.radians(np.linspace(-90, 90, 61)))


class RoomView(PlotView):
    title = "Room"
    hint = "The room from above. Click to focus there. On a simulator, drag the source. Scroll to zoom."

    clicked = Signal(Place)
    dragged = Signal(Place)

    def __init__(self, background: Background) -> None:
        super().__init__(background)
        self.whole_field = self.switch("Near field", "Zoom out to the whole of the near field", key="Ctrl+4")
        plot = self.plot = self.add_plot("Along the array (m)", "Ahead of it (m)")
        plot.box.setAspectLocked()
        self._heat = plot.image()
        self._grid = plot.add(Curve("line", opacity=0.55, smooth=False))
        self._boundary = plot.add(Curve("outline", dashed=True))
        self._array = plot.add(Curve("ink", width=5, smooth=False))
        plot.add(Marks("ink", size=5)).put(0, 0)
        self._trail = plot.add(Marks("estimate", size=4, opacity=0.35))
        self._aims = plot.add(Marks("ink", symbol="d", size=8))
        self._interval = plot.add(Curve("estimate", width=2))
        self._estimate = plot.add(Marks("estimate", symbol="o", size=9))
        self._spot = plot.add(Marks("ink", symbol="+", size=13))
        self._spot_level = plot.add(Words("ink", gap_px=8))
        self.source = pg.TargetItem(size=22, symbol="o", brush=pg.mkBrush(None))
        plot.item.addItem(self.source, ignoreBounds=True)
        self._depth: Limits | None = None
        self._framed: Aperture | None = None
        self.source.sigPositionChanged.connect(self._drag)
        self.canvas.scene().sigMouseClicked.connect(self._click)
        plot.box.sigRangeChanged.connect(lambda: self.redraw())

    def restyle(self, theme: Theme) -> None:
        super().restyle(theme)
        self.source.setPen(theme.truth, width=2)
        self.source.setHoverPen(theme.truth, width=4)
        self.source.setHoverBrush(theme.colour("truth", 0.2))

    def unzoom(self) -> None:
        super().unzoom()
        self._depth = None

    def draw(self, model: Model, array: Aperture) -> str | None:
        truth, spot = model.truth, model.spot
        boundary_m = float(modified_rayleigh_m(array))
        if not self.source.moving:
            self._frame(array, model, boundary_m)
            self.source.setVisible(truth is not None)
            if truth:
                self.source.setPos(*room_xy(truth.sine, truth.range_m))
        self.source.movable = bool(model.state and model.state.source)
        self._trail.put(*places_xy(model.trail))
        self._draw_estimate(array, model.found)
        search = model.under_way or model.last
        aims = search.aimed if search and not len(search.sweep) else NO_PROBES
        focused = aims.inverse_m > 0
        self._aims.put(*room_xy(aims.sines[focused], 1 / aims.inverse_m[focused]))
        spots = [spot] if spot and math.isfinite(spot.range_m) else []
        self._spot_level.texts = [f"{decibels(each.amplitude):.1f} dB" for each in spots]
        for shape in (self._spot, self._spot_level):
            shape.put(*places_xy(each.place for each in spots))
        self._draw_heat(array, model)
        self.explain(
            Swatch("●", "estimate", "estimate"),
            *([Swatch("○", "truth", "source")] if truth else []),
            Swatch("┅", "outline", "near field" + ("" if focused.any() else f", to {boundary_m:.3g} m")),
            *([Swatch("◆", "ink", "probe")] if focused.any() else []),
            Ramp(f"−{glow.DEPTH_DB}", self.theme.glow, "0 dB"),
        )
        return None

    def columns(self) -> ViewData:
        known = {"estimate": self.model.found, "source": self.model.truth, "focus": self.model.spot}
        places = [*self.model.trail, *(each.place for each in known.values() if each)]
        marks = ["trail"] * len(self.model.trail) + [name for name, each in known.items() if each]
        with np.errstate(invalid="ignore"):
            x_m, y_m = places_xy(places)
        sines, ranges_m = [place.sine for place in places], [place.range_m for place in places]
        return {"mark": marks, "sine": sines, "range_m": ranges_m, "x_m": x_m, "y_m": y_m}

    def _frame(self, array: Aperture, model: Model, boundary_m: float) -> None:
        """Choose how much of the room to show, and draw what depends on that alone."""
        places = [each.place for each in (model.truth, model.placed, model.spot) if each]
        x_m, y_m = places_xy(place for place in places if place.range_m < math.inf)
        reach_m = max(2 * array.aperture_m, 1.25 * y_m.max(initial=0), 2.2 * np.abs(x_m).max(initial=0))
        if self.whole_field.isChecked() or not len(x_m):
            reach_m = max(reach_m, boundary_m)
        depth = steady(self._depth, (0, reach_m), 0.1)
        if (depth, array) == (self._depth, self._framed):
            return
        self._depth, self._framed, depth_m = depth, array, depth[1]
        if not self.plot.zoomed:
            self.plot.box.setRange(
                xRange=(-depth_m / 2, depth_m / 2), yRange=(-0.03 * depth_m, depth_m), padding=0
            )
        self._grid.put(*_polar_grid(depth_m))
        self._boundary.put(*near_field_edge(array))
        self._array.put([-array.aperture_m / 2, array.aperture_m / 2], [0, 0])

    def _draw_estimate(self, array: Aperture, found: Estimate | None) -> None:
        """A far source has a direction and no place, so it gets a ray and no dot."""
        self._estimate.put()
        self._interval.put()
        if found is None:
            return
        edge_m = 2 * float(np.abs(self.plot.box.viewRange()).max())
        far = (float(modified_rayleigh_m(array, found.sine)), math.inf)
        ranges_m = found.range_interval or (far if is_far(array, found) else (found.range_m, found.range_m))
        arc = np.linspace(*(found.sine_interval or (found.sine, found.sine)), 6)
        near_m, far_m = np.minimum(ranges_m, edge_m)
        self._interval.put(*room_xy([*arc, *arc[::-1], arc[0]], [near_m] * 6 + [far_m] * 6 + [near_m]))
        if self.model.placed:
            self._estimate.put(*room_xy(found.sine, found.range_m))

    def _draw_heat(self, array: Aperture, model: Model) -> None:
        if model.beam is None:
            self.forget()
            self._heat.clear()
            return
        x, y = map(tuple, self.plot.box.viewRange())
        sizes = np.clip([self.plot.box.width(), self.plot.box.height()], 16, _MOST_PIXELS).astype(int)
        x_m, y_m = cell_centres(x, sizes[0]), cell_centres(y, sizes[1])
        self.compute(
            (model.beam, x, y),
            partial(glow.room_gain_db, array, model.beam, x_m, y_m),
            lambda gain_db: paint(self._heat, 1 + gain_db / glow.DEPTH_DB, self.theme.glow, x, y),
        )

    def _click(self, event: Item) -> None:
        inside = self.plot.box.sceneBoundingRect().contains(event.scenePos())
        if inside and event.button() == Qt.MouseButton.LeftButton and not event.double():
            point = self.plot.box.mapSceneToView(event.scenePos())
            if point.y() > 0:
                self.clicked.emit(self._place(point))

    def _drag(self) -> None:
        if self.source.moving:
            self.dragged.emit(self._place(self.source.pos()))

    def _place(self, point: QPointF) -> Place:
        """It is kept in front of the array."""
        assert self.model.array is not None
        range_m = math.hypot(point.x(), max(point.y(), self.model.array.aperture_m / 2))
        return Place(point.x() / range_m, range_m)


def _polar_grid(depth_m: float) -> tuple[Floats, Floats]:
    """Rings at round ranges and spokes every 30°, as one line with breaks."""
    decade = 10 ** math.floor(math.log10(depth_m / 3))
    step_m = max(decade * step for step in (1, 2, 5) if decade * step <= depth_m / 3)
    lines = [room_xy(_ARC, ring * step_m) for ring in range(1, int(2 * depth_m / step_m))]
    lines += [room_xy(sine, [0, 2 * depth_m]) for sine in _ARC[::10]]
    x_m, y_m = (np.concatenate([[*line[axis], np.nan] for line in lines]) for axis in (0, 1))
    return x_m, y_m
