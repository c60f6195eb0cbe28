"""Past sweeps, the newest at the top."""

import numpy as np

from testbed._ui.gui.background import Background
from testbed._ui.gui.model import PAST_SWEEPS, Model
from testbed._ui.gui.views.legend import Ramp
from testbed._ui.gui.views.plot import VIRIDIS, Limits, cell_centres, paint, steady
from testbed._ui.gui.views.view import WAITING, PlotView, angle_name
from testbed._ui.units import decibels
from testbed.algorithms._geometry.contracts import Aperture

_DEPTH_DB = 30


class WaterfallView(PlotView):
    title = "Waterfall"
    hint = "The last sweeps, the newest at the top. A plane shows its strongest beam at each azimuth."

    def __init__(self, background: Background) -> None:
        super().__init__(background)
        plot = self.plot = self.add_plot("Angle (°)", "Sweeps ago")
        plot.box.invertY()
        ticks = [(np.sin(np.radians(angle)), str(angle)) for angle in (-60, -30, -15, 0, 15, 30, 60)]
        plot.item.getAxis("bottom").setTicks([ticks])
        self._image = plot.image()
        self._levels: Limits | None = None

    def draw(self, model: Model, array: Aperture) -> str | None:
        if not model.sweeps:
            return "The last training took no sweep." if model.last and model.last.probes else WAITING
        self.plot.name_axes(f"{angle_name(array)} (°)", None)
        count = len(model.sweeps[-1])
        amplitudes = np.array([sweep for sweep in reversed(model.sweeps) if len(sweep) == count])
        rows, top_db = len(amplitudes), float(decibels(amplitudes.max()))
        ages = np.arange(rows)[:, None]
        self.data = {"sweeps_ago": ages, "sine": cell_centres((-1, 1), count), "amplitude": amplitudes}
        low_db, high_db = self._levels = steady(self._levels, (top_db - _DEPTH_DB, top_db), 0.03)
        fractions = (decibels(amplitudes) - low_db) / (high_db - low_db)
        paint(self._image, fractions, VIRIDIS, (-1, 1), (-0.5, rows - 0.5))
        room_for = min(size for size in (8, 20, 50, PAST_SWEEPS) if size >= rows)
        self.plot.follow(x=(-1, 1), y=(-0.5, room_for - 0.5), margin=0)
        self.explain(Ramp(f"level {low_db:.0f}", VIRIDIS, f"{high_db:.0f} dB"))
        return None
