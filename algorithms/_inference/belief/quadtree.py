"""A posterior over the source's footprint and SNR that needs neither the noise power nor the unit.

Footprints are cells of a quadtree, which splits where belief gathers and never drops a cell. For each
cell and SNR, an amplitude is taken as Gaussian with Rice's mean and variance, plus a model error. Then
three running sums are enough to integrate the unknown scale away.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._inference.belief.entropy import MODEL_ERROR
from testbed.algorithms._inference.belief.table import FINEST_BINS, Aims, GainTable
from testbed.algorithms._inference.noise import RAYLEIGH_MEAN_SQUARED
from testbed.algorithms._results import Reading, Span
from testbed.algorithms._theory.pattern import pointing_loss
from testbed.algorithms._types import Flags, Floats, Indices

# Of a focused beam: the least that a search can find, and a step that the model error spans at low SNR.
_WEAKEST_SNR, _SNR_STEP = 10.0, 2.8
_STRONGEST_ELEMENT_SNR = 200.0  # past this the model's errors outweigh the noise
_FINDABLE = 20  # the SNR that a beam needs, if the probes allow just one look everywhere
_FAINT_POWER, _FAINTEST_NATS = 3, 9  # the prior falls as this power of a fainter SNR, but is never ruled out
_CLOSE_UP_WAVELENGTHS = 10  # within this range the prior is even in 1/r
_LEAST_SQUARED_COSINE, _ENDFIRE_SHARE = 0.02, 0.05  # so that endfire keeps some prior
_ROOTS_A_SIDE, _ROWS_A_LEVEL = 32, 4  # the first cells, from broadside to endfire and toward the array
# A cell splits when it holds this much belief, so that a peak has about a hundred. More rounds follow at once
# only while one holds several times that: each costs as much as a probe's update.
_SPLIT_MASS, _URGENT_MASS, _MOST_SPLIT_ROUNDS = 0.012, 0.048, 4
_LOBE = 0.6  # the `pointing_loss` at a main lobe's edge
_LOBE_LEVEL = 2  # larger cells are wider than that lobe
_NEGLIGIBLE_MASS, _NEGLIGIBLE_NATS = 1e-3, 60  # for a rival lobe; and before single precision underflows
_WIDEST_RATIO = 1e6  # of a reading to the first batch's loudest, so that its square stays finite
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
    """Its arrays are by cell, or by SNR and then cell. `ceiling` is where the receiver seems to clip."""

    def __init__(self, array: Aperture, span: Span, probes: int) -> None:
        self.array, self.span = array, span
        self._bins_a_probe = array.elements / probes
        self.table = GainTable(array.elements)
        steps = math.log(_STRONGEST_ELEMENT_SNR * array.elements / _WEAKEST_SNR, _SNR_STEP)
        self._snrs = (_WEAKEST_SNR * _SNR_STEP ** np.arange(steps)).astype(np.float32)[:, None]
        self._probes = np.zeros((4, 0), dtype=np.float32)  # middle, half-width, amplitude, most SNR
        self._unit, self.ceiling = 0.0, math.inf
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
        self._unit = self._unit or float(reading.amplitudes.max())
        heard = np.clip(reading.amplitudes / (self._unit or 1), 1 / _WIDEST_RATIO, _WIDEST_RATIO).astype(
            np.float32
        )
        probes = np.array(
            [aims.middles, aims.halves, heard, self._caps(heard, reading.clipped)], dtype=np.float32
        )
        self._probes = np.concatenate([self._probes, probes], axis=1)
        self._sums += self._sums_for(self._middles, self._halves, self._levels, probes)
        self._log_weights = _log_evidence(self._sums, self._probes.shape[1]) + self._log_priors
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
            1 / _inverse_scale(self._sums[:, snrs, cells], self._probes.shape[1]),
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
        heard = self._probes[2].astype(np.float64)
        count = len(heard)
        # Rayleigh noise, with its scale integrated away as a cell's is.
        power = float(heard @ heard)
        noise = math.lgamma(count) - count * math.log(power) + float(np.log(2 * heard).sum()) - math.log(2)
        # The constants that `_log_evidence` leaves out.
        noise += (count - 1) / 2 * math.log(2 * math.pi) + count / 2
        steady = -count / 2 * math.log(float(heard.var()) + 1e-12) - math.log(count) - 1
        return self._log_total - max(noise, steady)

    def _caps(self, heard: Floats, flagged: Flags) -> Floats:
        """The SNR from which a source would clip each reading that did, by the noise now believed."""
        if heard.max() > self.ceiling:
            self.ceiling = math.inf
        earlier = self._probes[2]
        # A receiver that does not report clipping gives itself away by repeating its loudest reading.
        loudest = earlier.max(initial=10 / _WIDEST_RATIO)
        repeats = np.count_nonzero(earlier == loudest) > 1 and len(set(earlier[earlier < loudest])) > 2
        clipped = flagged | ((heard == loudest) & repeats)
        if not (clipped.any() and len(earlier)):
            return np.full(len(heard), np.inf)
        self.ceiling = float(heard[clipped].max())
        snr, cell = np.unravel_index(self._weights.argmax(), self._weights.shape)
        per_noise = _inverse_scale(self._sums[:, snr, cell], len(earlier))
        return np.where(clipped, (self.ceiling * per_noise) ** 2, np.inf)

    def _lobe(self, cell: int) -> Flags:
        apart = self._middles - self._middles[cell]
        apart -= self.array.elements * np.rint(apart / self.array.elements)  # a grating lobe serves as well
        return pointing_loss(apart, self._halves - self._halves[cell]) < _LOBE

    def _normalise(self) -> None:
        top = float(self._log_weights.max())
        self._weights: Floats = np.exp(np.maximum(self._log_weights - top, -_NEGLIGIBLE_NATS))
        masses = self._weights.sum(axis=0)
        total = float(masses.sum())
        self._masses: Floats = masses / total
        self._log_total = top + math.log(total)

    def _sums_for(self, middles: Floats, halves: Floats, levels: Indices, probes: Floats) -> Floats:
        """Over the probes, for each SNR and cell: Σ z²/v, Σ z·m/v and Σ (m²/v + ln v), at unit noise."""
        mean, spread = self.table.heard(middles - probes[0, :, None], halves - probes[1, :, None], levels)
        power, heard = mean * mean, probes[2]
        mean_squared = self._snrs * power[:, None] + RAYLEIGH_MEAN_SQUARED
        # Rice's variance rises from about a quarter, with no signal, to a half. This follows it to 0.05.
        variance = self._snrs * (spread + MODEL_ERROR**2 * power)[:, None] + (0.5 - 0.19 / mean_squared)
        if probes[3].min() < math.inf:
            mean_squared = np.minimum(mean_squared, probes[3, :, None, None])
        weights = 1 / variance
        terms = (weights, np.sqrt(mean_squared) * weights, mean_squared * weights + np.log(variance))
        factors = (heard * heard, heard, np.ones_like(heard))
        sums = np.empty((3, *weights.shape[1:]), dtype=np.float32)
        for total, factor, term in zip(sums, factors, terms, strict=True):
            if len(heard) == 1:
                np.multiply(term[0], factor[0], out=total)
            else:
                np.dot(factor, term.reshape(len(heard), -1), out=total.reshape(-1))
        return sums

    def _split(self, parents: Indices) -> None:
        sizes = _SIZES[self._levels[parents]]
        middles = self._middles[parents] + _CHILDREN[0, :, None] * sizes
        halves = self._halves[parents] + _CHILDREN[1, :, None] * sizes
        levels = np.broadcast_to(self._levels[parents] - 1, middles.shape)
        shares = self._prior(middles, halves, levels)
        log_shares = (self._log_shares[parents] + np.log(shares / shares.sum(0), dtype=np.float32)).ravel()
        middles, halves, levels = middles.ravel(), halves.ravel(), levels.ravel()
        log_priors = log_shares + self._log_snr_priors(halves)
        sums = self._sums_for(middles, halves, levels, self._probes)
        log_weights = _log_evidence(sums, self._probes.shape[1]) + log_priors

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
        """Even in dB, less the sources too faint to find in time, on which the search would waste probes.

        A near source is loud unless the link is very weak, so there the limit is higher, up to a point.
        """
        nearer = 1 + halves * np.float32(4 * self.array.fresnel_m / self.array.rayleigh_m)
        limits = self._bins_a_probe * np.minimum(_FINDABLE * nearer * nearer, self.array.elements)
        return np.asarray(np.clip(_FAINT_POWER * np.log(self._snrs / limits), -_FAINTEST_NATS, 0))


def _inverse_scale(sums: Floats, count: int) -> Floats:
    """The likeliest 1/σ."""
    return np.asarray((sums[1] + np.sqrt(sums[1] * sums[1] + 4 * count * sums[0])) / (2 * sums[0]))


def _log_evidence(sums: Floats, count: int) -> Floats:
    """The log-likelihood, integrated over ln σ by Laplace's method, less a constant."""
    inverse = _inverse_scale(sums, count)
    fitted = inverse * sums[1]
    return np.asarray(count * np.log(inverse) + 0.5 * (fitted - sums[2] - np.log(fitted + 2 * count)))
