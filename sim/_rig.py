"""The simulated rig: a scene, heard through a beamformer and a receiver."""

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._geometry.beams import as_beams
from testbed.algorithms._geometry.contracts import Aperture, Beams
from testbed.algorithms._geometry.rounding import rounded
from testbed.algorithms._types import Complexes, Flags, Floats
from testbed.drivers._contracts import Truth
from testbed.drivers._listening import OfflineRig, add_noise, checked_wait
from testbed.sim._scene import Scene


class SimulatedRig(OfflineRig):
    """Seeded, and bit for bit the same however a batch is sliced."""

    def __init__(self, scene: Scene, *, seed: int = 0) -> None:
        self.scene = scene
        self.clipped: Flags = np.zeros(0, dtype=bool)
        self.held: Complexes | None = None
        self.reseed(seed)

    @property
    def array(self) -> Aperture:
        return self.scene.array

    @property
    def truth(self) -> Truth | None:
        return self.scene.truth

    @property
    def averaged(self) -> bool:
        return self.scene.impairments.averages > 1

    @property
    def element_error_deg(self) -> float | None:
        """Ideal elements have none. The size of any others is not for a scheme to know."""
        faults = self.scene.impairments
        return None if faults.phase_error_deg or faults.gain_error_db or faults.dead_elements else 0.0

    @property
    def identities(self) -> dict[str, str]:
        return {"rig": "simulator"}

    def measure(self, weights: ArrayLike) -> Floats:
        scene, faults = self.scene, self.scene.impairments
        field = self._fields(self.realise(weights))
        amplitudes = add_noise(field, scene.noise_power, self._rng, averages=faults.averages)
        if faults.rssi_step_db is not None:
            with np.errstate(divide="ignore"):
                steps = np.round(20 * np.log10(amplitudes) / faults.rssi_step_db)
            amplitudes = 10 ** (steps * faults.rssi_step_db / 20)
        ceiling = np.inf
        if faults.saturation_db is not None:
            ceiling = scene.reference_gain * 10 ** (faults.saturation_db / 20)
        self.clipped = amplitudes >= ceiling
        return np.minimum(amplitudes, ceiling)

    def _fields(self, beams: Beams) -> Complexes:
        scene, probe_s = self.scene, self.scene.impairments.probe_s
        if scene.is_still:
            scene.advance(len(beams) * probe_s)
            return beams.respond_exactly(scene.channel) + scene.background
        fields = np.empty(len(beams), dtype=np.complex128)
        for index, weights in enumerate(beams):
            scene.advance(probe_s)
            now = scene.now
            fields[index] = (weights * now.channel).sum() + now.background
        return fields

    def clock(self) -> float:
        return self.scene.time_s

    def wait(self, seconds: float) -> None:
        self.scene.advance(checked_wait(seconds))

    def realise(self, weights: ArrayLike) -> Beams:
        beams, faults = as_beams(self.array, weights), self.scene.impairments
        return rounded(beams, faults.phase_bits, faults.gain_step_db)

    def apply(self, weights: ArrayLike) -> None:
        self.held = self.realise(weights)[0]

    def move_to(self, sine: float, range_m: float, elevation_sine: float = 0.0) -> None:
        self.scene.move_to(sine, range_m, elevation_sine)
