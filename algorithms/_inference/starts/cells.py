"""The whole room as cells, for any flat layout: what a beam hears of each, and which explain the readings.

An exact wave for every cell would cost a thousand times too much. So each ring of equal range is cut into
tiles of direction. A beam is multiplied by the exact wave from a tile's middle, and what is left across the
tile is nearly a plane wave, whose sums are two small matrix products.
"""

import math
from functools import lru_cache

import numpy as np

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, wavefronts
from testbed.algorithms._geometry.far_field import FarField
from testbed.algorithms._geometry.places import DIRECTION, INVERSE
from testbed.algorithms._results import Span
from testbed.algorithms._types import Complexes, Floats, Indices

# Cells a bin, and α between rings. A source then loses a tenth of its power, on average, to the nearest cell
# in each of the three. A small aperture can afford finer ones.
_COARSE, _FINE, _FEW_BINS = (2, 0.6), (3, 0.35), 400
_THINNING = 0.3  # close in, rings are this share of their α apart, or a large aperture's would be too many
_NEAREST_APERTURES = 1 / 4
_TILES_A_SIDE = 8  # across one, α then changes by an eighth at a sine of 0.5
_MOST_WAVELENGTHS = 64  # a side; past this, the cells take over 500 MB


class Cells:
    """`columns` are their coordinates and `sizes` their steps, both of shape (coordinates, cells)."""

    def __init__(self, array: Aperture, span: Span) -> None:
        self.array, waves = array, wavefronts(array)
        bins = [2 / beamwidth for beamwidth in waves.beamwidths]
        if math.prod(bins) > (2 * _MOST_WAVELENGTHS) ** 2 + 1:
            size = " by ".join(f"{each / 2:,.0f}" for each in bins)
            raise InputError(
                f"Searching the room takes too much memory with an aperture of {size} wavelengths. "
                f"The limit is the area of {_MOST_WAVELENGTHS} by {_MOST_WAVELENGTHS}."
            )
        per_bin, alpha_step = _FINE if math.prod(bins) <= _FEW_BINS else _COARSE
        inverse_m, depths = _rings(array, span, alpha_step)
        sides = [max(1, math.ceil(per_bin * each / _TILES_A_SIDE - 1e-6)) for each in bins]
        steps = [2 / (_TILES_A_SIDE * side) for side in sides]
        within = [step * (np.arange(side) - (side - 1) / 2) for side, step in zip(sides, steps, strict=True)]
        middles = (2 * np.arange(_TILES_A_SIDE) + 1) / _TILES_A_SIDE - 1

        # Tiles and the cells of one, as rows of numbers: across, ring, and on a plane, up.
        tiles = np.indices((_TILES_A_SIDE, len(inverse_m), _TILES_A_SIDE)[: waves.dimensions])
        tiles = tiles.reshape(waves.dimensions, -1)
        inner_edges = np.abs(middles[tiles[DIRECTION]]) - 1 / _TILES_A_SIDE
        tiles = tiles[:, np.linalg.norm(inner_edges, axis=0) < 1]
        anchors = middles[tiles % _TILES_A_SIDE]
        anchors[INVERSE] = inverse_m[tiles[INVERSE]]
        self._waves = waves.rough(anchors)
        self._far_field = FarField(
            waves, waves.centred_m, -within[0], -within[1] if len(within) > 1 else np.zeros(1)
        )

        numbers = np.repeat(tiles[:, :, None], math.prod(sides), axis=2)
        numbers[DIRECTION] *= np.array(sides)[:, None, None]
        numbers[DIRECTION] += np.indices(sides[::-1]).reshape(len(sides), 1, -1)[::-1]
        numbers = numbers.reshape(waves.dimensions, -1)
        self.sizes = np.insert(
            np.outer(steps, np.ones(numbers.shape[1])), INVERSE, depths[numbers[INVERSE]], 0
        )
        self.columns = (numbers + 0.5) * self.sizes - 1
        self.columns[INVERSE] = inverse_m[numbers[INVERSE]]
        self.visible = np.linalg.norm(self.columns[DIRECTION], axis=0) <= 1
        self._numbers = numbers + 1  # the index has a border of −1, for cells that there are not
        self._index = np.full(self._numbers.max(axis=1) + 2, -1, dtype=np.int32)
        self._index[tuple(self._numbers)] = np.arange(len(self))

    def __len__(self) -> int:
        return len(self.visible)

    def fields(self, weights: Complexes) -> Complexes:
        """What one beam hears of a source in each cell. Each cell's phase has its own origin."""
        return self._far_field(self._waves * weights.astype(np.complex64)).ravel()

    def neighbours(self, cells: Indices) -> Indices:
        """One on each side in each coordinate, as (2 × coordinates, cells). At an edge, the other serves."""
        steps = np.eye(len(self._numbers), dtype=np.intp)[:, :, None]
        ahead, behind = (self._index[tuple(self._numbers[:, None, cells] + side * steps)] for side in (1, -1))
        found = np.concatenate([np.where(ahead < 0, behind, ahead), np.where(behind < 0, ahead, behind)])
        return np.where(found < 0, cells, found)


@lru_cache(maxsize=2)
def room_cells(array: Aperture, span: Span) -> Cells:
    return Cells(array, span)


def _rings(array: Aperture, span: Span, alpha_step: float) -> tuple[Floats, Floats]:
    """The middle and the depth of each, in inverse range."""
    per_inverse_m = array.rayleigh_m / 8
    farthest = per_inverse_m / span[1]
    nearest = max(per_inverse_m / max(span[0], _NEAREST_APERTURES * array.aperture_m), farthest * (1 + 1e-6))
    edges = [farthest]
    while edges[-1] < nearest:
        edges.append(edges[-1] + max(alpha_step, _THINNING * edges[-1]))
    edges_m = np.minimum(edges, nearest) / per_inverse_m
    return (edges_m[1:] + edges_m[:-1]) / 2, np.diff(edges_m)
