"""A line's posterior over the source's footprint and SNR.

Footprints are cells of a quadtree, which splits where belief gathers and never drops a cell.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._inference.belief.evidence import (
    FINDABLE_SNR,
    NEGLIGIBLE_NATS,
    Heard,
    log_snr_priors,
    snr_ladder,
)
from testbed.algorithms._inference.belief.table import FINEST_BINS, Aims, GainTable
from testbed.algorithms._inference.noise import MODEL_ERROR
from testbed.algorithms._results import Reading, Span
from testbed.algorithms._theory.pattern import pointing_loss
from testbed.algorithms._types import Flags, Floats, Indices

_CLOSE_UP_WAVELENGTHS = 10  # within this range the prior is even in 1/r
_LEAST_SQUARED_COSINE, _ENDFIRE_SHARE = 0.02, 0.05  # so that endfire keeps some prior
_ROOTS_A_SIDE, _ROWS_A_LEVEL = 32, 4  # the first cells, from broadside to endfire and toward the array
# A cell splits when it holds this much belief, so that a peak has about a hundred. More rounds follow at once
# only while one holds several times that: each costs as much as a probe's update.
_SPLIT_MASS, _URGENT_MASS, _MOST_SPLIT_ROUNDS = 0.012, 0.048, 4
_LOBE = 0.6  # the `pointing_loss` at a main lobe's edge
_LOBE_LEVEL = 2  # larger cells are wider than that lobe
_NEGLIGIBLE_MASS = 1e-3  # for a rival lobe
_SIZES = (FINEST_BINS * 2.0 ** np.arange(24)).astype(np.float32)  # by level
# Where a cell's four children lie, in its widths. Cells are twice as deep as wide.
_CHILDREN = np.array([[-1, 1, -1, 1], [-2, -2, 2, 2]], dtype=np.float32) / 4


class Draws(NamedTuple):
    """Sources drawn from the belief. Amplitudes are in the belief's own unit."""

    middles: Floats
    halves: Floats
    snrs: Floats
    noises: Floats


