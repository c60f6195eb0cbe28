"""A line's belief: a quadtree of footprints, and the beams to probe it with."""

import numpy as np

from testbed.algorithms._geometry.beams import Focused
from testbed.algorithms._geometry.contracts import Aperture, Beams
from testbed.algorithms._inference.belief.entropy import least_predictable
from testbed.algorithms._inference.belief.quadtree import Draws, Quadtree
from testbed.algorithms._inference.belief.table import Aims
from testbed.algorithms._inference.models import Parameters
from testbed.algorithms._inference.noise import RAYLEIGH_MEAN_SQUARED
from testbed.algorithms._inference.starts.grids import is_small
from testbed.algorithms._results import Reading, Span
from testbed.algorithms._theory.footprints import footprint_of, place_of
from testbed.algorithms._types import Floats

_SECTORS = 4
_DRAWS, _CANDIDATES = 128, 48  # what the speed target affords
_NARROWEST_BINS = 0.5
_AUDIBLE_SNR, _LOG_ODDS_OF_HEARING = 5, 3  # a beam that hears 7 dB has found the source, at odds of 20 to 1
# Where a main lobe is steepest, and its top: offsets of middle and half-width, in bins.
_CLOSING = np.array([[0.42, -0.42, 0, 0, 0], [0, 0, 1.7, -1.7, 0]])


class LineBelief:
    chance_to_close_at = 1e-3

    def __init__(self, array: Aperture, span: Span, probes: int) -> None:
        self._array, self._tree = array, Quadtree(array, span, probes)
        self.chance_elsewhere, self.log_odds = self._tree.chance_elsewhere, self._tree.log_odds

    def opening(self) -> Beams:
        half = min(1 / self._array.beamwidth, self._array.elements / 2) / _SECTORS
        middles = (2 * np.arange(_SECTORS) + 1 - _SECTORS) * half
        return self._propose(Aims(middles, np.full(_SECTORS, -half), np.zeros(_SECTORS)))

    def most_telling(self, count: int, rng: np.random.Generator) -> Beams:
        tree, draws = self._tree, self._tree.draw(_DRAWS, rng)
        aims = _candidates(draws, self._array.elements, _CANDIDATES + count, rng)
        gains, _ = tree.table.heard(
            draws.middles - aims.middles[:, None], draws.halves - aims.halves[:, None], 0
        )
        snrs = draws.snrs * gains * gains
        # Until a source is heard, only hearing it counts. A small array hears it in any beam, and must focus.
        if not is_small(self._array) and tree.log_odds() < _LOG_ODDS_OF_HEARING:
            snrs = np.minimum(snrs, _AUDIBLE_SNR)
        amplitudes = np.minimum(np.sqrt(snrs + RAYLEIGH_MEAN_SQUARED) * draws.noises, tree.heard.ceiling)
        chosen = least_predictable(amplitudes, snrs, np.sort(draws.noises)[_DRAWS // 2], count)
        return self._propose(Aims(*(column[chosen] for column in aims)))

    def round_the_peak(self) -> Beams:
        middle, half = self._tree.likeliest(1)[0]
        return self._propose(Aims(middle + _CLOSING[0], half + _CLOSING[1], np.full(_CLOSING.shape[1], half)))

    def update(self, reading: Reading) -> None:
        self._tree.update(Aims(*(column[: len(reading.amplitudes)] for column in self._proposed)), reading)

    def likeliest(self, count: int) -> list[Parameters]:
        columns = place_of(self._array, *np.transpose(self._tree.likeliest(count)))
        return list(map(tuple, np.transpose(columns).tolist()))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        draws = self._tree.draw(count, rng)
        return np.array(place_of(self._array, draws.middles, draws.halves))

    def _propose(self, aims: Aims) -> Beams:
        """Near endfire not every footprint can be had, so those that the beams really have are kept."""
        sines, inverse_m = place_of(self._array, aims.middles, aims.focal_halves)
        middles, focal_halves = footprint_of(self._array, sines, inverse_m)
        self._proposed = Aims(middles, aims.halves, focal_halves)
        return Focused(
            self._array, sines, inverse_m, 2 * self._array.beamwidth * (aims.halves - focal_halves)
        )


def _candidates(draws: Draws, elements: int, count: int, rng: np.random.Generator) -> Aims:
    """Beams that each light one draw, converging or diverging, and from one bin to half the room wide."""
    own, other = rng.integers(_DRAWS, size=(2, count))
    shrink, along, side = rng.random((3, count), dtype=np.float32)
    middles, halves = draws.middles[own], draws.halves[own]
    # The gap between two draws finds the belief's own scale, however many it has. Most beams are half as wide
    # again, and never under two bins; the fourth power leaves a few of every smaller width.
    gaps = np.abs(middles - draws.middles[other]) + np.abs(halves - draws.halves[other])
    widest = np.minimum(1.5 * gaps + 2, elements / 4)
    reach = widest * (_NARROWEST_BINS / widest) ** (shrink**4)
    # The draw lies anywhere in the beam, short of its soft edges.
    offsets = (2 * along - 1) * (0.8 * reach + 0.3)
    return Aims(middles + offsets, halves + np.copysign(reach, side - 0.5), halves)
