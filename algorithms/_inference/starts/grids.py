"""Thorough starts, for any probes: a least-squares match of exact waves on a grid of places."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Dense, Focused, join
from testbed.algorithms._geometry.contracts import Aperture, Beams, rows_at_once, wavefronts
from testbed.algorithms._inference.belief.footprints import place_of
from testbed.algorithms._inference.climb import Start
from testbed.algorithms._inference.likelihood import INVERSE, SINE, Surface
from testbed.algorithms._inference.starts.templates import Stretch
from testbed.algorithms._results import Span
from testbed.algorithms._types import Complexes, Floats

SMALL_BINS = 64  # up to here a fine grid of the whole room is cheap
_MOST_KEPT = 2**22  # wave samples held in memory
_MOST_PROBES = 160  # used to shortlist the places of a large room
_SHORTLIST = 500
_MOST_BINS = 4096  # a survey of the whole room takes minutes here


@dataclass(frozen=True, eq=False)
class Grid:
    array: Aperture
    sines: Floats
    inverse_m: Floats

    def __len__(self) -> int:
        return len(self.sines)

    def place(self, cell: int) -> Start:
        return float(self.sines[cell]), float(self.inverse_m[cell])

    def patterns(self, beams: Beams) -> Floats:
        """What the beams hear of a source in each cell: shape (cells, K)."""
        return np.concatenate(list(self.pattern_blocks(beams)))

    def pattern_blocks(self, beams: Beams) -> Iterator[Floats]:
        if isinstance(beams, Dense | Focused) and len(beams) <= rows_at_once(self.array):
            beams = Dense(self.array, beams.dense().astype(np.complex64))
        step = _MOST_KEPT // 4 // max(len(beams), 1) + 1
        for waves in self._kept or self.blocks():
            yield from (np.abs(beams.respond(waves[at : at + step])) for at in range(0, len(waves), step))

    def blocks(self) -> Iterator[Complexes]:
        step = rows_at_once(self.array) // 8 + 1
        for at in range(0, len(self), step):
            yield wavefronts(self.array).many((self.sines[at : at + step], self.inverse_m[at : at + step]))

    @cached_property
    def _kept(self) -> list[Complexes]:
        return list(self.blocks()) if len(self) * self.array.elements <= _MOST_KEPT else []


def is_small(array: Aperture) -> bool:
    return 2 / array.beamwidth < SMALL_BINS + 0.5


@lru_cache(maxsize=4)
def room_grid(array: Aperture, span: Span) -> Grid:
    """Every angle, in rings of equal α. Rings thin out close in, where a large array's would be too many."""
    bins = 2 / array.beamwidth
    per_bin, alpha_step, thinning = (
        (5, 0.2, 0) if is_small(array) else (3, 0.35, 0) if bins < 260 else (2, 0.5, 0.03)
    )
    count = max(16, math.ceil(per_bin * bins))
    sines = (2 * np.arange(count) + 1) / count - 1
    alpha_per_inverse_m = array.rayleigh_m / 8 * (1 - sines**2)
    nearest = alpha_per_inverse_m / max(span[0], array.aperture_m / 8)
    farthest = alpha_per_inverse_m / span[1]
    rings = [alpha_step / 2]
    while rings[-1] < nearest.max():
        rings.append(rings[-1] + max(alpha_step, thinning * rings[-1]))
    # Each angle keeps the rings inside the span, and one at either limit.
    alphas = np.clip(np.array(rings)[:, None], farthest, np.maximum(nearest, farthest))
    fresh = np.diff(alphas, axis=0, prepend=-1.0) > 0
    return Grid(array, np.broadcast_to(sines, alphas.shape)[fresh], (alphas / alpha_per_inverse_m)[fresh])


def local_grid(surface: Surface, middle: Start, *, step: float, half: int) -> Grid:
    """A square round a place, `half` cells each way, `step` apart in the surface's scales."""
    ticks = step * np.arange(-half, half + 1)
    sines = np.clip(middle[SINE] + ticks * surface.scales[SINE], *surface.bounds[SINE])
    # Angle and range trade off along lines of equal α.
    tapers = np.maximum(1 - np.append(sines, middle[SINE]) ** 2, 1e-3)
    bends = middle[INVERSE] * tapers[-1] + ticks[:, None] * surface.scales[INVERSE] / 2
    inverse_m = np.clip(bends / tapers[:-1], *surface.bounds[INVERSE])
    return Grid(surface.array, np.broadcast_to(sines, inverse_m.shape).ravel(), inverse_m.ravel())


