"""The probes as they arrive, and beside them a close-up of the pattern that the last training found."""

import numpy as np

from testbed._core.schemes import SCHEMES, checked_options, scheme_options
from testbed._ui.gui.background import Background
from testbed._ui.gui.model import Model
from testbed._ui.gui.training import NO_PROBES, ShownTraining
from testbed._ui.gui.views.directions import DirectionMap, ProbeOrder
from testbed._ui.gui.views.legend import Swatch
from testbed._ui.gui.views.plot import Limits, Plot
from testbed._ui.gui.views.scale import LevelScale
from testbed._ui.gui.views.shapes import Band, Marks, Polyline, Words
from testbed._ui.gui.views.view import WAITING, PlotView, ViewData
from testbed._ui.units import angles_deg
from testbed.algorithms._geometry.contracts import Aperture, is_line, sees_elevation
from testbed.algorithms._theory.outline import Outline
from testbed.algorithms._theory.pattern import pattern_width

# A search's probes are numbered while they are too wide to crowd.
_NUMBERED_WIDTH = 0.05
_MOST_NUMBERED = 12


class _Traces:
    """The marks that the whole sweep and its close-up both have."""

    def __init__(self, plot: Plot, *, smooth: bool) -> None:
        self.plot = plot
        self._held = plot.add(Polyline("ink", opacity=0.6, smooth=smooth))
        self._held_aimed = plot.add(Marks("ink", symbol="d", size=8, opacity=0.6))
        self._sweep = plot.add(Polyline("heard", smooth=smooth))
        self._spans = plot.add(Polyline("heard", width=2, opacity=0.45, smooth=False))
        self._aimed = plot.add(Marks("heard", symbol="d", size=11))
        self._clipped = plot.add(Marks("alarm", symbol="x", size=8))

    def draw(
        self, scale: LevelScale, training: ShownTraining, held: ShownTraining | None, span: Limits
    ) -> None:
        sweep, aimed = training.sweep, training.aimed
        for shape, probes in (
            (self._held, held.sweep if held else NO_PROBES),
            (self._held_aimed, held.aimed if held else NO_PROBES),
            (self._sweep, sweep),
            (self._aimed, aimed),
        ):
            scale.put(shape, probes.sines, probes.amplitudes, span)
        every = training.every
        scale.put(self._clipped, every.sines[every.clipped], every.amplitudes[every.clipped], span)
        wide = np.abs(aimed.widths) > 0
        sines, halves, levels = aimed.sines[wide], aimed.widths[wide] / 2, scale.y(aimed.amplitudes[wide])
        self._spans.put_spans(scale.x(sines - halves), scale.x(sines + halves), levels)
        self.plot.name_axes("Angle (°)" if scale.in_degrees else "Sine of the angle", None)


class _OutlineMarks:
    """The threshold, cluster and width that the coarse scheme reads off a sweep."""

    def __init__(self, plot: Plot) -> None:
        self._cluster = plot.add(Band("outline", opacity=0.13))
        self._threshold = plot.add(Polyline("outline", dashed=True, smooth=False))
        self._width = plot.add(Polyline("outline", width=3, smooth=False))

    def draw(self, scale: LevelScale, array: Aperture, training: ShownTraining) -> list[Swatch]:
        found = training.estimate
        if not (found and found.detected and training.has_whole_sweep and is_line(array)):
            for shape in (self._cluster, self._threshold, self._width):
                shape.put()
            return []
        reads_width = training.scheme in ("coarse", "refined")
        options = {name: option.default for name, option in scheme_options("coarse").items()}
        if reads_width:
            options |= checked_options(SCHEMES[training.scheme], training.options, name=training.scheme)
        outline = Outline.of(array, training.sweep.amplitudes, gap=options["gap"])
        cluster = outline.cluster(options["cluster_threshold"])
        candidates = outline.middle(cluster, options["candidates"] if reads_width else 1)
        beam = candidates[np.abs(outline.aim(candidates) - found.sine).argmin()]
        level = options["threshold"] * outline.amplitudes[beam]

        self._cluster.put(scale.x(outline.sines[cluster[[0, -1]]]))
        threshold = np.full(2, options["cluster_threshold"] * outline.amplitudes.max())
        scale.put(self._threshold, np.array([-1.0, 1.0]), threshold)
        ends = np.clip(outline.sines[outline.run(beam, level)[[0, -1]]], -1, 1)
        scale.put(self._width, ends, np.full(2, level))
        beams = outline.width(beam, options["threshold"]) / array.beamwidth
        return [
            Swatch("┅", "outline", "threshold" if reads_width else "coarse threshold"),
            Swatch("▒", "outline", "cluster"),
            Swatch("▬", "outline", f"width {beams:.3g} beams"),
        ]


