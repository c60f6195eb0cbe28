"""Thorough starts on a line, for any probes: a least-squares match of exact waves on a grid of places."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Dense, Focused, join
from testbed.algorithms._geometry.contracts import Aperture, Beams, is_line, rows_at_once, wavefronts
from testbed.algorithms._geometry.places import INVERSE, SINE, Coordinates
from testbed.algorithms._inference.likelihood import TINY, Likelihood
from testbed.algorithms._inference.starts.templates import Cluster
from testbed.algorithms._results import Span
from testbed.algorithms._theory.footprints import place_of
from testbed.algorithms._theory.pattern import LEAST_SQUARED_COSINE, nearness
from testbed.algorithms._types import Complexes, Floats, Indices

# By the most bins in view: cells a bin, α between rings, and the share of α by which rings thin out close
# in. A small array's grid is fine enough to climb from; a large one's must only land in the main lobe.
_ROOM_GRIDS = {64: (5, 0.2, 0), 259: (3, 0.35, 0), 4096: (2, 0.5, 0.03)}
_SMALL_BINS, _MOST_BINS = min(_ROOM_GRIDS), max(_ROOM_GRIDS)  # past the last, a search takes minutes
_FEWEST_ANGLES = 16
_NEAREST_APERTURES = 1 / 8  # nearer than this, a few elements hear everything
_MOST_KEPT = 2**22  # wave samples held in memory: 32 MB
_MOST_PROBES, _SHORTLIST = 160, 500  # enough of the one to put the source's cell among as many of the other
_SMALL_STARTS, _LARGE_STARTS, _ZOOMED_STARTS = 6, 8, 3  # a climb is cheap beside the grid
_RIPPLE_BINS = 0.3  # cells nearer than this climb to the same peak
_FINE_STEP_BINS, _MOST_MOVES = 0.2, 8  # a third of a ripple; and how often a grid may follow its best cell


@dataclass(frozen=True, eq=False)
class Grid:
    """Places, as `columns` of shape (coordinates, cells)."""

    array: Aperture
    columns: Floats

    def __len__(self) -> int:
        return int(self.columns.shape[1])

    def only(self, cells: Indices) -> Self:
        return type(self)(self.array, self.columns[:, cells])

    def coordinates(self, cell: int) -> Coordinates:
        return tuple(self.columns[:, cell].tolist())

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
            yield wavefronts(self.array).many(list(self.columns[:, at : at + step]))

    @cached_property
    def _kept(self) -> list[Complexes]:
        return list(self.blocks()) if len(self) * self.array.elements <= _MOST_KEPT else []


def grid_of(array: Aperture, *columns: Floats | float) -> Grid:
    return Grid(array, np.array([column.ravel() for column in np.broadcast_arrays(*columns)]))


def is_small(array: Aperture) -> bool:
    """Whether it is a line for which a fine grid of the whole room is cheap."""
    return is_line(array) and round(2 / array.beamwidth) <= _SMALL_BINS


def can_search_the_room(array: Aperture) -> bool:
    return round(2 / array.beamwidth) <= _MOST_BINS


@lru_cache(maxsize=4)
def room_grid(array: Aperture, span: Span) -> Grid:
    """Every angle, in rings of equal α."""
    bins = 2 / array.beamwidth
    per_bin, alpha_step, thinning = next(grid for most, grid in _ROOM_GRIDS.items() if round(bins) <= most)
    count = max(_FEWEST_ANGLES, math.ceil(per_bin * bins))
    sines = (2 * np.arange(count) + 1) / count - 1
    alpha_per_inverse_m = nearness(array, sines, 1.0)
    nearest = alpha_per_inverse_m / max(span[0], _NEAREST_APERTURES * array.aperture_m)
    farthest = alpha_per_inverse_m / span[1]
    rings = [alpha_step / 2]
    while rings[-1] < nearest.max():
        rings.append(rings[-1] + max(alpha_step, thinning * rings[-1]))
    # Each angle keeps the rings inside the span, and one at either limit.
    alphas = np.clip(np.array(rings)[:, None], farthest, np.maximum(nearest, farthest))
    fresh = np.diff(alphas, axis=0, prepend=-1.0) > 0
    return grid_of(array, sines, alphas / alpha_per_inverse_m).only(np.flatnonzero(fresh))


def local_grid(likelihood: Likelihood, middle: Coordinates, *, step: float, half: int) -> Grid:
    """A square round a place, `half` cells each way, `step` apart in the model's scales."""
    model, ticks = likelihood.model, step * np.arange(-half, half + 1)
    sines = np.clip(middle[SINE] + ticks * model.scales[SINE], *model.bounds[SINE])
    # Angle and range trade off along lines of equal α.
    tapers = np.maximum(1 - np.append(sines, middle[SINE]) ** 2, LEAST_SQUARED_COSINE)
    bends = middle[INVERSE] * tapers[-1] + ticks[:, None] * model.scales[INVERSE] / 2
    return grid_of(likelihood.array, sines, np.clip(bends / tapers[:-1], *model.bounds[INVERSE]))