class Survey:
    """How much of the probes' power a source in each cell would explain. Probes can be added as they come."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._match, self._power = np.zeros(len(grid)), np.full(len(grid), 1e-30)

    @classmethod
    def of(cls, surface: Surface, grid: Grid) -> "Survey":
        survey, at = cls(grid), 0
        for batch in surface.batches:
            survey.add(batch, surface.above_floor[at : at + len(batch)])
            at += len(batch)
        return survey

    def add(self, beams: Beams, amplitudes: Floats) -> None:
        sums = [
            (block @ amplitudes, np.einsum("ck,ck->c", block, block))
            for block in self.grid.pattern_blocks(beams)
        ]
        self._match += np.concatenate([match for match, _ in sums])
        self._power += np.concatenate([power for _, power in sums])

    @property
    def explained(self) -> Floats:
        return np.asarray(self._match**2 / self._power)

    def best(self, count: int, *, apart: float = 0.3) -> list[Start]:
        """The best cells that are `apart` bins, or as much α, from one another."""
        grid, explained, starts = self.grid, self.explained, list[Start]()
        bins = grid.sines / grid.array.beamwidth
        alphas = grid.inverse_m * (1 - grid.sines**2) * grid.array.rayleigh_m / 8
        while len(starts) < count and explained[cell := int(explained.argmax())] >= 0:
            starts.append(grid.place(cell))
            explained[np.hypot(bins - bins[cell], alphas - alphas[cell]) < apart] = -1
        return starts


def can_survey(surface: Surface) -> bool:
    return 2 / surface.array.beamwidth < _MOST_BINS + 0.5


def room_starts(surface: Surface) -> list[Start]:
    """The best places in the whole room."""
    if not can_survey(surface):
        raise InputError(
            f"Fitting probes that are not a sweep takes too long with {surface.array.elements:,} elements. "
            f"The limit is an array {_MOST_BINS // 2:,} wavelengths long."
        )
    grid = room_grid(surface.array, surface.span)
    if is_small(surface.array):
        few = len(surface.amplitudes) <= 8 * _MOST_PROBES
        return (Survey.of(surface, grid) if few else _rough_survey(surface, grid)).best(6)
    shortlist = np.argsort(_rough_survey(surface, grid).explained)[-_SHORTLIST:]
    survey = Survey.of(surface, Grid(surface.array, grid.sines[shortlist], grid.inverse_m[shortlist]))
    return [start for rough in survey.best(8, apart=2) for start in zoomed(surface, rough, step=0.5)]


def plane_start(surface: Surface) -> float:
    """The sine of the plane wave that matches best."""
    sines = surface.array.sweep(8 * len(surface.array.sweep())).sines
    return Survey.of(surface, Grid(surface.array, sines, np.zeros(len(sines)))).best(1)[0][SINE]


def _rough_survey(surface: Surface, grid: Grid) -> Survey:
    """With only the strongest probes and an even spread of the rest."""
    count = len(surface.amplitudes)
    spread = np.linspace(0, count - 1, min(count, _MOST_PROBES)).astype(np.intp)
    rows = np.union1d(np.argsort(surface.amplitudes)[-_MOST_PROBES // 2 :], spread)
    survey = Survey(grid)
    survey.add(join(surface.batches)[rows], surface.above_floor[rows])
    return survey


def stretch_starts(surface: Surface, stretch: Stretch) -> list[Start]:
    """The best places whose patterns cover a sweep's strong stretch, however close and lopsided they are."""
    array = surface.array
    widths = 0.8 * stretch.width * 1.12 ** np.arange(16)
    middles = stretch.sine + widths[:, None] * np.linspace(-0.5, 0.5, 17)
    sines, inverse_m = place_of(array, middles / array.beamwidth, widths[:, None] / 2 / array.beamwidth)
    grid = Grid(array, sines.ravel(), np.clip(inverse_m.ravel(), *surface.bounds[INVERSE]))
    step = 0.06 * stretch.width / array.beamwidth
    return [
        start
        for rough in Survey.of(surface, grid).best(2, apart=2 * step)
        for start in zoomed(surface, rough, step=step)
    ]


def zoomed(surface: Surface, middle: Start, *, step: float) -> list[Start]:
    """The best places near `middle`, by ever finer grids, the first with cells `step` bins apart."""
    while step > 0.4:
        for _ in range(8):
            before, middle = (
                middle,
                Survey.of(surface, local_grid(surface, middle, step=step, half=3)).best(1)[0],
            )
            if abs(middle[SINE] - before[SINE]) < 2.5 * step * surface.scales[SINE]:
                break
        step /= 2
    return Survey.of(surface, local_grid(surface, middle, step=0.2, half=7)).best(3)
