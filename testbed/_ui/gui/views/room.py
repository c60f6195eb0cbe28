"""The room, to scale. A click asks for a focus there, and a simulated source can be dragged."""

import math
from collections.abc import Iterable
from functools import partial
from typing import ClassVar

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QTransform

from testbed._ui.gui.background import Background
from testbed._ui.gui.model import Model
from testbed._ui.gui.theme import Theme
from testbed._ui.gui.training import NO_PROBES
from testbed._ui.gui.views import glow
from testbed._ui.gui.views.legend import Ramp, Swatch
from testbed._ui.gui.views.plot import Item, Limits, cell_centres, paint, steady
from testbed._ui.gui.views.shapes import Marks, Polyline, Shape, Words
from testbed._ui.gui.views.view import PlotView, ViewData, place_columns
from testbed._ui.units import decibels, near_field_edge, places_xyz, room_xyz
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._results import Estimate
from testbed.algorithms._theory.pattern import is_far, modified_rayleigh_m
from testbed.algorithms._types import Floats

_MOST_PIXELS = 700  # a side of the heat map
_ARC = np.sin(np.radians(np.linspace(-90, 90, 61)))
_RING_PX = 22


class RoomView(PlotView):
    title = "Room"
    hint = "The room from above. Click to focus there. On a simulator, drag the source. Scroll to zoom."
    side: ClassVar[bool] = False

    clicked = Signal(Place)
    dragged = Signal(Place)

    def __init__(self, background: Background) -> None:
        super().__init__(background)
        key = "" if self.side else "Ctrl+4"
        self.whole_field = self.switch("Near field", "Zoom out to the whole of the near field", key=key)
        names = ("Ahead (m)", "Up (m)") if self.side else ("Along the array (m)", "Ahead of it (m)")
        plot = self.plot = self.add_plot(*names)
        plot.box.setAspectLocked()
        self._heat = plot.image()
        self._grid = plot.add(Polyline("line", opacity=0.55, smooth=False))
        self._boundary = plot.add(Polyline("outline", dashed=True))
        self._reach = plot.add(Polyline("truth", opacity=0.6))
        self._array = plot.add(Polyline("ink", width=5, smooth=False))
        plot.add(Marks("ink", size=5)).put(0, 0)
        self._feed = plot.add(Marks("ink", symbol="s", size=8))
        self._trail = plot.add(Marks("estimate", size=4, opacity=0.35))
        self._aims = plot.add(Marks("ink", symbol="d", size=8))
        self._rays = plot.add(Polyline("estimate", opacity=0.6, dashed=True))
        self._echoes = plot.add(Marks("estimate", symbol="t1", size=11))
        self._interval = plot.add(Polyline("estimate", width=2))
        self._estimate = plot.add(Marks("estimate", symbol="o", size=9))
        self._spot = plot.add(Marks("ink", symbol="+", size=13))
        self._levels = plot.add(Words("ink", gap_px=8))
        self._ring = plot.add(Marks("truth", symbol="o", size=_RING_PX, hollow=True))
        self.source = pg.TargetItem(size=_RING_PX, symbol="o", pen=pg.mkPen(None), brush=pg.mkBrush(None))
        plot.item.addItem(self.source, ignoreBounds=True)
        self._depth: Limits | None = None
        self._height: Limits | None = None
        self._framed: Aperture | None = None
        self._painted: tuple[QTransform, Place] | None = None  # the heat map's place on the plot, and its aim
        self.source.sigPositionChanged.connect(self._drag)
        self.canvas.scene().sigMouseClicked.connect(self._click)
        plot.box.sigRangeChanged.connect(lambda: self.redraw())

    def restyle(self, theme: Theme) -> None:
        super().restyle(theme)
        self.source.setHoverPen(theme.truth, width=4)
        self.source.setHoverBrush(theme.colour("truth", 0.2))

    def unzoom(self) -> None:
        super().unzoom()
        self._depth = self._height = None

    def draw(self, model: Model, array: Aperture) -> str | None:
        boundary_m = float(modified_rayleigh_m(array))
        reach = _broken(np.transpose(edge) for edge in model.reach)
        self._reach.put(*self._seen(reach))
        self._put(self._ring, [model.truth.place] if model.truth else [])
        if not self.source.moving:
            self._frame(array, model, boundary_m, reach)
            self.source.setVisible(model.truth is not None)
            if model.truth:
                self.source.setPos(self._ring.x[0], self._ring.y[0])
        self.source.movable = bool(model.state and model.state.source)
        self._trail.put(*self._seen(model.trail))
        self._draw_estimate(array, model.found)
        self._draw_levels(model)
        search = model.under_way or model.last
        aims = search.aimed if search and not len(search.sweep) and not model.track.newest else NO_PROBES
        aims = aims[aims.inverse_m > 0]
        self._aims.put(*self._seen(room_xyz(aims.sines, 1 / aims.inverse_m, aims.elevation_sines)))
        self._draw_heat(array, model)
        swatches = {
            Swatch("○", "truth", "source"): self._ring,
            Swatch("▲", "estimate", "echo"): self._rays,
            Swatch("▭", "truth", "stage's reach"): self._reach,
            Swatch("■", "ink", "feed"): self._feed,
            Swatch("◆", "ink", "probe"): self._aims,
        }
        shown = [swatch for swatch, shape in swatches.items() if len(shape.x)]
        self.explain(
            Swatch("●", "estimate", "estimate"),
            *shown,
            Swatch("┅", "outline", "near field" + ("" if len(shown) > 1 else f", to {boundary_m:.3g} m")),
            Ramp(f"−{glow.DEPTH_DB}", self.theme.glow, "0 dB"),
        )
        return None

    def columns(self) -> ViewData:
        model = self.model
        known = {"estimate": model.found, "source": model.truth, "focus": model.spot}
        marks = [("trail", Place.from_position(*point_m)) for point_m in model.trail.T.tolist()]
        marks += [(name, each.place) for name, each in known.items() if each]
        marks += [("echo", path.place) for path in model.echoes]
        return {
            "mark": [name for name, _ in marks],
            **place_columns([place for _, place in marks], model.array),
        }

    def _seen(self, xyz: Floats) -> tuple[Floats, Floats]:
        """Points of the room as they lie on this plot."""
        return (xyz[1], xyz[2]) if self.side else (xyz[0], xyz[1])

    def _put(self, shape: Shape, places: Iterable[Place]) -> None:
        shape.put(*self._seen(places_xyz(places)))

    def _put_flat(self, shape: Shape, across_m: ArrayLike, ahead_m: ArrayLike) -> None:
        shape.put(*((ahead_m, across_m) if self.side else (across_m, ahead_m)))

    def _frame(self, array: Aperture, model: Model, boundary_m: float, reach: Floats) -> None:
        """Choose how much of the room to show, and draw what depends on that alone."""
        placed = None if model.track.newest and model.truth else model.placed  # a step's range may leap
        places = [each.place for each in (model.truth, placed, model.spot, *model.echoes) if each]
        feeds_m = np.transpose([array.feed_m]) if isinstance(array, ReflectingSurface) else np.zeros((3, 0))
        points_m = np.hstack([places_xyz(place for place in places if place.range_m < math.inf), reach])
        x_m, y_m, z_m = np.nan_to_num(np.hstack([points_m, feeds_m, np.zeros((3, 1))]))
        wanted_m = max(2 * array.aperture_m, 1.25 * y_m.max(), 0 if self.side else 2.2 * np.abs(x_m).max())
        if self.whole_field.isChecked() or not points_m.size:
            wanted_m = max(wanted_m, boundary_m)
        if self._depth and model.track.newest and model.truth:  # keep the trail in view
            wanted_m = max(wanted_m, 0.8 * self._depth[1])
        depth, room_m = steady(self._depth, (0, wanted_m), 0.1), max(array.aperture_m, wanted_m / 12)
        height = steady(self._height, (z_m.min() - room_m, z_m.max() + room_m), 0.05) if self.side else None
        if (depth, height, array) == (self._depth, self._height, self._framed):
            return
        self._depth, self._height, self._framed, depth_m = depth, height, array, depth[1]
        if not self.plot.zoomed:
            ahead = -0.03 * depth_m, depth_m
            x, y = (ahead, height) if self.side else ((-depth_m / 2, depth_m / 2), ahead)
            self.plot.box.setRange(xRange=x, yRange=y, padding=0)
        self._put_flat(self._grid, *_polar_grid(depth_m))
        self._put_flat(self._boundary, *near_field_edge(array))
        offsets_m = array.positions_m[:, 2 if self.side else 0]
        self._put_flat(self._array, [offsets_m.min(), offsets_m.max()], [0, 0])
        self._feed.put(*self._seen(feeds_m))

    def _edge_m(self) -> float:
        """A range that lies outside the plot."""
        return 4 * float(np.abs(self.plot.box.viewRange()).max())

    def _draw_estimate(self, array: Aperture, found: Estimate | None) -> None:
        """A far source has a direction and no place, so it gets a ray and no dot."""
        self._put(self._estimate, [found.place] if found and self.model.placed else [])
        if found is None:
            self._interval.put()
            return
        far = (float(modified_rayleigh_m(array, found.sine)), math.inf)
        ranges_m = found.range_interval or (far if is_far(array, found) else (found.range_m, found.range_m))
        own, interval = found.sine, found.sine_interval
        if self.side:
            own, interval = found.elevation_sine, found.elevation_sine_interval
        arc = np.linspace(*(interval or (own, own)), 6)
        round_trip, (near_m, far_m) = [*arc, *arc[::-1], arc[0]], np.minimum(ranges_m, self._edge_m())
        sines, elevations = (found.sine, round_trip) if self.side else (round_trip, found.elevation_sine)
        self._interval.put(*self._seen(room_xyz(sines, [near_m] * 6 + [far_m] * 6 + [near_m], elevations)))

    def _draw_levels(self, model: Model) -> None:
        """Each echo comes from an image of the source. One that is far is marked on its ray, within view."""
        assert self._depth is not None
        echoes, spots = model.echoes, [model.spot] if model.spot and model.spot.range_m < math.inf else []
        images = [path.place for path in echoes]
        rays = (room_xyz(at.sine, [0, min(at.range_m, self._edge_m())], at.elevation_sine) for at in images)
        self._rays.put(*self._seen(_broken(rays)))
        self._put(self._echoes, [at for at in images if at.range_m < math.inf])
        self._put(self._spot, [spot.place for spot in spots])
        labelled = [
            at if at.range_m < math.inf else Place(at.sine, 0.7 * self._depth[1], at.elevation_sine)
            for at in (*(spot.place for spot in spots), *images)
        ]
        levels_db = [*(decibels(spot.amplitude) for spot in spots), *(path.level_db for path in echoes)]
        self._levels.texts = [f"{level_db:.1f} dB" for level_db in levels_db]
        self._put(self._levels, labelled)

    def _draw_heat(self, array: Aperture, model: Model) -> None:
        if (beam := model.beam) is None:
            self.forget()
            self._heat.clear()
            return
        x, y = map(tuple, self.plot.box.viewRange())
        sizes = np.clip([self.plot.box.width(), self.plot.box.height()], 16, _MOST_PIXELS).astype(int)
        x_m, y_m = cell_centres(x, sizes[0]), cell_centres(y, sizes[1])
        across_m, ahead_m = (y_m, x_m) if self.side else (x_m, y_m)

        def show(gain_db: Floats) -> None:
            paint(
                self._heat, 1 + (gain_db.T if self.side else gain_db) / glow.DEPTH_DB, self.theme.glow, x, y
            )
            self._painted = self._heat.transform(), beam.place
            self._turn_heat()

        work = partial(glow.room_gain_db, array, beam, across_m, ahead_m, self.side)
        self.compute((beam, x, y), work, show)
        self._turn_heat()

    def _turn_heat(self) -> None:
        """A track takes several steps while a map is computed, so the last map is turned to keep up."""
        if self._painted and self.model.beam and self.model.track.newest:
            placement, aim = self._painted
            x, y = self._seen(np.transpose([aim.direction, self.model.beam.place.direction]))
            self._heat.setTransform(placement * QTransform().rotateRadians(np.diff(np.arctan2(y, x))[0]))

    def _click(self, event: Item) -> None:
        inside = self.plot.box.sceneBoundingRect().contains(event.scenePos())
        if inside and event.button() == Qt.MouseButton.LeftButton and not event.double():
            point, known = self.plot.box.mapSceneToView(event.scenePos()), self.model.beam or self.model.truth
            if (point.x() if self.side else point.y()) > 0:
                self.clicked.emit(self._place(point, known.place if known else None))

    def _drag(self) -> None:
        if self.source.moving and self.model.truth:
            self.dragged.emit(self._place(self.source.pos(), self.model.truth.place))

    def _place(self, point: QPointF, like: Place | None) -> Place:
        """It is kept in front of the array. The coordinate that this view cannot show is that of `like`."""
        assert self.model.array is not None
        x_m, y_m, z_m = like.position_m if like and like.range_m < math.inf else (0, 0, 0)
        x_m, y_m, z_m = (x_m, point.x(), point.y()) if self.side else (point.x(), point.y(), z_m)
        return Place.from_position(x_m, max(y_m, self.model.array.aperture_m / 2), z_m)


class SideView(RoomView):
    title = "Side"
    hint = "The room from the side, for an array that sees elevation. Click and drag as in the Room."
    side = True


def _broken(curves: Iterable[Floats]) -> Floats:
    """Curves of shape (3, K) as one, with a break after each."""
    gap = np.full((3, 1), np.nan)
    return np.hstack([np.zeros((3, 0)), *(part for curve in curves for part in (curve, gap))])


def _polar_grid(depth_m: float) -> tuple[Floats, Floats]:
    """Rings at round ranges and spokes every 30°, as one line with breaks."""
    decade = 10 ** math.floor(math.log10(depth_m / 3))
    step_m = max(decade * step for step in (1, 2, 5) if decade * step <= depth_m / 3)
    lines = [room_xyz(_ARC, ring * step_m) for ring in range(1, int(2 * depth_m / step_m))]
    x_m, y_m, _ = _broken([*lines, *(room_xyz(sine, [0, 2 * depth_m]) for sine in _ARC[::10])])
    return x_m, y_m
