"""The physics that the emulators share: the room, the beam in force, and what a detector hears."""

import math
import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._types import Complexes, Indices
from testbed.drivers._contracts import Truth
from testbed.drivers._listening import add_noise
from testbed.sim._scene import Scene

_MOST_DRIFT_DB = 60
_FLOOR_DBM = -250.0
# The scene's SNR is that of a probe of 1024 samples under a Hann window, whose noise is 1.5 bins wide.
INTEGRATED_SAMPLES = 1024 / 1.5


class EmulatedBench:
    """`order[n]` is the board's element that really stands at place n. `weights` are in the board's order."""

    def __init__(
        self, scene: Scene, *, order: Sequence[int], phase_sign: int = 1, drift_db: float = 0.0, seed: int = 0
    ) -> None:
        self.scene, self.order, self.phase_sign, self.drift_db = scene, list(order), phase_sign, drift_db
        self.lock = threading.Lock()
        self.weights: Complexes = np.zeros(scene.array.elements, dtype=np.complex128)
        self._drifted_db = 0.0
        self.level_dbm = 0.0  # the source's; the scene's SNR is for 0 dBm
        self.reseed(seed)

    def reseed(self, seed: int) -> None:
        self.rng = np.random.default_rng([seed, 0])

    def set_elements(self, gains: Sequence[complex] | Complexes) -> None:
        """Each element's complex gain, as a fraction of its full gain."""
        self.weights = np.asarray(gains, dtype=np.complex128) / math.sqrt(len(self.weights))

    def set_cells(self, states: Indices) -> None:
        assert isinstance(self.scene.array, ReflectingSurface)
        self.weights = self.scene.array.weights_of(states)

    def listen(self) -> Complexes:
        """The `contributions` to a new reading."""
        self._drifted_db = min(max(self._drifted_db + self.drift_db, -_MOST_DRIFT_DB), _MOST_DRIFT_DB)
        return self.contributions()

    def contributions(self) -> Complexes:
        """What each of the board's elements adds to a reading, with its share of a surface's background."""
        arriving = np.empty_like(self.weights)
        arriving[self.order] = self.scene.channel
        weights = self.weights if self.phase_sign > 0 else self.weights.conj()
        fields = weights * arriving + self.scene.background / len(weights)
        return np.asarray(fields * 10 ** ((self._drifted_db + self.level_dbm) / 20))

    @property
    def truth(self) -> Truth | None:
        """The scene's, with the SNR that the transmitter's level gives."""
        if (truth := self.scene.truth) is None or self.level_dbm == -math.inf:
            return None
        return replace(truth, noise_power=self.scene.noise_power / 10 ** (self.level_dbm / 10))

    @property
    def ceiling_dbm(self) -> float:
        """Where a power detector saturates."""
        above_db = self.scene.impairments.saturation_db
        return math.inf if above_db is None else _dbm(self.scene.reference_gain) + above_db

    def power_dbm(self) -> float:
        """One reading of a power detector."""
        faults = self.scene.impairments
        field = self.listen().sum(keepdims=True)
        dbm = _dbm(add_noise(field, self.scene.noise_power, self.rng, averages=faults.averages)[0])
        if faults.rssi_step_db is not None:
            dbm = round(dbm / faults.rssi_step_db) * faults.rssi_step_db
        return min(dbm, self.ceiling_dbm)


class StandIn:
    """An ideal instrument, which takes the place of a lab's own class in any role."""

    identity = "an ideal stand-in"

    def __init__(self, bench: EmulatedBench) -> None:
        self._bench, self.clipped, self.move_to = bench, False, bench.scene.move_to

    def apply(self, weights: Complexes) -> None:
        self._bench.weights = weights.copy()

    def read(self) -> float:
        dbm = self._bench.power_dbm()
        self.clipped = dbm >= self._bench.ceiling_dbm
        return float(10 ** ((dbm - 30) / 20))


def _dbm(amplitude: float) -> float:
    return max(20 * math.log10(amplitude), _FLOOR_DBM) if amplitude else _FLOOR_DBM
