"""The belief of a plane or a surface: over the room's cells, with beams scored as the cells would make them.

Weighing every cell properly after every probe would be too slow. So a regression of the readings' power
ranks them all, a few hundred are drawn by that rank, and those are weighed properly, as an importance
sample. No cell is ever dropped: the next draw starts from all of them again.
"""

import math

import numpy as np

from testbed.algorithms._geometry.beams import aimed
from testbed.algorithms._geometry.contracts import Aperture, Beams, grating_periods, wavefronts
from testbed.algorithms._geometry.places import DIRECTION, INVERSE
from testbed.algorithms._geometry.surface import ReflectingSurface, cell_weights, furthest_along
from testbed.algorithms._inference.belief.entropy import least_predictable
from testbed.algorithms._inference.belief.evidence import (
    FINDABLE_SNR,
    NEGLIGIBLE_NATS,
    Heard,
    log_snr_priors,
    snr_ladder,
)
from testbed.algorithms._inference.models import Parameters, with_backgrounds
from testbed.algorithms._inference.noise import MODEL_ERROR, RAYLEIGH_MEAN_SQUARED
from testbed.algorithms._inference.starts.cells import room_cells
from testbed.algorithms._inference.starts.powers import PowerRegression, best_backgrounds, power_weights
from testbed.algorithms._results import Reading, Span
from testbed.algorithms._theory.aliases import ALIKE_ALPHA, mirror_image
from testbed.algorithms._theory.pattern import pointing_loss
from testbed.algorithms._types import Flags, Floats, Indices

MOST_PROBES = 256  # that it remembers: each takes 1.3 MB at 64 × 64
_WEIGHED, _DRAWS, _CANDIDATES = 256, 64, 32  # what the speed target affords
_TEMPER = 0.6  # the regression is rough, so its ranking is flattened by this power
_EVEN_SHARE = 0.1  # and this share of the cells is drawn by the prior alone
_ENDFIRE_SHARE = 0.05  # so that endfire keeps some prior
_NEAR_APERTURES = 3  # the prior is even in 1/r out to here, and thins out closer in
_BACKGROUND_NATS = 3.0  # what fitting a background's size and phase wins by luck
_LOBE = 2.5  # the `pointing_loss` of a cell that is still on the main lobe of its diagonal neighbour
_NEGLIGIBLE_MASS = 1e-3
_NARROWEST_BINS = 0.3
_AUDIBLE_SNR, _LOG_ODDS_OF_HEARING = 5, 3  # a beam that hears 7 dB has found the source, at odds of 20 to 1
# Probes round the peak, in bins across, α, and bins up: where a main lobe is steepest.
_CLOSING = np.array([[0.4, -0.4, 0, 0, 0, 0], [0, 0, 0.7, -0.7, 0, 0], [0, 0, 0, 0, 0.4, -0.4]])


