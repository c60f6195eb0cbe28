"""A close-up of the applied beam, stretched across its axis, in which one sees it narrow to its focus."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from testbed._ui.gui.background import Background
from testbed._ui.gui.model import Model
from testbed._ui.gui.views import glow
from testbed._ui.gui.views.legend import Ramp, Swatch
from testbed._ui.gui.views.plot import Limits, cell_centres, paint
from testbed._ui.gui.views.shapes import Marks, Polyline, Shape
from testbed._ui.gui.views.view import NO_BEAM, PlotView
from testbed._ui.units import places_xyz
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._types import Floats

_ALONG, _ACROSS = 44, 65
_CM = 100


class FocusView(PlotView):
    title = "Focus"
    hint = "The applied beam along its own axis, against a beam that is focused on each place in turn."

    def __init__(self, background: Background) -> None:
        super().__init__(background)
        plot = self.plot = self.add_plot("Along the beam (m)", "Across (cm)")
        plot.box.setLimits(xMin=0)  # nothing lies behind the array
        self._heat = plot.image(smooth=True)
        self._interval = plot.add(Polyline("estimate", width=2))
        self._estimate = plot.add(Marks("estimate", symbol="o", size=9))
        self._source = plot.add(Marks("truth", symbol="o", size=16, hollow=True))
        plot.box.sigRangeChanged.connect(lambda: self.redraw())

    def draw(self, model: Model, array: Aperture) -> str | None:
        beam, truth = model.beam, model.truth
        if beam is None:
            self.forget()
            self._heat.clear()
            return NO_BEAM
        span_m, half_m = _extent(array, beam.place)
        self.plot.follow(x=span_m, y=(-half_m * _CM, half_m * _CM), margin=0.06)
        x, y = map(tuple, self.plot.box.viewRange())
        along_m = np.maximum(cell_centres(x, _ALONG), array.aperture_m / 20)
        across_m = cell_centres(y, _ACROSS)[:, None] / _CM
        sines = np.sin(math.asin(beam.place.sine) + np.arctan2(across_m, along_m))

        def show(gain_db: Floats) -> None:
            self.data = {"along_m": along_m, "across_m": across_m, "gain_db": gain_db}
            paint(self._heat, 1 + gain_db / glow.DEPTH_DB, self.theme.glow, x, y)

        work = partial(glow.Section(array, beam, beam.place).gain_db, sines, np.hypot(along_m, across_m))
        self.compute((beam, x, y), work, show)
        found = model.placed
        ends = [replace(found.place, range_m=end_m) for end_m in found.range_interval or ()] if found else []
        _put(self._source, beam.place, [truth.place] if truth else [])
        _put(self._estimate, beam.place, [found.place] if found else [])
        _put(self._interval, beam.place, ends)
        self.explain(
            Ramp(f"−{glow.DEPTH_DB}", self.theme.glow, "0 dB"),
            *([Swatch("━●━", "estimate", "estimate, 95 %")] if found and found.range_interval else []),
            *([Swatch("○", "truth", "source")] if truth else []),
        )
        return None


def _extent(array: Aperture, aim: Place) -> tuple[Limits, float]:
    """The ranges to show, which are a few depths of focus, and half the width of the beam's cone there."""
    focus_m = min(aim.range_m, array.rayleigh_m)
    reach = 40 / array.rayleigh_m / max(1 - aim.sine**2, 0.1)
    near_m, far_m = 1 / (1 / focus_m + reach), 1 / max(1 / focus_m - reach, 0.5 / focus_m)
    cone_m = array.aperture_m / 2 * max(abs(1 - end_m / aim.range_m) for end_m in (near_m, far_m))
    return (near_m, far_m), 0.8 * cone_m + far_m * array.beamwidth


def _put(shape: Shape, aim: Place, places: list[Place]) -> None:
    x_m, *others_m = places_xyz(places)
    y_m = np.hypot(*others_m)  # within the section that is shown
    cosine = math.sqrt(1 - aim.sine**2)
    shape.put(x_m * aim.sine + y_m * cosine, (x_m * cosine - y_m * aim.sine) * _CM)
