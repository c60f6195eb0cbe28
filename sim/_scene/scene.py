"""The channel that a scene's paths make, as a faulty array hears it."""

import cmath
import math

import numpy as np

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, channel_at, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._theory.scoring import best_amplitude
from testbed.algorithms._types import Complexes
from testbed.drivers._contracts import Truth
from testbed.sim._scene.paths import rays_from
from testbed.sim._scene.settings import FARTHEST_M, NEAREST_M, Impairments, Source


class Scene:
    """The channel from a source that can move. `seed` fixes the element errors and the room."""

    def __init__(self, array: Aperture, source: Source, impairments: Impairments, *, seed: int = 0) -> None:
        self.array, self._seed = array, seed
        self.change(source, impairments)

    def change(self, source: Source, impairments: Impairments) -> None:
        check_scene(self.array, source, impairments)
        self.source, self.impairments = source, impairments
        # The amplitude at one element from a source at the reference range.
        self.reference_gain = self._gain(source.snr_range_m)
        self.noise_power = self.reference_gain**2 * 10 ** (-source.snr_db / 10)
        self.rays = rays_from(self.array, source, impairments, self._seed)
        wave = np.sum([ray.gain * self._wave(ray.place) for ray in self.rays], axis=0)
        channel = self._gain(source.range_m) * wave * self._element_response()
        self.channel: Complexes = source.on * channel
        self.background = self._background(channel)

    def move_to(self, sine: float, range_m: float, elevation_sine: float = 0.0) -> None:
        if not (math.hypot(sine, elevation_sine) <= 1 + 1e-12 and NEAREST_M <= range_m <= FARTHEST_M):
            raise InputError(
                f"The source needs a sine from -1 to 1 and a range from 1e-6 to 1e9 m, not {sine, range_m}."
                + (f" Its elevation sine is {elevation_sine:g}." if elevation_sine else "")
            )
        place = Place(float(sine), float(range_m), float(elevation_sine))
        self.change(self.source.model_copy(update=vars(place)), self.impairments)

    @property
    def truth(self) -> Truth | None:
        at = self.source
        truth = Truth(at.sine, at.range_m, self.channel, self.noise_power, at.elevation_sine, self.background)
        return truth if at.on else None

    def _wave(self, place: Place) -> Complexes:
        array, faults = self.array, self.impairments
        wave, antennas = channel_at(array, place), [np.array(place.position_m)]
        if isinstance(array, ReflectingSurface):
            antennas.append(feed_m := np.add(array.feed_m, faults.feed_error_m or 0.0))
            if faults.feed_error_m:
                wave = channel_at(ReflectingSurface(array.array, array.states, feed_m), place)
            wave = wave * max(map(abs, array.states))  # weights leave out the cells' loss
        for position_m in antennas if faults.cosine_power else ():
            cosines = position_m[1] / np.linalg.norm(array.positions_m - position_m, axis=1)
            wave = wave * cosines ** (faults.cosine_power / 2)
        return wave

    def _background(self, channel: Complexes) -> complex:
        """It is steady, but phases count from the source's own path: as that changes, it turns."""
        if self.impairments.background_db is None:
            return 0j
        turns = (
            np.random.default_rng([self._seed, 5]).random() + self.source.range_m / self.array.wavelength_m
        )
        size = best_amplitude(self.array, channel) * 10 ** (self.impairments.background_db / 20)
        return cmath.rect(size, 2 * math.pi * (turns % 1))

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


def check_scene(array: Aperture, source: Source, impairments: Impairments) -> None:
    """Refuse what this array would ignore."""
    if beyond := [n for n in impairments.dead_elements if n >= array.elements]:
        raise InputError(
            f"impairments.dead_elements: there is no element {beyond[0]}; "
            f"they count from 0 to {array.elements - 1}."
        )
    if source.elevation_sine and not sees_elevation(array):
        raise InputError(
            "source: a line cannot see elevation. Leave it out, or give [array] rows and columns."
        )
    if isinstance(array, ReflectingSurface):
        keys, rule = ("phase_bits", "gain_step_db"), "is not for a surface, whose [surface] gives its states"
    else:
        keys, rule = ("background_db", "feed_error_m"), "is only for a reflecting surface: add a [surface]"
    for key in keys:
        if getattr(impairments, key) is not None:
            raise InputError(f"impairments.{key} {rule}.")