class GridMatch:
    """How much of the probes' power a source in each cell would explain. Probes can be added as they come."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._match, self._power = np.zeros(len(grid)), np.full(len(grid), TINY)

    @classmethod
    def of(cls, likelihood: Likelihood, grid: Grid) -> Self:
        match, at = cls(grid), 0
        for batch in likelihood.probes.batches:
            match.add(batch, likelihood.above_floor[at : at + len(batch)])
            at += len(batch)
        return match

    def add(self, beams: Beams, amplitudes: Floats) -> None:
        blocks = self.grid.pattern_blocks(beams)
        match, power = np.hstack([(each @ amplitudes, np.einsum("ck,ck->c", each, each)) for each in blocks])
        self._match += match
        self._power += power

    @property
    def explained(self) -> Floats:
        return np.asarray(self._match**2 / self._power)

    def best(self, count: int, *, apart: float = _RIPPLE_BINS) -> list[Coordinates]:
        """The best cells that are `apart` bins, or as much α, from one another."""
        grid, explained, starts = self.grid, self.explained, list[Coordinates]()
        bins = grid.columns[SINE] / grid.array.beamwidth
        alphas = grid.columns[INVERSE] * nearness(grid.array, grid.columns[SINE], 1.0)
        while len(starts) < count and explained[cell := int(explained.argmax())] >= 0:
            starts.append(grid.coordinates(cell))
            explained[np.hypot(bins - bins[cell], alphas - alphas[cell]) < apart] = -1
        return starts


def room_starts(likelihood: Likelihood) -> list[Coordinates]:
    """The best places in the whole room."""
    array = likelihood.array
    if not can_search_the_room(array):
        raise InputError(
            f"Fitting probes that are not a sweep takes too long with {array.elements:,} elements. "
            f"The limit is an array {_MOST_BINS // 2:,} wavelengths long."
        )
    grid = room_grid(array, likelihood.span)
    if is_small(array):
        few = likelihood.probes.count <= 8 * _MOST_PROBES
        return (GridMatch.of(likelihood, grid) if few else _rough_match(likelihood, grid)).best(_SMALL_STARTS)
    shortlist = grid.only(np.argsort(_rough_match(likelihood, grid).explained)[-_SHORTLIST:])
    lobes = GridMatch.of(likelihood, shortlist).best(_LARGE_STARTS, apart=2)
    return [start for rough in lobes for start in zoomed(likelihood, rough, step=0.5)]


def plane_wave_start(likelihood: Likelihood) -> float:
    """The sine of the plane wave that matches best, to an eighth of a bin."""
    array = likelihood.array
    return GridMatch.of(likelihood, grid_of(array, array.sweep(8 * len(array.sweep())).sines, 0.0)).best(1)[
        0
    ][SINE]


def _rough_match(likelihood: Likelihood, grid: Grid) -> GridMatch:
    """With only the strongest probes and an even spread of the rest."""
    probes, rows = likelihood.probes, likelihood.probes.sample(_MOST_PROBES)
    match = GridMatch(grid)
    match.add(join(probes.batches)[rows], likelihood.above_floor[rows])
    return match


def cluster_starts(likelihood: Likelihood, cluster: Cluster, *, narrowest: float = 0.8) -> list[Coordinates]:
    """The best places whose patterns cover a sweep's cluster, however close and lopsided they are."""
    array = likelihood.array
    # A lopsided pattern's strong end is all that stands out, so it may be over four times as wide.
    widths = narrowest * cluster.width * 1.12 ** np.arange(16)[:, None]
    middles = cluster.sine + widths * np.linspace(-0.5, 0.5, 17)
    sines, inverse_m = place_of(array, middles / array.beamwidth, widths / 2 / array.beamwidth)
    grid = grid_of(array, sines, np.clip(inverse_m, *likelihood.model.bounds[INVERSE]))
    step = 0.06 * cluster.width / array.beamwidth  # that grid's own
    lobes = GridMatch.of(likelihood, grid).best(2, apart=2 * step)
    return [start for rough in lobes for start in zoomed(likelihood, rough, step=step)]


def zoomed(likelihood: Likelihood, middle: Coordinates, *, step: float) -> list[Coordinates]:
    """The best places near `middle`, by ever finer grids, the first with cells `step` bins apart."""
    while step > 2 * _FINE_STEP_BINS:
        for _ in range(_MOST_MOVES):
            before = middle
            (middle,) = GridMatch.of(likelihood, local_grid(likelihood, middle, step=step, half=3)).best(1)
            if abs(middle[SINE] - before[SINE]) < 2.5 * step * likelihood.model.scales[SINE]:
                break  # the best cell is not on the grid's edge
        step /= 2
    fine = local_grid(likelihood, middle, step=_FINE_STEP_BINS, half=7)
    return GridMatch.of(likelihood, fine).best(_ZOOMED_STARTS)
