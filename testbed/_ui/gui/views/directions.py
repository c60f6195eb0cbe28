"""Two more plots of the Sweep view: a map of directions for a plane, and any probes in their order."""

import math

import numpy as np

from testbed._ui.gui.training import NO_PROBES, ShownProbes, ShownTraining
from testbed._ui.gui.views.legend import Ramp, Swatch
from testbed._ui.gui.views.plot import VIRIDIS, Limits, Plot, cell_centres, coloured, paint
from testbed._ui.gui.views.scale import LevelScale
from testbed._ui.gui.views.shapes import Marks, Polyline, Words
from testbed.algorithms._geometry.beams import whole_sweep
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._types import Floats, Indices

_PIXELS = 180  # a side of the map
_MOST_OUTLINED = 9
_MOST_DOTS = 400  # any more probes in order are drawn as a line
# Once round a square, with enough points for its sides to bend on a map of angles.
_SQUARE = [
    np.interp(np.arange(33), np.arange(0, 33, 8), each) / 2
    for each in ([-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1])
]


class DirectionMap:
    """A sweep is a picture. A search's probes are dots in the colour of their level, with outlines."""

    def __init__(self, plot: Plot) -> None:
        self.plot = plot
        self._image = plot.image()
        self._outlines = plot.add(Polyline("faint", opacity=0.35))
        self._aimed = plot.add(Marks("ink", size=9))
        self._numbers = plot.add(Words("ink", gap_px=4))
        self._clipped = plot.add(Marks("alarm", symbol="x", size=8))
        self._source = plot.add(Marks("ink", symbol="o", size=18, hollow=True))
        self._estimate = plot.add(Marks("alarm", symbol="o", size=7))
        self._echoes = plot.add(Marks("alarm", symbol="t1", size=10))

    def draw(
        self, scale: LevelScale, array: Aperture, training: ShownTraining, *, close_up: bool = False
    ) -> list[Swatch | Ramp]:
        sweep, every = training.sweep, training.every
        aimed = NO_PROBES if len(sweep) else every[np.isfinite(every.sines)]  # they would hide a sweep's peak
        low, high = scale.span(sweep.amplitudes if len(sweep) else aimed.amplitudes)
        x, y = self._frame(scale, array, training) if close_up else [(scale.edge(-1), scale.edge(1))] * 2
        self.plot.follow(x=x, y=y, margin=0)
        if training.sweep_across is None:
            self._image.clear()
        else:
            pixels = np.meshgrid(cell_centres(x, _PIXELS), cell_centres(y, _PIXELS), sparse=True)
            beams = _nearest_beams(array, training.sweep_across, *scale.sines(*pixels))
            # A beam that has not come yet is left blank, as is a direction that does not exist.
            fractions = np.append((scale.y(sweep.amplitudes) - low) / (high - low), np.nan)
            paint(self._image, fractions[np.minimum(beams, len(sweep))], VIRIDIS, x, y)
        self._aimed.colours = coloured((scale.y(aimed.amplitudes) - low) / (high - low), VIRIDIS)
        self._aimed.put(*scale.xy(aimed.sines, aimed.elevation_sines))
        wide = np.flatnonzero(np.abs(aimed.widths) > 2 * array.beamwidth)[:_MOST_OUTLINED]
        self._outlines.put(*scale.xy(*_outlines(aimed[wide])))
        self._numbers.texts = [str(index + 1) for index in wide]
        self._numbers.put(*scale.xy(aimed.sines[wide], aimed.elevation_sines[wide]))
        self._clipped.put(*scale.xy(every.sines[every.clipped], every.elevation_sines[every.clipped]))
        paths = training.estimate.paths if training.estimate else ()
        truths = [training.truth] if training.truth else []
        for shape, known in ((self._source, truths), (self._estimate, paths[:1]), (self._echoes, paths[1:])):
            shape.put(*scale.xy([at.sine for at in known], [at.elevation_sine for at in known]))
        names = ("Azimuth (°)", "Elevation (°)") if scale.in_degrees else ("Sine", "Elevation sine")
        self.plot.name_axes(names[0], None if close_up else names[1])
        return [
            Ramp(f"{low:.0f}", VIRIDIS, f"{high:.0f} dB")
            if scale.in_db
            else Ramp("0", VIRIDIS, f"{high:.2g}"),
            *(Swatch("●", "alarm", "estimate") for _ in paths[:1]),
            *(Swatch("▲", "alarm", "echo") for _ in paths[1:2]),
            *(Swatch("○", "ink", "source") for _ in truths),
        ]

    def _frame(self, scale: LevelScale, array: Aperture, training: ShownTraining) -> list[Limits]:
        """The pattern that was found, or else the strongest beam, and a few beams round it."""
        found, loudest = training.estimate, training.sweep.amplitudes.argmax()
        centre = Place(training.sweep.sines[loudest], math.inf, training.sweep.elevation_sines[loudest])
        centre = found.place if found and found.detected else centre
        half = 0.6 * array.aperture_m / centre.range_m + 3 * array.beamwidth
        middles = scale.xy(centre.sine, centre.elevation_sine)
        half, most = scale.edge(min(half, 1)), scale.edge(1)
        x, y = ((float(at) - half, float(at) + half) for at in middles)
        spans = self.plot.steady("x", x, 0.1), self.plot.steady("y", y, 0.1)
        return [(max(low, -most), min(high, most)) for low, high in spans]


