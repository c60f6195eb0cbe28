"""How well a place and an SNR explain the readings, with neither the noise power nor the unit known.

An amplitude is taken as Gaussian with Rice's mean and variance, plus a model error. Then three sums over
the probes are enough to integrate the unknown scale away.
"""

import math
from collections.abc import Callable

import numpy as np

from testbed.algorithms._inference.noise import RAYLEIGH_MEAN_SQUARED
from testbed.algorithms._results import Reading
from testbed.algorithms._types import Floats

# Of a focused beam: the least that a search can find, and a step that the model error spans at low SNR.
_WEAKEST_SNR, _SNR_STEP = 10.0, 2.8
_STRONGEST_ELEMENT_SNR = 200.0  # past this the model's errors outweigh the noise
_FAINT_POWER, _FAINTEST_NATS = 3, 9  # the prior falls as this power of a fainter SNR, but is never ruled out
_WIDEST_RATIO = 1e6  # of a reading to the first batch's loudest, so that its square stays finite
FINDABLE_SNR = 20  # what a beam needs, if the probes allow just one look everywhere
NEGLIGIBLE_NATS = 60  # before single precision underflows


def snr_ladder(elements: int) -> Floats:
    """A focused beam's SNRs, as a column."""
    steps = math.log(_STRONGEST_ELEMENT_SNR * elements / _WEAKEST_SNR, _SNR_STEP)
    return (_WEAKEST_SNR * _SNR_STEP ** np.arange(steps)).astype(np.float32)[:, None]


def log_snr_priors(snrs: Floats, findable: Floats | float) -> Floats:
    """Even in dB, less the sources too faint to find in time, on which the search would waste probes."""
    return np.asarray(np.clip(_FAINT_POWER * np.log(snrs / findable), -_FAINTEST_NATS, 0))


class Heard:
    """The readings so far, in units of the first batch's loudest.

    `ceiling` is where the receiver seems to clip. A clipped reading's entry in `caps` is the SNR from which
    a source would have clipped it, by the noise then believed.
    """

    def __init__(self) -> None:
        self.amplitudes = self.caps = np.zeros(0, dtype=np.float32)
        self._unit, self.ceiling = 0.0, math.inf

    def __len__(self) -> int:
        return len(self.amplitudes)

    def add(self, reading: Reading, per_noise: Callable[[], Floats]) -> None:
        self._unit = self._unit or float(reading.amplitudes.max())
        new = np.clip(reading.amplitudes / (self._unit or 1), 1 / _WIDEST_RATIO, _WIDEST_RATIO).astype(
            np.float32
        )
        if new.max() > self.ceiling:
            self.ceiling = math.inf
        earlier, caps = self.amplitudes, np.full(len(new), np.inf)
        # A receiver that does not report clipping gives itself away by repeating its loudest reading.
        loudest = earlier.max(initial=10 / _WIDEST_RATIO)
        repeats = np.count_nonzero(earlier == loudest) > 1 and len(set(earlier[earlier < loudest])) > 2
        clipped = reading.clipped | ((new == loudest) & repeats)
        if clipped.any() and len(earlier):
            self.ceiling = float(new[clipped].max())
            caps[clipped] = (self.ceiling * per_noise()) ** 2
        self.amplitudes = np.concatenate([earlier, new])
        self.caps = np.concatenate([self.caps, caps], dtype=np.float32)

    def sums(self, snrs: Floats, power: Floats, spread: Floats, probes: slice = slice(None)) -> Floats:
        """Σ z²/v, Σ z·m/v and Σ (m²/v + ln v) at unit noise, by SNR and then place.

        `power` and `spread` are a place's predicted power and its amplitude's variance, by probe and then
        place, and against a focused beam's power.
        """
        heard, caps = self.amplitudes[probes], self.caps[probes]
        mean_squared = snrs * power[:, None] + RAYLEIGH_MEAN_SQUARED
        # Rice's variance rises from about a quarter, with no signal, to a half. This follows it to 0.05.
        variance = snrs * spread[:, None] + (0.5 - 0.19 / mean_squared)
        if caps.min() < math.inf:
            mean_squared = np.minimum(mean_squared, caps[:, None, None])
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

    def inverse_scale(self, sums: Floats) -> Floats:
        """The likeliest 1/σ."""
        return np.asarray((sums[1] + np.sqrt(sums[1] * sums[1] + 4 * len(self) * sums[0])) / (2 * sums[0]))

    def log_evidence(self, sums: Floats) -> Floats:
        """The log-likelihood, integrated over ln σ by Laplace's method, less a constant."""
        count, inverse = len(self), self.inverse_scale(sums)
        fitted = inverse * sums[1]
        return np.asarray(count * np.log(inverse) + 0.5 * (fitted - sums[2] - np.log(fitted + 2 * count)))

    def log_evidence_of_nothing(self) -> float:
        """Of Rayleigh noise or of a steady floor, whichever is higher, on the scale of `log_evidence`."""
        heard, count = self.amplitudes.astype(np.float64), len(self)
        power = float(heard @ heard)
        noise = math.lgamma(count) - count * math.log(power) + float(np.log(2 * heard).sum()) - math.log(2)
        noise += (count - 1) / 2 * math.log(2 * math.pi) + count / 2
        steady = -count / 2 * math.log(float(heard.var()) + 1e-12) - math.log(count) - 1
        return max(noise, steady)
