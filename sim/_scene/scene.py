"""The channel that a scene's paths make, as a faulty array hears it."""

import math

import numpy as np

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, channel_at
from testbed.algorithms._types import Complexes
from testbed.drivers._contracts import Truth
from testbed.sim._scene.paths import Ray, random_echoes
from testbed.sim._scene.settings import FARTHEST_M, NEAREST_M, Impairments, Source


class Scene:
    """The channel from a source that can move. `seed` fixes the element errors and the room."""

    def __init__(self, array: Aperture, source: Source, impairments: Impairments, *, seed: int = 0) -> None:
        self.array, self._seed = array, seed
        self.change(source, impairments)

    def change(self, source: Source, impairments: Impairments) -> None:
        if beyond := [n for n in impairments.dead_elements if n >= self.array.elements]:
            raise InputError(
                f"impairments.dead_elements: there is no element {beyond[0]}; "
                f"they count from 0 to {self.array.elements - 1}."
            )
        self.source, self.impairments = source, impairments
        # The amplitude at one element from a source at the reference range.
        self.reference_gain = self._gain(source.snr_range_m)
        self.noise_power = self.reference_gain**2 * 10 ** (-source.snr_db / 10)
        echoes = random_echoes(
            source.place,
            impairments.reflections,
            impairments.reflection_db,
            self.array.wavelength_m,
            self._seed,
        )
        self.rays = [Ray(source.place, 1), *echoes]
        wave = np.sum([ray.gain * channel_at(self.array, ray.place) for ray in self.rays], axis=0)
        self.channel: Complexes = source.on * self._gain(source.range_m) * wave * self._element_response()

    def move_to(self, sine: float, range_m: float) -> None:
        if not (abs(sine) <= 1 and NEAREST_M <= range_m <= FARTHEST_M):
            raise InputError(
                f"The source needs a sine from -1 to 1 and a range from 1e-6 to 1e9 m, not {sine, range_m}."
            )
        moved = self.source.model_copy(update={"sine": float(sine), "range_m": float(range_m)})
        self.change(moved, self.impairments)

    @property
    def truth(self) -> Truth | None:
        source = self.source
        return Truth(source.sine, source.range_m, self.channel, self.noise_power) if source.on else None

    def _gain(self, range_m: float) -> float:
        return self.array.wavelength_m / (4 * math.pi * range_m)

    def _element_response(self) -> Complexes | float:
        faults = self.impairments
        if not (faults.phase_error_deg or faults.gain_error_db or faults.dead_elements):
            return 1.0
        phase, gain = np.random.default_rng([self._seed, 1]).standard_normal((2, self.array.elements))
        response: Complexes = 10 ** (faults.gain_error_db * gain / 20) * np.exp(
            1j * np.radians(faults.phase_error_deg) * phase
        )
        response[list(faults.dead_elements)] = 0
        return response
