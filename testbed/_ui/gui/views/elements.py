"""Each element's state, or its phase and gain: in the applied beam, or in the calibration."""

from dataclasses import replace

import numpy as np

from testbed._ui.gui.background import Background
from testbed._ui.gui.model import Model
from testbed._ui.gui.theme import Colour
from testbed._ui.gui.views.board import BoardPicture
from testbed._ui.gui.views.legend import Ramp, Swatch
from testbed._ui.gui.views.plot import VIRIDIS
from testbed._ui.gui.views.shapes import Marks, Polyline
from testbed._ui.gui.views.view import NO_BEAM, PlotView
from testbed._ui.units import decibels
from testbed.algorithms._geometry.contracts import Aperture, beam_at, sees_elevation
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._types import Floats, Indices

_FLOOR_DB = -30
# Round the circle of phase: the two ends meet.
_CYCLIC = ("#2f1436", "#6276ba", "#e2d9e2", "#b25652", "#2f1436")
_STATE_COLOURS: tuple[Colour, ...] = ("line", "heard", "estimate", "ink")


class ElementsView(PlotView):
    title = "Elements"
    hint = "Each element in the applied beam, or as it was calibrated. A plane is seen from the front."

    def __init__(self, background: Background) -> None:
        super().__init__(background)
        self.curvature = self.switch("Curve", "Take out the steering, to leave what focuses", checked=True)
        self.in_gain = self.switch("Gain", "Show each element's gain, not its phase")
        self.calibrated = self.switch("Calibration", "Show each element's own response instead")
        self._phase_plot = self.add_plot(None, "Phase (°)")
        self._gain_plot = self.add_plot("Element", "Gain (dB)")
        self._phase_plot.hide_numbers()
        self._phase_plot.item.getAxis("left").setTicks([[(turn, str(turn)) for turn in (-180, 0, 180)]])
        self._gain_plot.box.setXLink(self._phase_plot.box)
        for plot in self.plots:
            plot.item.getAxis("left").setWidth(52)
        self._phases = self._phase_plot.add(Marks("heard", size=2, smooth=False))
        self._gains = self._gain_plot.add(Polyline("heard", smooth=False))
        self.board = BoardPicture(self.add_plot(None, None))

    def suit(self, array: Aperture) -> None:
        flat = sees_elevation(array)
        self.show_plots(*[self.board.plot] if flat else [self._phase_plot, self._gain_plot], stacked=True)
        self.curvature.setChecked(not flat and not isinstance(array, ReflectingSurface))
        self.curvature.setVisible(not isinstance(array, ReflectingSurface))
        self.in_gain.setVisible(flat)

    def draw(self, model: Model, array: Aperture) -> str | None:
        beam, pattern = model.beam, None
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
            pattern = array.states_of(values) if isinstance(array, ReflectingSurface) else None

        sizes = np.abs(values)
        phases_deg, gains_db = np.angle(values, deg=True), decibels(sizes / np.sqrt(np.mean(sizes**2)))
        limits_db = max(_FLOOR_DB, min(-3, gains_db.min())), max(3, gains_db.max())
        self.data = {"element": np.arange(array.elements), "phase_deg": phases_deg, "gain_db": gains_db}
        if pattern is not None:
            self.data = {**self.data, "state": pattern}
        if not sees_elevation(array):
            self._draw_line(phases_deg, gains_db, limits_db)
            self.explain(Swatch("▪", "heard", meaning))
            return None
        self.data = {**self.data, "x_m": array.positions_m[:, 0], "z_m": array.positions_m[:, 2]}
        if self.in_gain.isChecked():
            self.board.draw(array, np.interp(gains_db, limits_db, (0, 1)), VIRIDIS)
            self.explain(Ramp(f"gain {limits_db[0]:.0f}", VIRIDIS, f"{limits_db[1]:+.0f} dB"), _note(meaning))
        elif isinstance(array, ReflectingSurface) and pattern is not None and len(array.states) <= 4:
            self._draw_states(array, pattern)
        else:
            self.board.draw(array, phases_deg / 360 + 0.5, _CYCLIC)
            self.explain(Ramp("phase −180", _CYCLIC, "180°"), _note(meaning))
        return None

    def _draw_line(self, phases_deg: Floats, gains_db: Floats, limits_db: tuple[float, float]) -> None:
        elements = np.arange(len(phases_deg))
        self._phases.size = 2 if len(elements) > 128 else 5
        self._phases.put(elements, phases_deg)
        steps = np.add.outer(elements, [-0.5, 0.5]).ravel()
        self._gains.put(steps, np.maximum(gains_db, _FLOOR_DB).repeat(2))
        self._phase_plot.follow(x=(-0.5, len(elements) - 0.5), y=(-230, 230), margin=0)
        self._gain_plot.follow(y=limits_db)

    def _draw_states(self, surface: ReflectingSurface, pattern: Indices) -> None:
        roles = _STATE_COLOURS[: len(surface.states)]
        colours = tuple(self.theme.colour(role).name() for role in roles)
        self.board.draw(surface, pattern / (len(roles) - 1), colours)
        words = "state {}, {:.0f}°" if len(roles) == 2 else "{}: {:.0f}°"
        named = [words.format(*each) for each in enumerate(np.angle(surface.states, deg=True))]
        self.explain(*(Swatch("■", role, name) for role, name in zip(roles, named, strict=True)))


def _note(meaning: str) -> Swatch:
    return Swatch("", "faint", meaning)
