"""A campaign's error at each of its places, filled in as it runs."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtWidgets import QComboBox

from testbed._formats.runs.table import SCAN
from testbed._jobs.station import Score
from testbed._ui.gui.background import Background
from testbed._ui.gui.model import Model
from testbed._ui.gui.views.legend import Ramp, Swatch
from testbed._ui.gui.views.plot import VIRIDIS, coloured
from testbed._ui.gui.views.shapes import Marks
from testbed._ui.gui.views.view import PlotView, angle_name, place_columns
from testbed._ui.gui.widgets import scheme_label, tooltip
from testbed._ui.units import places_xyz
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._types import Floats

_SCORES_A_FRAME = 2000


def _tally(array: Aperture, found: Place | None, truth: Place) -> Floats:
    """One training, as it adds to a place's sums: found, missed, and the square of each of the errors."""
    if found is None:
        return np.array([0.0, 1, 0, 0, 0])
    # Ranges are capped at the Rayleigh distance, as in every other table of errors.
    error_m = min(found.range_m, array.rayleigh_m) - min(truth.range_m, array.rayleigh_m)
    errors = found.angle_deg - truth.angle_deg, error_m, found.elevation_deg - truth.elevation_deg
    return np.array([1, 0, *np.square(errors)])


class CampaignView(PlotView):
    title = "Campaign"
    hint = "The root-mean-square error at each place of the campaign, for one scheme."

    def __init__(self, background: Background) -> None:
        super().__init__(background)
        self.scheme = QComboBox(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.scheme.setMaximumWidth(130)
        self.scheme.setToolTip(tooltip("The scheme whose errors are shown"))
        self.scheme.currentIndexChanged.connect(lambda: self.redraw())
        self.tools.append(self.scheme)
        self.in_angle = self.switch("Angle", "Show the error in angle, not in range")
        self.from_side = self.switch("Side", "Show the places from the side, and the error in elevation")
        plot = self.plot = self.add_plot(None, None)
        self._planned = plot.add(Marks("faint", symbol="o", size=6, hollow=True))
        self._errors = plot.add(Marks("ink", size=20))
        self._missed = plot.add(Marks("alarm", symbol="x", size=11))
        plot.add(Marks("ink", symbol="t1", size=10)).put([0], [0])
        self._tallies: dict[str, dict[Place, Floats]] = {}
        self._counted: list[Score] = []

    def suit(self, array: Aperture) -> None:
        self.from_side.setChecked(False)
        self.from_side.setVisible(sees_elevation(array))

    def edition(self, model: Model) -> object:
        return model.array, len(model.planned), len(model.scores), model.scores[:1]

    def draw(self, model: Model, array: Aperture) -> str | None:
        self._count(array, model.scores)
        tallies = self._tallies.get(self.scheme.currentData(), {})
        waiting = [place for place in model.planned if place not in tallies and place.range_m < math.inf]
        if model.state and model.state.campaign and len(model.scores) >= model.state.campaign.total:
            waiting = []  # a stage stops near each planned place, not on it
        if model.scores and model.scores[0].scheme == SCAN:
            return "A focal-spot scan makes no estimates. Report, on the Runs tab, draws its map."
        if not tallies and not waiting:
            return "No campaign has results at known places. Start one on the Runs tab."
        found, missed, *squares = np.reshape(list(tallies.values()), (-1, 5)).T
        with np.errstate(invalid="ignore"):
            angle_deg, range_m, elevation_deg = np.sqrt(squares / found)
        self.data = {
            **place_columns(list(tallies), array, "true_"),
            **{"found": found.astype(int), "missed": missed.astype(int)},
            **{"angle_rms_deg": angle_deg, "range_rms_m": range_m},
            **({"elevation_rms_deg": elevation_deg} if sees_elevation(array) else {}),
        }
        x_m, y_m = self._frame([*tallies, *waiting])
        self._planned.put(x_m[len(tallies) :], y_m[len(tallies) :])
        x_m, y_m = x_m[: len(tallies)], y_m[: len(tallies)]
        self._missed.put(x_m[missed > 0], y_m[missed > 0])

        name, errors, unit = "range", range_m, " m"
        if self.in_angle.isChecked():
            name, errors, unit = angle_name(array).lower(), angle_deg, "°"
            if self.from_side.isChecked():
                name, errors = "elevation", elevation_deg
        # Where places lie one behind another, the worst is drawn last.
        order = np.argsort(errors)[: np.count_nonzero(found)]
        logs = np.log10(np.maximum(errors[order], 1e-9))
        low, high = (math.floor(logs.min()), math.floor(logs.max()) + 1) if len(logs) else (-2, 0)
        self._errors.colours = coloured((logs - low) / (high - low), VIRIDIS)
        self._errors.size = min(24, max(5, 170 / math.sqrt(len(tallies) + len(waiting))))
        self._errors.put(x_m[order], y_m[order])
        self.explain(
            Ramp(f"{name} error, rms {10.0**low:g}", VIRIDIS, f"{10.0**high:g}{unit}"),
            *([Swatch("✕", "alarm", "missed")] if missed.any() else []),
            *([Swatch("○", "faint", "to do")] if waiting else []),
        )
        return None

    def _frame(self, places: list[Place]) -> tuple[Floats, Floats]:
        """Bring these places into view, and return where they lie on the plot."""
        x_m, y_m, z_m = places_xyz(places)
        across_m, ahead = z_m if self.from_side.isChecked() else x_m, (0, y_m.max() + 1e-3)
        across = min(across_m.min(), -0.1 * y_m.max()), max(across_m.max(), 0.1 * y_m.max())
        if self.from_side.isChecked():
            self.plot.name_axes("Ahead (m)", "Up (m)")
            self.plot.follow(x=ahead, y=across)
            return y_m, z_m
        self.plot.name_axes("Along the array (m)", "Ahead of it (m)")
        self.plot.follow(x=across, y=ahead)
        return x_m, y_m

    def _count(self, array: Aperture, scores: Sequence[Score]) -> None:
        """Add the scores that are new, or start again if these are another campaign's."""
        done = len(self._counted)
        if len(scores) < done or (done and scores[0] is not self._counted[0]):
            self._tallies, self._counted, done = {}, [], 0
            self.scheme.clear()
        for score in scores[done : done + _SCORES_A_FRAME]:
            self._counted.append(score)
            if (truth := score.true_place) and math.isfinite(truth.range_m):
                if score.scheme not in self._tallies:
                    self.scheme.addItem(scheme_label(score.scheme), score.scheme)
                places = self._tallies.setdefault(score.scheme, {})
                places[truth] = places.get(truth, 0) + _tally(array, score.place, truth)
        if len(self._counted) < len(scores):
            self.redraw()
