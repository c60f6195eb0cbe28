"""Probing a channel that is known in full, as the simulated and replayed rigs do."""

import numpy as np

from testbed.algorithms._checks import positive_number
from testbed.algorithms._types import Complexes, Floats
from testbed.drivers._closing import Closing


class OfflineRig(Closing):
    """What those two share: seeded noise, and nothing to release."""

    takes_descriptions = True

    def reseed(self, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 0])

    def close(self) -> None:
        """There is nothing to release."""


def checked_wait(seconds: float) -> float:
    """Simulated time only goes forward."""
    return 0.0 if seconds == 0 else positive_number("seconds", seconds)


def add_noise(field: Complexes, noise_power: float, rng: np.random.Generator, *, averages: int = 1) -> Floats:
    """The amplitude of a noisy field, or the root of its power averaged over several samples."""
    if noise_power == 0:
        return np.abs(field)
    if averages == 1:
        noise = rng.standard_normal((len(field), 2)).view(np.complex128)[:, 0]
        return np.asarray(np.abs(field + np.sqrt(noise_power / 2) * noise))
    scale = noise_power / (2 * averages)
    return np.asarray(np.sqrt(scale * rng.noncentral_chisquare(2 * averages, np.abs(field) ** 2 / scale)))
