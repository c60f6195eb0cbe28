"""A track's level and place against time."""

import math

import numpy as np

from testbed._ui.gui.background import Background
from testbed._ui.gui.model import Model
from testbed._ui.gui.theme import Colour
from testbed._ui.gui.views.legend import Swatch
from testbed._ui.gui.views.plot import Plot
from testbed._ui.gui.views.shapes import Band, Polyline
from testbed._ui.gui.views.view import PlotView, ViewData
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._tracking.fixes import TRACK_STATES, TrackState
from testbed.algorithms._types import Flags, Floats

STATE_COLOURS: dict[TrackState, Colour] = {"tracking": "truth", "coasting": "outline", "searching": "alarm"}
_LEAST_SPAN_S = 10.0
_AXIS_PX = 56


class _Strip:
    """One quantity against time, shaded where the source was not heard. It spans at least `least`."""

    def __init__(self, plot: Plot, role: Colour, least: float) -> None:
        self.plot, self._least = plot, least
        plot.item.getAxis("left").setWidth(_AXIS_PX)
        self._bands = {each: plot.add(Band(STATE_COLOURS[each], opacity=0.25)) for each in TRACK_STATES[1:]}
        self._truth = plot.add(Polyline("truth", width=5, opacity=0.45, smooth=False))
        self._line = plot.add(Polyline(role, smooth=False))

    def draw(self, times_s: Floats, values: Floats, truths: Floats, spans: dict[TrackState, Floats]) -> None:
        for state, band in self._bands.items():
            band.put(spans[state])
        self._line.put(times_s, np.where(np.isfinite(values), values, np.nan))
        self._truth.put(times_s[: len(truths)], truths)
        # A doubtful range can leap to the horizon, so the truth sets the limits where it is known.
        known = truths if np.isfinite(truths).any() else values
        if len(known := known[np.isfinite(known)]):
            spare = max(self._least - float(np.ptp(known)), 0) / 2
            self.plot.follow(y=(known.min() - spare, known.max() + spare), margin=0.2)


class TrackView(PlotView):
    title = "Track"
    hint = "The strongest probe of each step, and the place that the track gave, against time."

    def __init__(self, background: Background) -> None:
        super().__init__(background)
        self._strips = {
            "level_db": _Strip(self.add_plot(None, "Level (dB)"), "heard", least=10),
            "angle_deg": _Strip(self.add_plot(None, None), "estimate", least=2),
            "elevation_deg": _Strip(self.add_plot(None, "El. (°)"), "estimate", least=2),
            "range_m": _Strip(self.add_plot("Time (s)", "Range (m)"), "estimate", least=0.1),
        }
        self._shown: list[str] = []
        for plot in self.plots[:-1]:
            plot.hide_numbers()
            plot.box.setXLink(self.plots[-1].box)

    def suit(self, array: Aperture) -> None:
        self._strips["angle_deg"].plot.name_axes(None, "Az. (°)" if sees_elevation(array) else "Angle (°)")
        self._shown = [name for name in self._strips if name != "elevation_deg" or sees_elevation(array)]
        self.show_plots(*(self._strips[name].plot for name in self._shown), stacked=True)

    def draw(self, model: Model, array: Aperture) -> str | None:
        if model.track.newest is None:
            return "Press Track to follow the source."
        columns = model.track.columns()
        # The axis stands still and the lines move, since an axis is slow to draw.
        times_s = columns["time_s"] - columns["time_s"][-1]
        doublings = math.ceil(math.log2(max(-times_s[0] / _LEAST_SPAN_S, 1)))
        self.plots[-1].follow(x=(-_LEAST_SPAN_S * 2**doublings, 0), margin=0)
        spans = {state: _spans(times_s, columns["state"] == at) for at, state in enumerate(TRACK_STATES)}
        for name in self._shown:
            self._strips[name].draw(times_s, columns[name], columns.get(f"true_{name}", np.zeros(0)), spans)
        self.explain(
            Swatch("━", "heard", "strongest probe"),
            Swatch("━", "estimate", "estimate"),
            *([Swatch("▬", "truth", "source")] if model.truth else []),
            *(Swatch("▒", STATE_COLOURS[state], state) for state in TRACK_STATES[1:]),
        )
        return None

    def columns(self) -> ViewData:
        columns = self.model.track.columns()
        if "elevation_deg" not in self._shown:
            del columns["elevation_deg"], columns["true_elevation_deg"]
        return {**columns, "state": np.take(TRACK_STATES, columns["state"].astype(int))}


def _spans(times_s: Floats, those: Flags) -> Floats:
    """The start and the end of each run of those steps. A step reaches back to the one before."""
    edges = np.flatnonzero(np.diff(those, prepend=False, append=False))
    return times_s[np.maximum(edges - 1, 0)]
