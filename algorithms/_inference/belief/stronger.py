"""The chance that a search has settled on an echo, and that a stronger path is still to be found."""

import numpy as np
from scipy.special import logsumexp

from testbed.algorithms._geometry.beams import aimed
from testbed.algorithms._geometry.contracts import Beams, wavefronts
from testbed.algorithms._geometry.places import DIRECTION, INVERSE
from testbed.algorithms._inference.fit import Fit
from testbed.algorithms._inference.likelihood import TINY
from testbed.algorithms._inference.noise import MODEL_ERROR, rice_log_density
from testbed.algorithms._results import Reading
from testbed.algorithms._types import Floats

_DRAWS, _CANDIDATES = 384, 16
_LEVELS = (1.1, 2.0)  # its amplitude, against the path that was found
_NEARNESS = (0.8, 2.0)  # and its inverse range: an echo has come the longer way
_NOISE_SHARES = np.array([0.15, 0.4, 1.0])[:, None, None]  # of the fitted noise, which such a path inflates
_LOOK_SNR = 10  # at which a beam should hear the weakest such path
_WIDEST = 0.5  # in sine


class StrongerPath:
    """Random paths that may be there beside the fitted ones, weighed by the probes."""

    def __init__(self, found: Fit, rng: np.random.Generator) -> None:
        self._found, self._rng, waves, peak = found, rng, wavefronts(found.array), found.peaks[0]
        places = rng.uniform(-1, 1, (waves.dimensions, _DRAWS))
        places[INVERSE] = found.coordinates[INVERSE] * rng.uniform(*_NEARNESS, _DRAWS)
        self._places = places[:, np.linalg.norm(places[DIRECTION], axis=0) < 1]
        count = self._places.shape[1]
        gains = peak.gain * rng.uniform(*_LEVELS, count) * np.exp(2j * np.pi * rng.random(count))
        self._channels = waves.rough(self._places) * gains.astype(np.complex64)[:, None]
        self._noise = peak.terms.variance
        # By noise level and then draw. The last column is for no such path.
        self._logs = np.zeros((len(_NOISE_SHARES), count + 1))
        for batch, heard in found.likelihood.probes.by_batch():
            self._weigh(batch, heard)

    @property
    def log_odds(self) -> float:
        logs = logsumexp(self._logs, axis=0)
        return float(logsumexp(logs[:-1]) - np.log(len(logs) - 1) - logs[-1])

    def update(self, reading: Reading) -> None:
        self._weigh(reading.beams, reading.amplitudes / self._found.likelihood.probes.unit)

    def most_telling(self) -> Beams:
        """Of beams as wide as would still hear it, the one that lights most of the belief."""
        array, gain = self._found.array, self._found.peaks[0].gain
        masses = np.exp(logsumexp(self._logs[:, :-1], axis=0) - logsumexp(self._logs[:, :-1]))
        aims = self._places[:, self._rng.choice(len(masses), _CANDIDATES, p=masses)]
        directions = len(aims) - 1
        share = (_LEVELS[0] * gain) ** 2 / (_LOOK_SNR * self._noise)
        beams = aimed(array, aims, [-min(2 * share ** (1 / directions), _WIDEST)] * directions)
        snrs = np.abs(self._channels @ beams.dense().astype(np.complex64).T) ** 2 / self._noise
        best = int((masses @ np.minimum(snrs, _LOOK_SNR)).argmax())
        return beams[best : best + 1]

    def _weigh(self, beams: Beams, heard: Floats) -> None:
        weights, mixture = beams.dense(), self._found.mixture
        known = weights @ mixture.channels().sum(axis=0) + (mixture.background or 0)
        added = np.vstack([self._channels @ weights.astype(np.complex64).T, np.zeros(len(weights))])
        # The draws are sparse, so each stands for paths that sound somewhat different.
        noise = _NOISE_SHARES * self._noise + (3 * MODEL_ERROR * np.abs(added)) ** 2
        self._logs += rice_log_density(heard + TINY, np.abs(known + added), noise).sum(axis=-1)