def _nearest_beams(array: Aperture, across: int, sines: Floats, elevation_sines: Floats) -> Indices:
    """For each direction, the number of the sweep's beam in whose cell it lies, or one past the last."""
    sweep = whole_sweep(array, across)
    steps, columns = np.unique(sweep.sines, return_inverse=True)
    ups, rows = np.unique(sweep.elevation_sines, return_inverse=True)
    numbers = np.full((len(ups), len(steps)), len(sweep))
    numbers[rows, columns] = np.arange(len(sweep))
    row = np.searchsorted((ups[1:] + ups[:-1]) / 2, elevation_sines)
    column = np.searchsorted((steps[1:] + steps[:-1]) / 2, sines)
    return np.where(np.hypot(sines, elevation_sines) <= 1, numbers[row, column], len(sweep))


def _outlines(probes: ShownProbes) -> tuple[Floats, Floats]:
    across, up = (np.append(each, np.nan) for each in _SQUARE)
    sines = probes.sines[:, None] + np.outer(probes.widths, across)
    elevation_sines = probes.elevation_sines[:, None] + np.outer(probes.elevation_widths, up)
    inside = np.maximum(np.hypot(sines, elevation_sines), 1)
    return (sines / inside).ravel(), (elevation_sines / inside).ravel()


class ProbeOrder:
    """Level against probe number, which needs no beam to have an aim."""

    def __init__(self, plot: Plot) -> None:
        self.plot = plot
        self._held = plot.add(Polyline("ink", opacity=0.6, smooth=False))
        self._heard = plot.add(Polyline("heard", smooth=False))
        self._dots = plot.add(Marks("heard", size=5))
        self._fit = plot.add(Marks("estimate", symbol="o", size=9, hollow=True))
        self._clipped = plot.add(Marks("alarm", symbol="x", size=8))

    def draw(self, scale: LevelScale, training: ShownTraining, held: ShownTraining | None) -> list[Swatch]:
        every, numbers = training.every, np.arange(training.probes) + 1
        levels, fitted = scale.y(every.amplitudes), scale.y(training.fitted())
        kept = scale.y(held.every.amplitudes) if held else np.zeros(0)
        self._held.put(np.arange(len(kept)) + 1, kept)
        self._heard.put(numbers, levels)
        self._dots.put(*(numbers, levels) if len(numbers) <= _MOST_DOTS else ())
        self._fit.put(numbers[np.isfinite(fitted)], fitted[np.isfinite(fitted)])
        self._clipped.put(numbers[every.clipped], levels[every.clipped])
        self.plot.name_axes("Probe", scale.name)
        self.plot.follow(x=(0, max(len(numbers), len(kept)) + 1), margin=0.03)
        self.plot.follow(y=scale.levels(training, held or training), margin=0.06)
        swatches = {
            Swatch("━", "heard", "heard"): self._heard,
            Swatch("○", "estimate", "fit"): self._fit,
            Swatch("━", "ink", "held"): self._held,
            Swatch("✕", "alarm", "clipped"): self._clipped,
        }
        return [swatch for swatch, shape in swatches.items() if len(shape.x)]
