"""A tracker's probes: a ring round the place that is predicted, or tiles over a region."""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from testbed.algorithms._geometry.beams import Scaled, aimed
from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._geometry.places import DIRECTION, INVERSE
from testbed.algorithms._tracking.filtering import Filter
from testbed.algorithms._types import Floats

_SLOPE_BINS, _SLOPE_ALPHA = 0.42, 0.8  # where a main lobe is steep, across and in depth
MOST_TILES = 9  # in a row, or as a square
_FINEST_PITCH_BINS = 0.8  # so close, tiles are focused beams, and the strongest is on the main lobe
_TILE_DOUBT = 0.3  # in pitches: that of a place anywhere in the tile
_SHARPNESS = 4  # the power of a reading that weighs its tile, so that only a near tie counts


def ring(belief: Filter, times_s: Floats, turn: int, *, centre: bool = False) -> Beams:
    """Beams on the slopes of the main lobe, each where the source will be at its time.

    A quarter `turn` from one step to the next shows what too few probes cannot at once.
    """
    arena = belief.arena
    across, alphas = _ring(len(arena.waves.beamwidths), len(times_s), turn % 4, centre)
    if arena.has_background:
        # In a fixed order, a background that turns steadily would beat with the ring, and pass for an offset.
        order = np.random.default_rng(turn).permutation(len(alphas))
        across, alphas = across[:, order], alphas[order]
    columns = belief.places_at(times_s)
    columns[DIRECTION] += across * arena.scales[DIRECTION, None]
    # Widening stands in for range, since it goes on past the far field.
    return _beams(belief, columns, np.outer(arena.waves.extents_m, alphas * 8 / arena.array.rayleigh_m), turn)


@lru_cache(maxsize=32)
def _ring(directions: int, count: int, turn: int, centre: bool) -> tuple[Floats, Floats]:
    """Offsets in bins and in α."""
    index = np.arange(count)
    on_ring = index < count - centre
    angles = 2 * np.pi * (index / (count - centre) + (turn + 0.5) / 4)
    if directions == 1:
        return _SLOPE_BINS * on_ring * np.cos(angles)[None], _SLOPE_ALPHA * on_ring * np.sin(angles)
    across = _SLOPE_BINS * on_ring * np.array([np.cos(angles), np.sin(angles)])
    return across, _SLOPE_ALPHA / 2 * on_ring * (-1.0) ** index


class Tiles(NamedTuple):
    """Beams over a region: offsets as (directions, tiles), and each direction's pitch, all in bins."""

    offsets: Floats
    pitches: Floats

    @classmethod
    def within(cls, reaches: Floats) -> "Tiles":
        counts = np.clip(
            np.ceil(2 * reaches / _FINEST_PITCH_BINS), 3, round(MOST_TILES ** (1 / len(reaches)))
        )
        pitches = np.maximum(2 * reaches / counts, _FINEST_PITCH_BINS)
        grid = np.indices(counts.astype(int).tolist()).reshape(len(reaches), -1)
        return cls((grid - (counts[:, None] - 1) / 2) * pitches[:, None], pitches)

    @property
    def size(self) -> int:
        return len(self.offsets.T)

    def beams(self, belief: Filter, times_s: Floats, turn: int) -> Beams:
        bins = belief.arena.scales[DIRECTION]
        columns = belief.places_at(times_s)
        columns[DIRECTION] += self.offsets * bins[:, None]
        widths = np.where(self.pitches > 1, self.pitches + 1, 0) * bins
        return _beams(belief, columns, np.outer(widths, np.ones(self.size)), turn)

    def narrowed(self, belief: Filter, times_s: Floats, levels: Floats) -> Filter:
        """The belief, once the source is known to be in the loudest tile or beside it."""
        loudest, bins = int(levels.argmax()), belief.arena.scales[DIRECTION]
        beside = (np.abs(self.offsets - self.offsets[:, loudest, None]) < 1.5 * self.pitches[:, None]).all(0)
        weights = beside * (levels / levels[loudest]) ** _SHARPNESS
        then = belief.at(float(times_s[loudest]))
        direction = (
            belief.places_at(times_s)[DIRECTION, loudest] + self.offsets @ weights / weights.sum() * bins
        )
        return then.seen_at(direction, _TILE_DOUBT * self.pitches * bins)


def _beams(belief: Filter, columns: Floats, widths: Floats, turn: int) -> Beams:
    array, (least, most) = belief.arena.array, belief.arena.model.bounds[INVERSE]
    columns[INVERSE] = np.clip(columns[INVERSE], least, most)
    beams = aimed(array, columns, widths)
    if not belief.arena.has_background:
        return beams
    # Turning every weight alike changes only how the source adds to the background, and so tells them apart.
    return Scaled(array, beams, np.full(array.elements, cmath.rect(1, 2 * math.pi * (turn % 3) / 3)))