class SweepView(PlotView):
    title = "Sweep"
    hint = "What each probe heard: on a line with a close-up of the shaded span, and on a plane as a map."

    def __init__(self, background: Background) -> None:
        super().__init__(background)
        self.in_db = self.switch("dB", "Levels in dB, or linear amplitudes", key="Ctrl+1", checked=True)
        self.in_degrees = self.switch("Degrees", "Angles in degrees, or as sines", key="Ctrl+2", checked=True)
        self.holding = self.switch("Hold", "Keep this trace, to compare with later ones", key="Ctrl+3")
        whole, close = self.add_plot(None, None), self.add_plot(None, None)
        close.item.getAxis("left").setStyle(showValues=False)
        self._map, self._close_map = (DirectionMap(self.add_plot(None, None)) for _ in range(2))
        self._order = ProbeOrder(self.add_plot(None, None))
        close.box.setYLink(whole.box)
        self._earlier = whole.add(Polyline("heard", opacity=0.25, smooth=False))
        self._window = whole.add(Band("faint", opacity=0.18))
        self._numbers = whole.add(Words("faint", gap_px=5))
        self._echoes = whole.add(Marks("estimate", symbol="t", size=11))
        self._outline = _OutlineMarks(close)
        self._sweep_fit = close.add(Polyline("estimate", width=2))
        self._aimed_fit = close.add(Marks("estimate", symbol="o", size=14, hollow=True))
        self._whole, self._close = _Traces(whole, smooth=False), _Traces(close, smooth=True)
        self._dots = close.add(Marks("heard", size=4))
        self._held: ShownTraining | None = None

    def draw(self, model: Model, array: Aperture) -> str | None:
        shown = model.under_way or model.last
        if shown is None:
            return WAITING
        if not shown.probes:
            return "The probes of the last training were not seen here."
        scale = LevelScale(self.in_degrees.isChecked(), self.in_db.isChecked())
        self._shown, last = shown, model.last if model.last and model.last.probes else shown
        self._held = (self._held or last) if self.holding.isChecked() else None
        coming = [] if shown is last else [Swatch("▶", "ink", "next training")]
        if np.isnan(shown.every.sines).all():
            self.show_plots(self._order.plot)
            self.explain(*coming, *self._order.draw(scale, shown, self._held))
        elif sees_elevation(array) and len(shown.sweep):
            self.show_plots(self._map.plot, self._close_map.plot)
            self._close_map.draw(scale, array, last if len(last.sweep) else shown, close_up=True)
            self.explain(*coming, *self._map.draw(scale, array, shown))
        elif sees_elevation(array):
            self.show_plots(self._map.plot, self._order.plot)
            self.explain(
                *coming, *self._map.draw(scale, array, shown), *self._order.draw(scale, shown, self._held)
            )
        else:
            self.show_plots(self._whole.plot, self._close.plot)
            self._draw_whole(scale, shown, last)
            self._draw_close_up(scale, array, last)
            self.explain(*coming, *self._marks(last), *self._outline.draw(scale, array, last))
        return None

    def _draw_whole(self, scale: LevelScale, shown: ShownTraining, last: ShownTraining) -> None:
        whole = self._whole.plot
        whole.name_axes(None, scale.name)
        whole.follow(x=(scale.edge(-1), scale.edge(1)), margin=0)
        whole.follow(y=scale.levels(shown, last, self._held or last), margin=0.06)
        self._whole.draw(scale, shown, self._held, (-1, 1))
        earlier = NO_PROBES if shown is last else last.sweep
        scale.put(self._earlier, earlier.sines, earlier.amplitudes)
        aimed = shown.aimed
        wide = np.flatnonzero(np.abs(aimed.widths) > _NUMBERED_WIDTH)[:_MOST_NUMBERED]
        self._numbers.texts = [str(index + 1) for index in wide]
        scale.put(self._numbers, aimed.sines[wide], aimed.amplitudes[wide])
        echoes = [path.sine for path in last.estimate.paths[1:]] if last.estimate else []
        self._echoes.put(scale.x(echoes), np.full(len(echoes), scale.levels(shown, last)[1]))

    def superseded(self, model: Model) -> bool:
        return model.source_moved and not model.under_way

    def columns(self) -> ViewData:
        probes = self._shown.every
        with np.errstate(divide="ignore"):
            ranges_m = 1 / probes.inverse_m
        azimuths_deg, elevations_deg = angles_deg(probes.sines, probes.elevation_sines)
        up = {"elevation_sine": probes.elevation_sines, "elevation_deg": elevations_deg}
        return {
            "sine": probes.sines,
            "angle_deg": azimuths_deg,
            **(up if self.model.array and sees_elevation(self.model.array) else {}),
            "range_m": ranges_m,
            "widen": probes.widths,
            "amplitude": probes.amplitudes,
            "clipped": probes.clipped,
            "fitted_amplitude": self._shown.fitted(),
        }

    def _draw_close_up(self, scale: LevelScale, array: Aperture, training: ShownTraining) -> None:
        found, sweep, aimed, plot = training.estimate, training.sweep, training.aimed, self._close.plot
        if found and found.detected:
            centre, width = found.sine, float(pattern_width(array, found.sine, found.range_m))
        else:
            centre, width = training.every.sines[training.every.amplitudes.argmax()], 20 * array.beamwidth
        half = 0.8 * width + min(5 * array.beamwidth, 0.4)
        left, right = scale.x(np.nan_to_num(centre) + np.array([-half, half]))
        plot.follow(x=(left, right), margin=0.15 if abs(centre) + 2 * half < 1 else 0)
        shown = np.array(plot.box.viewRange()[0])
        self._window.put(shown)
        low, high = np.sin(np.radians(np.clip(shown, -90, 90))) if scale.in_degrees else shown
        span = low - 2 * array.beamwidth, high + 2 * array.beamwidth
        fitted = training.fitted()
        self._close.draw(scale, training, self._held, span)
        scale.put(self._dots, sweep.sines, sweep.amplitudes, span)
        scale.put(self._sweep_fit, sweep.sines, fitted[: len(sweep)], span)
        scale.put(self._aimed_fit, aimed.sines, fitted[len(sweep) :], span)

    def _marks(self, training: ShownTraining) -> list[Swatch]:
        swept, found = len(training.sweep) > 0, training.estimate
        marks = {
            Swatch("━", "heard", "sweep"): swept,
            Swatch("◆", "heard", "focused"): swept and len(training.aimed),
            Swatch("━◆━", "heard", "probe: where it was aimed, and how wide"): not swept,
            Swatch("━" if swept else "○", "estimate", "fit"): found and found.detected,
            Swatch("▼", "estimate", "echo"): len(self._echoes.x),
            Swatch("━", "ink", "held"): self._held,
            Swatch("✕", "alarm", "clipped"): training.every.clipped.any(),
        }
        return [mark for mark, shown in marks.items() if shown]