class Quadtree:
    """Its arrays are by cell, or by SNR and then cell."""

    def __init__(self, array: Aperture, span: Span, probes: int) -> None:
        self.array, self.span = array, span
        self._bins_a_probe = array.elements / probes
        self.table = GainTable(array.elements)
        self._snrs, self.heard = snr_ladder(array.elements), Heard()
        self._probes = np.zeros((2, 0), dtype=np.float32)  # middle and half-width
        self._middles, self._halves, self._levels = self._roots()
        priors = self._prior(self._middles, self._halves, self._levels)
        snr_priors = self._log_snr_priors(self._halves)
        self._log_shares = np.log(priors / (priors * np.exp(snr_priors)).sum()).astype(np.float32)
        self._log_priors = self._log_shares + snr_priors
        self._sums: Floats = np.zeros((3, len(self._snrs), len(self._middles)), dtype=np.float32)
        self._log_weights: Floats = self._log_priors
        self._normalise()

    def update(self, aims: Aims, reading: Reading) -> None:
        """Take in what beams with these footprints heard."""
        new = slice(len(self.heard), None)
        self.heard.add(reading, self._per_noise)
        self._probes = np.concatenate([self._probes, [aims.middles, aims.halves]], axis=1, dtype=np.float32)
        self._sums += self._sums_for(self._middles, self._halves, self._levels, new)
        self._log_weights = self.heard.log_evidence(self._sums) + self._log_priors
        self._normalise()
        for _ in range(_MOST_SPLIT_ROUNDS):
            heavy = np.flatnonzero((self._masses > _SPLIT_MASS) & (self._levels > 0))
            if not len(heavy):
                break
            urgent = self._masses[heavy].max() > _URGENT_MASS
            self._split(heavy)
            self._normalise()
            if not urgent:
                break

    def draw(self, count: int, rng: np.random.Generator) -> Draws:
        """Evenly through the belief, given that there is a source."""
        jitter = rng.random((3, count), dtype=np.float32)
        running = np.cumsum(self._masses, dtype=np.float64)
        cells = np.searchsorted(running, (np.arange(count) + rng.random()) * (running[-1] / count))
        by_snr = np.cumsum(self._weights[:, cells], axis=0)
        snrs = (by_snr < jitter[0] * by_snr[-1]).sum(axis=0)
        sizes = _SIZES[self._levels[cells]]
        return Draws(
            self._middles[cells] + sizes * (jitter[1] - 0.5),
            self._halves[cells] + sizes * (2 * jitter[2] - 1),
            self._snrs[snrs, 0],
            1 / self.heard.inverse_scale(self._sums[:, snrs, cells]),
        )

    def likeliest(self, count: int) -> list[tuple[float, float]]:
        """The footprints of the densest few places that lie in different lobes, the densest first."""
        density, places = self._masses / _SIZES[self._levels] ** 2, list[tuple[float, float]]()
        while len(places) < count and density[cell := int(density.argmax())] > 0:
            near = self._lobe(cell)
            if places and self._masses[near].sum() < _NEGLIGIBLE_MASS:
                break
            places.append((float(self._middles[cell]), float(self._halves[cell])))
            density[near] = 0
        return places

    def chance_elsewhere(self) -> float:
        """The chance that a source, if there is one, lies outside the main lobe of the likeliest place."""
        cell = int((self._masses / _SIZES[self._levels] ** 2).argmax())
        return 1.0 if self._levels[cell] > _LOBE_LEVEL else float(self._masses[~self._lobe(cell)].sum())

    def log_odds(self) -> float:
        """How much likelier the probes are with a source than with noise, or a steady floor, alone."""
        return self._log_total - self.heard.log_evidence_of_nothing()

    def _per_noise(self) -> Floats:
        return self.heard.inverse_scale(self._sums.reshape(3, -1)[:, self._weights.argmax()])

    def _lobe(self, cell: int) -> Flags:
        apart = self._middles - self._middles[cell]
        apart -= self.array.elements * np.rint(apart / self.array.elements)  # a grating lobe serves as well
        return pointing_loss(apart, self._halves - self._halves[cell]) < _LOBE

    def _normalise(self) -> None:
        top = float(self._log_weights.max())
        self._weights: Floats = np.exp(np.maximum(self._log_weights - top, -NEGLIGIBLE_NATS))
        masses = self._weights.sum(axis=0)
        total = float(masses.sum())
        self._masses: Floats = masses / total
        self._log_total = top + math.log(total)

    def _sums_for(self, middles: Floats, halves: Floats, levels: Indices, probes: slice) -> Floats:
        aims = self._probes[:, probes, None]
        mean, spread = self.table.heard(middles - aims[0], halves - aims[1], levels)
        power = mean * mean
        return self.heard.sums(self._snrs, power, spread + MODEL_ERROR**2 * power, probes)

    def _split(self, parents: Indices) -> None:
        sizes = _SIZES[self._levels[parents]]
        middles = self._middles[parents] + _CHILDREN[0, :, None] * sizes
        halves = self._halves[parents] + _CHILDREN[1, :, None] * sizes
        levels = np.broadcast_to(self._levels[parents] - 1, middles.shape)
        shares = self._prior(middles, halves, levels)
        log_shares = (self._log_shares[parents] + np.log(shares / shares.sum(0), dtype=np.float32)).ravel()
        middles, halves, levels = middles.ravel(), halves.ravel(), levels.ravel()
        log_priors = log_shares + self._log_snr_priors(halves)
        sums = self._sums_for(middles, halves, levels, slice(None))
        log_weights = self.heard.log_evidence(sums) + log_priors

        def grown(old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
            old[..., parents] = new[..., : len(parents)]
            return np.concatenate([old, new[..., len(parents) :]], axis=-1)

        self._middles, self._halves = grown(self._middles, middles), grown(self._halves, halves)
        self._levels, self._log_shares = grown(self._levels, levels), grown(self._log_shares, log_shares)
        self._log_priors = grown(self._log_priors, log_priors)
        self._sums, self._log_weights = grown(self._sums, sums), grown(self._log_weights, log_weights)

    def _roots(self) -> tuple[Floats, Floats, Indices]:
        """Rows of cells that double in size toward the array, where footprints are wide."""
        edge = 1 / self.array.beamwidth
        level = max(1, round(math.log2(min(edge, self.array.elements) / _ROOTS_A_SIDE / FINEST_BINS)))
        deepest = self.array.aperture_m / max(self.span[0], self.array.aperture_m / 2) * edge / 2
        deepest = min(deepest, self.array.elements / 2)  # past this, grating lobes overlap
        rows, low = [], 0.0
        while low < deepest:
            size = FINEST_BINS * 2**level
            middles = (np.arange(2 * math.ceil(edge / size)) + 0.5 - math.ceil(edge / size)) * size
            rows.append([middles, np.full_like(middles, low + size), np.full_like(middles, level)])
            low += 2 * size
            level += low >= _ROWS_A_LEVEL * 2 * size
        middles, halves, levels = np.concatenate(rows, axis=1)
        return middles.astype(np.float32), halves.astype(np.float32), levels.astype(np.intp)

    def _prior(self, middles: Floats, halves: Floats, levels: Indices) -> Floats:
        """By the aperture that a source sees, and thinning out inside twice the Fresnel limit."""
        array, sizes = self.array, _SIZES[levels]
        sines = np.abs(middles * array.beamwidth)
        squared_cosines = np.maximum(1 - sines * sines, _LEAST_SQUARED_COSINE)
        per_inverse_m = array.rayleigh_m / 4 * squared_cosines
        least, most = 1 / self.span[1], 1 / self.span[0]
        edges = np.clip([(halves - sizes) / per_inverse_m, (halves + sizes) / per_inverse_m], least, most)
        beyond = edges / (edges + 0.5 / array.fresnel_m)
        # A small array has little near field, and is often used within a few apertures: even in 1/r.
        beyond += edges * (_CLOSE_UP_WAVELENGTHS * array.wavelength_m)
        visible = sines - sizes * array.beamwidth / 2 < 1
        return np.asarray(
            sizes * (beyond[1] - beyond[0]) * np.sqrt(squared_cosines + _ENDFIRE_SHARE) * visible + 1e-12
        )

    def _log_snr_priors(self, halves: Floats) -> Floats:
        """A near source is loud unless the link is very weak, so there the limit is higher, up to a point."""
        nearer = 1 + halves * np.float32(4 * self.array.fresnel_m / self.array.rayleigh_m)
        limits = self._bins_a_probe * np.minimum(FINDABLE_SNR * nearer * nearer, self.array.elements)
        return log_snr_priors(self._snrs, limits)