class LayoutBelief:
    # Cells are too coarse to split a lobe, so probes round the peak are the quickest way to grow sure.
    chance_to_close_at = 0.2

    def __init__(self, array: Aperture, span: Span, probes: int) -> None:
        self._array, self._waves, self._room = array, wavefronts(array), room_cells(array, span)
        self._is_surface = isinstance(array, ReflectingSurface)
        # One bin in each direction, and α = 1 in inverse range.
        self._scales = np.insert(self._waves.beamwidths, INVERSE, 8 / array.rayleigh_m)[:, None]
        self._snrs = snr_ladder(array.elements)
        bins = min(math.prod(2 / width for width in self._waves.beamwidths), array.elements)
        log_priors = log_snr_priors(self._snrs, FINDABLE_SNR * bins / min(probes, MOST_PROBES))
        self._log_snr_priors = log_priors - math.log(np.exp(log_priors).sum())
        self._priors = self._prior()
        self._fields = np.empty((min(probes, MOST_PROBES), len(self._room)), dtype=np.complex64)
        self._forget()

    def opening(self) -> Beams:
        """The quadrants."""
        signs = np.indices((2,) * len(self._waves.beamwidths)).reshape(len(self._waves.beamwidths), -1) - 0.5
        return aimed(self._array, np.insert(0.8 * signs, INVERSE, 0, axis=0), -np.ones(signs.shape))

    def update(self, reading: Reading) -> None:
        if len(self._heard) + len(reading.amplitudes) > len(self._fields):
            self._forget()
        first, self._last_beams = len(self._heard), reading.beams
        self._heard.add(reading, lambda: self._heard.inverse_scale(self._sums).flat[self._weights.argmax()])
        weights = power_weights(self._heard.amplitudes)
        for row, beam in enumerate(reading.beams, first):
            self._fields[row] = self._room.fields(beam)
            self._regression.add(self._fields[row], float(self._heard.amplitudes[row]), weights[row])
        self._weigh(*self._shortlist())

    def most_telling(self, count: int, rng: np.random.Generator) -> Beams:
        if count == 1 and len(self._heard) % 2 and self.chance_elsewhere() < self.chance_to_close_at:
            # What is left in doubt is whether there is a source at all, and the loudest beam tells that best.
            return aimed(self._array, self._peak()[:, None])
        picks, rungs = self._draw(_DRAWS, rng)
        places = self._jittered(picks, rng)
        aims, widths = self._candidates(places, _CANDIDATES + count, rng)
        weights = self._waves.rough_beams(aims, widths)
        if isinstance(self._array, ReflectingSurface):
            states = cell_weights(self._array).astype(np.complex64)
            weights = states.take(furthest_along(states, weights))
        else:
            weights *= self._array.elements**-0.5
        fields, backgrounds = weights @ self._waves.rough(places).T, self._backgrounds[picks]
        per_power = self._snrs[rungs, 0] / self._array.elements
        snrs = per_power * np.abs(fields) ** 2
        if self.log_odds() < _LOG_ODDS_OF_HEARING:
            # Until a source is heard, only hearing it counts.
            fields *= np.sqrt(_AUDIBLE_SNR / np.maximum(snrs, _AUDIBLE_SNR))
        noises = 1 / self._heard.inverse_scale(self._sums[:, rungs, picks])
        amplitudes = noises * np.sqrt(per_power * np.abs(fields + backgrounds) ** 2 + RAYLEIGH_MEAN_SQUARED)
        # The model errs in proportion to the source's field, not the background's.
        steady = 0.7 * np.median(noises * np.sqrt(per_power) * np.abs(backgrounds))
        amplitudes = np.abs(np.minimum(amplitudes, self._heard.ceiling) - steady)
        chosen = least_predictable(amplitudes, snrs, float(np.median(noises)), count)
        return aimed(self._array, aims[:, chosen], widths[:, chosen])

    def round_the_peak(self) -> Beams:
        middle = self._peak()
        dimensions = len(middle)
        aims = middle[:, None] + _CLOSING[:dimensions, : 2 * dimensions] * self._scales
        # A beam may diverge, where a source may not: past the far field, widening stands in for range.
        widths = np.outer(self._waves.extents_m, np.minimum(aims[INVERSE], 0))
        aims[INVERSE] = np.maximum(aims[INVERSE], 0)
        return aimed(self._array, aims, widths)

    def chance_elsewhere(self) -> float:
        """A grating lobe or a close mirror image is not elsewhere: no probe tells it apart."""
        best = self._room.columns[:, self._cells[pick := int(self._masses.argmax())]]
        alike = self._lobe(pick, folded=True)
        if image := mirror_image(self._last_beams, tuple(best), most_lost_alpha=ALIKE_ALPHA):
            alike |= self._lobe(pick, middle=np.array(image), folded=True)
        return float(self._masses[~alike].sum())

    def log_odds(self) -> float:
        return self._log_total - self._heard.log_evidence_of_nothing() - _BACKGROUND_NATS * self._is_surface

    def likeliest(self, count: int) -> list[Parameters]:
        masses, picks = self._masses.copy(), list[int]()
        while len(picks) < count and masses.sum() > _NEGLIGIBLE_MASS:
            picks.append(int(masses.argmax()))
            masses[self._lobe(picks[-1])] = 0
        backgrounds = self._backgrounds[picks] if self._is_surface else None
        return with_backgrounds(self._array, self._room.columns[:, self._cells[picks]], backgrounds)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self._jittered(self._draw(count, rng)[0], rng)

    def _forget(self) -> None:
        self._heard = Heard()
        self._regression = PowerRegression(len(self._room), background=self._is_surface)

    def _prior(self) -> Floats:
        """By the aperture that a source sees."""
        room = self._room
        squared_cosines = np.maximum(1 - (room.columns[DIRECTION] ** 2).sum(axis=0), 0)
        nearness = 1 + room.columns[INVERSE] * (_NEAR_APERTURES * self._array.aperture_m)
        priors = room.sizes[INVERSE] / nearness**2 * np.sqrt(squared_cosines + _ENDFIRE_SHARE) * room.visible
        return np.asarray(priors / priors.sum(), dtype=np.float32)

    def _shortlist(self) -> tuple[Indices, Floats]:
        """Cells drawn evenly through the regression's posterior, and the chance that each had of it."""
        ranks = self._regression.log_likelihoods()
        shares = np.exp(np.maximum(_TEMPER * (ranks - ranks.max()), -NEGLIGIBLE_NATS)) * self._priors
        # A cell is weighed once however likely it is, so the places that that frees go to others.
        chances = shares
        for _ in range(4):
            chances = np.minimum(chances * ((1 - _EVEN_SHARE) * _WEIGHED / chances.sum()), 1)
        chances = np.minimum(chances + _EVEN_SHARE * _WEIGHED * self._priors, 1)
        running = np.cumsum(chances, dtype=np.float64)
        offset = len(self._heard) * math.pi % 1  # another comb each time
        cells = np.unique(np.searchsorted(running, np.arange(offset, running[-1], 1)))
        # The best cell's neighbours are the likeliest to have been ranked too low.
        best = np.array([shares.argmax()])
        sure = np.unique(self._room.neighbours(np.unique(self._room.neighbours(best))))
        chances[sure] = 1
        cells = np.union1d(cells, sure[self._priors[sure] > 0])
        return cells, chances[cells]

    def _weigh(self, cells: Indices, chances: Floats) -> None:
        known = self._fields[: len(self._heard)]
        fields, beside = known.take(cells, axis=1), known.take(self._room.neighbours(cells), axis=1)
        self._cells, self._backgrounds = cells, np.zeros(len(cells), dtype=np.complex64)
        if self._is_surface:
            steps = np.abs(beside - fields[:, None])
            misses = np.einsum("knc,knc->kc", steps, steps) / 24 / (np.abs(fields) ** 2).sum(axis=0)
            self._backgrounds = best_backgrounds(fields, self._heard.amplitudes, misses).astype(np.complex64)
        means = np.abs(fields + self._backgrounds)
        # Over a cell, a slope gives a variance of a twelfth of its step, squared; and each has two sides.
        steps = np.abs(beside + self._backgrounds) - means[:, None]
        spread = np.einsum("knc,knc->kc", steps, steps) / 24 + MODEL_ERROR**2 * np.abs(fields) ** 2
        per_focus = np.float32(1 / self._array.elements)
        self._sums = self._heard.sums(self._snrs, means * means * per_focus, spread * per_focus)
        logs = (
            self._heard.log_evidence(self._sums)
            + self._log_snr_priors
            + np.log(self._priors[cells] / chances)
        )
        self._weights = np.exp(np.maximum(logs - logs.max(), -NEGLIGIBLE_NATS))
        self._masses = self._weights.sum(axis=0) / self._weights.sum()
        self._log_total = float(logs.max()) + math.log(self._weights.sum())

    def _peak(self) -> Floats:
        near = self._masses * self._lobe(int(self._masses.argmax()))
        return np.asarray(self._room.columns[:, self._cells] @ near / near.sum())

    def _lobe(self, pick: int, *, middle: Floats | None = None, folded: bool = False) -> Flags:
        """The weighed cells on one's main lobe, or on one like it elsewhere; and if `folded`, its aliases."""
        columns = self._room.columns[:, self._cells]
        apart = columns - (columns[:, pick] if middle is None else middle)[:, None]
        for row, period in zip(
            apart[DIRECTION], grating_periods(self._array) if folded else (), strict=False
        ):
            row -= period * np.rint(row / period)
        apart /= self._scales
        # Close in, rings lie further apart than a lobe is deep, so the next ring counts as the same lobe.
        depth = self._room.sizes[INVERSE, self._cells[pick]] / self._scales[INVERSE, 0]
        return (
            pointing_loss(np.linalg.norm(apart[DIRECTION], axis=0), 2 * apart[INVERSE] / max(depth, 0.6))
            < _LOBE
        )

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
        """Evenly through the belief: which of the weighed cells, and which SNR."""
        running = np.cumsum(self._weights.T.ravel(), dtype=np.float64)
        drawn = np.searchsorted(running, (np.arange(count) + rng.random()) * (running[-1] / count))
        return np.divmod(drawn, len(self._snrs))

    def _jittered(self, picks: Indices, rng: np.random.Generator) -> Floats:
        cells = self._cells[picks]
        sizes = self._room.sizes[:, cells]
        places = self._room.columns[:, cells] + sizes * (rng.random(sizes.shape) - 0.5)
        places[DIRECTION] /= np.maximum(np.linalg.norm(places[DIRECTION], axis=0), 1)
        return np.asarray(places)

    def _candidates(self, places: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Beams that each light one draw, widened on their own in each direction, as a line's are."""
        own, other = rng.integers(places.shape[1], size=(2, count))
        aims, beamwidths = places[:, own], self._scales[DIRECTION]
        shrink, along = rng.random(count), rng.random((len(beamwidths), count))
        gaps = np.abs(aims - places[:, other]) / self._scales
        widest = np.minimum(gaps[DIRECTION] + gaps[INVERSE] + 1, 0.5 / beamwidths)
        reach = widest * (_NARROWEST_BINS / widest) ** (shrink**2) * beamwidths
        aims[DIRECTION] += (2 * along - 1) * (0.8 * reach + 0.3 * beamwidths)
        aims[DIRECTION] /= np.maximum(np.linalg.norm(aims[DIRECTION], axis=0), 1)
        return aims, 2 * reach * rng.choice([-1, 1], reach.shape)
