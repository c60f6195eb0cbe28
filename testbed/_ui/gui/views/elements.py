"""Each element's phase and gain: in the applied beam, or in the calibration."""

from dataclasses import replace

import numpy as np

from testbed._ui.gui.background import Background
from testbed._ui.gui.model import Model
from testbed._ui.gui.views.legend import Swatch
from testbed._ui.gui.views.shapes import Curve, Marks
from testbed._ui.gui.views.view import NO_BEAM, PlotView
from testbed._ui.units import decibels
from testbed.algorithms._geometry.contracts import Aperture, beam_at

_FLOOR_DB = -30


class ElementsView(PlotView):
    title = "Elements"
    hint = "The weight of each element in the applied beam, or its own response as it was calibrated."

    def __init__(self, background: Background) -> None:
        super().__init__(background)
        self.curvature = self.switch("Curve", "Take out the steering, to leave what focuses", checked=True)
        self.calibrated = self.switch("Calibration", "Show each element's own response instead")
        self._phase_plot = self.add_plot(None, "Phase (°)")
        self._gain_plot = self.add_plot("Element", "Gain (dB)", row=1)
        self._phase_plot.item.getAxis("bottom").setStyle(showValues=False)
        self._phase_plot.item.getAxis("bottom").setHeight(4)
        self._phase_plot.item.getAxis("left").setTicks([[(turn, str(turn)) for turn in (-180, 0, 180)]])
        self._gain_plot.box.setXLink(self._phase_plot.box)
        for plot in self.plots:
            plot.item.getAxis("left").setWidth(52)
        self._phases = self._phase_plot.add(Marks("heard", size=2, smooth=False))
        self._gains = self._gain_plot.add(Curve("heard", smooth=False))

    def draw(self, model: Model, array: Aperture) -> str | None:
        beam = model.beam
        if self.calibrated.isChecked():
            user = model.state or model.last  # a run file has no state
            calibration = user.calibration if user else None
            if calibration is None:
                return "No calibration is in use."
            values, meaning = calibration.response, f"calibrated {calibration.date:%Y-%m-%d %H:%M} UTC"
        elif beam is None:
            return NO_BEAM
        elif self.curvature.isChecked():
            steering = beam_at(array, replace(beam.place, range_m=np.inf))[0]
            values, meaning = beam.weights * steering.conj(), "beam, less steering"
        else:
            values, meaning = beam.weights, "beam"

        elements, sizes = np.arange(array.elements), np.abs(values)
        phases_deg, gains_db = np.angle(values, deg=True), decibels(sizes / np.sqrt(np.mean(sizes**2)))
        self.data = {"element": elements, "phase_deg": phases_deg, "gain_db": gains_db}
        self._phases.size = 2 if array.elements > 128 else 5
        self._phases.put(elements, phases_deg)
        self._gains.put(
            np.add.outer(elements, [-0.5, 0.5]).ravel(), np.maximum(gains_db, _FLOOR_DB).repeat(2)
        )
        self._phase_plot.follow(x=(-0.5, array.elements - 0.5), y=(-230, 230), margin=0)
        self._gain_plot.follow(y=(max(_FLOOR_DB, min(-3, gains_db.min())), max(3, gains_db.max())))
        self.explain(Swatch("▪", "heard", meaning))
        return None
