"""How well each angle and range explains the last training's probes."""

import math

import numpy as np

from testbed._ui.gui.background import Background
from testbed._ui.gui.model import Model
from testbed._ui.gui.training import ShownTraining
from testbed._ui.gui.views.legend import Ramp, Swatch
from testbed._ui.gui.views.plot import VIRIDIS, Limits, cell_centres, paint
from testbed._ui.gui.views.shapes import Marks
from testbed._ui.gui.views.view import WAITING, PlotView, angle_name
from testbed._ui.units import degrees
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._inference.views import likelihood_map
from testbed.algorithms._results import Estimate
from testbed.algorithms._types import Floats

_CELLS = 41


class LikelihoodView(PlotView):
    """Its vertical axis is even in 1/r, downward, so that the far field has a place at the top."""

    title = "Likelihood"
    hint = "The log-likelihood of each angle and range, less that of the best, on a logarithmic colour scale."

    def __init__(self, background: Background) -> None:
        super().__init__(background)
        self.close_up = self.switch("Close-up", "Zoom in to three times the 95 % intervals", key="Ctrl+5")
        self.upward = self.switch("Up", "Show elevation against range, at the azimuth that was found")
        plot = self.plot = self.add_plot("Angle (°)", "Range (m)")
        plot.box.invertY()
        plot.box.setLimits(yMin=0)
        self._map = plot.image(smooth=True)
        self._source = plot.add(Marks("ink", symbol="o", size=16, hollow=True))
        self._estimate = plot.add(Marks("estimate", symbol="o", size=9))
        plot.box.sigRangeChangedManually.connect(lambda: self.redraw())
        plot.box.sigYRangeChanged.connect(lambda _, y: plot.item.getAxis("left").setTicks([_range_ticks(y)]))

    def suit(self, array: Aperture) -> None:
        self.upward.setChecked(False)
        self.upward.setVisible(sees_elevation(array))

    def draw(self, model: Model, array: Aperture) -> str | None:
        last, found = model.last, model.found
        if model.track.newest:
            self.forget()
            return "One step of a track has too few probes for a map."
        if last is None or found is None or found.gain is None or not last.probes:
            self.forget()
            self._map.clear()
            if last and found and found.gain is None:
                return "This scheme fits no likelihood. The focus, adaptive and mle schemes do."
            return "No source was found." if last and not found else model.remark or WAITING
        x, y = map(tuple, self.plot.box.viewRange()) if self.plot.zoomed else self._frame(array, found)
        self.plot.name_axes("Elevation (°)" if self.upward.isChecked() else f"{angle_name(array)} (°)", None)
        azimuths, elevations = np.radians(self._through(found.place, cell_centres(x, _CELLS)))
        sines, ups, inverse_m = (
            np.sin(azimuths) * np.cos(elevations),
            np.sin(elevations),
            cell_centres(y, _CELLS),
        )

        def show(below_best: Floats) -> None:
            up = {"elevation_sine": ups} if sees_elevation(array) else {}
            self.data = {"sine": sines, **up, "range_m": 1 / inverse_m[:, None], "log_likelihood": below_best}
            self._show(last, found, below_best, x, y)

        def work() -> Floats:
            return likelihood_map(last.readings, found, sines, inverse_m, ups)

        self.compute((last, x, y, self.upward.isChecked()), work, show)
        return None

    def superseded(self, model: Model) -> bool:
        return model.source_moved

    def _angle_deg(self, place: Place) -> float:
        return place.elevation_deg if self.upward.isChecked() else place.angle_deg

    def _through(self, place: Place, angles_deg: Floats) -> list[Floats]:
        """Azimuths and elevations along the horizontal axis. One of the two is that of the place."""
        if self.upward.isChecked():
            return [np.full_like(angles_deg, place.angle_deg), angles_deg]
        return [angles_deg, np.full_like(angles_deg, place.elevation_deg)]

    def _frame(self, array: Aperture, found: Estimate) -> tuple[Limits, Limits]:
        """A few beams and a few depths of focus round the estimate, or its intervals if they are wider."""
        interval = found.elevation_sine_interval if self.upward.isChecked() else found.sine_interval
        assert interval and found.range_interval
        half_sine = 1.5 * (interval[1] - interval[0]) + 1e-9
        half_inverse = 1.5 * (1 / found.range_interval[0] - 1 / found.range_interval[1]) + 1e-9
        if not self.close_up.isChecked():
            half_sine = max(half_sine, 2 * array.beamwidth)
            half_inverse = max(half_inverse, 14 / array.rayleigh_m)
        sine = math.sin(math.radians(self._angle_deg(found.place)))
        left, right = degrees([sine - half_sine, sine + half_sine])
        inverse_m = 1 / found.range_m
        x = self.plot.steady("x", (left, right), 0.1)
        top, bottom = self.plot.steady("y", (max(0, inverse_m - half_inverse), inverse_m + half_inverse), 0.1)
        return x, (max(0, top), bottom)

    def _show(self, last: ShownTraining, found: Estimate, below_best: Floats, x: Limits, y: Limits) -> None:
        """The axes and marks are set with the map, which may be a few trainings old, so that all agree."""
        self.plot.follow(x=x, y=y, margin=0)
        depths = np.log10(1 - np.minimum(below_best, 0))
        decades = max(1, math.ceil(2 * depths[np.isfinite(depths)].max(initial=0)) / 2)
        paint(self._map, 1 - np.nan_to_num(depths / decades, nan=1), VIRIDIS, x, y)
        self._estimate.put([self._angle_deg(found.place)], [1 / found.range_m])
        truths = [last.truth] if last.truth else []
        self._source.put([self._angle_deg(at.place) for at in truths], [1 / at.range_m for at in truths])
        self.explain(
            Ramp(f"log-likelihood −{float(f'{10**decades:.1g}'):,.0f}", VIRIDIS, "0"),
            *(Swatch("○", "ink", "source") for _ in truths),
        )


def _range_ticks(inverse_m: Limits) -> list[tuple[float, str]]:
    """Round ranges, about evenly spread along an axis of 1/r."""
    low, high = inverse_m
    ticks = [(0.0, "∞")] if low <= 0 else []
    for place in np.linspace(low, high, 9)[2 if ticks else 1 :: 2]:
        roundings = (float(f"{1 / place:.{digits}g}") for digits in range(1, 18))
        range_m = next(each for each in roundings if abs(1 / each - place) < (high - low) / 16)
        ticks.append((1 / range_m, f"{range_m:.10g}"))
    return ticks
