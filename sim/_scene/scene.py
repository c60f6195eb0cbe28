"""The channel that a scene's paths make, as a faulty array hears it."""

import cmath
import math
import threading
from typing import NamedTuple

import numpy as np

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, channel_at, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._theory.scoring import best_amplitude
from testbed.algorithms._types import Complexes
from testbed.drivers._contracts import Truth
from testbed.sim._scene.motion import Route, route_of
from testbed.sim._scene.paths import Ray, rays_from
from testbed.sim._scene.settings import FARTHEST_M, NEAREST_M, Impairments, Source


class Moment(NamedTuple):
    """The scene at one time."""

    place: Place
    rays: list[Ray]
    channel: Complexes
    background: complex


class Scene:
    """The channel from a source that can move. `seed` fixes the element errors, the room and a walk.

    Its time passes only by `advance`, so it is repeatable and never waits.
    """

    # Emulators look from their own threads. One lock serves all scenes, so that each can be copied.
    _lock = threading.RLock()

    def __init__(self, array: Aperture, source: Source, impairments: Impairments, *, seed: int = 0) -> None:
        self.array, self.source, self._seed = array, source, seed
        self.time_s = self._set_off_s = 0.0
        self._route: Route | None = None
        self._place = source.place
        self.change(source, impairments)

    def change(self, source: Source, impairments: Impairments) -> None:
        """A new place starts the motion again from there. A new motion starts where the source is."""
        self._change(source, impairments, is_put=source.place != self.source.place)

    def _change(self, source: Source, impairments: Impairments, *, is_put: bool) -> None:
        with self._lock:
            if not is_put and source.motion != self.source.motion:
                source = source.model_copy(update=vars(self._place))
            check_scene(self.array, source, impairments)
            if is_put or source.motion != self.source.motion or self._route is None:
                motion, start_m = source.motion, source.place.position_m
                self._route = None if motion is None else route_of(motion, start_m, self._seed)
                self._set_off_s, self._place = self.time_s, source.place
            self.source, self.impairments = source, impairments
            # The amplitude at one element from a source at the reference range.
            self.reference_gain = self._gain(source.snr_range_m)
            self.noise_power = self.reference_gain**2 * 10 ** (-source.snr_db / 10)
            self.is_still = not (source.motion or source.blockages or source.wander_db)
            self._response = self._element_response()
            self._background = self._steady_background()
            self._moment: Moment | None = None
            self.advance(0.0)

    def advance(self, seconds: float) -> None:
        """Let time pass. A probe takes `impairments.probe_s`, and hears the scene as it is at its end."""
        with self._lock:
            self.time_s += seconds
            if not self.is_still:
                self._moment = None
            if self._route is not None:
                x_m, y_m, z_m = self._route(self.time_s - self._set_off_s)
                self._place = Place.from_position(x_m, max(y_m, NEAREST_M), z_m)

    @property
    def place(self) -> Place:
        """Where the source is now. `source` has where it set off from."""
        return self._place

    @property
    def now(self) -> Moment:
        with self._lock:
            if self._moment is None:
                rays = rays_from(self.array, self._place, self.source, self.impairments, self._seed)
                rays[0] = Ray(self._place, self._unblocked())
                # The background is steady, but phases count from the source's own path: so it turns.
                turns = self._place.range_m / self.array.wavelength_m % 1
                background = self._background * cmath.rect(1, 2 * math.pi * turns)
                self._moment = Moment(self._place, rays, self._level() * self._channel(rays), background)
            return self._moment

    @property
    def rays(self) -> list[Ray]:
        return self.now.rays

    @property
    def channel(self) -> Complexes:
        return self.now.channel

    @property
    def background(self) -> complex:
        return self.now.background

    def move_to(self, sine: float, range_m: float, elevation_sine: float = 0.0) -> None:
        if not (math.hypot(sine, elevation_sine) <= 1 + 1e-12 and NEAREST_M <= range_m <= FARTHEST_M):
            raise InputError(
                f"The source needs a sine from -1 to 1 and a range from 1e-6 to 1e9 m, not {sine, range_m}."
                + (f" Its elevation sine is {elevation_sine:g}." if elevation_sine else "")
            )
        place = Place(float(sine), float(range_m), float(elevation_sine))
        # Waypoints would take it straight back to their own places.
        motion = None if self.source.motion and self.source.motion.waypoints else self.source.motion
        source = self.source.model_copy(update=vars(place) | {"motion": motion})
        self._change(source, self.impairments, is_put=True)

    @property
    def truth(self) -> Truth | None:
        at, _, channel, background = self.now
        truth = Truth(at.sine, at.range_m, channel, self.noise_power, at.elevation_sine, background)
        return truth if self.source.on else None

    def _level(self) -> float:
        source = self.source
        swing = math.sin(2 * math.pi * self.time_s / source.wander_s)
        return float(source.on * 10 ** (source.wander_db * swing / 20))

    def _unblocked(self) -> float:
        return 10 ** (-sum(each.loss_db for each in self.source.blockages if each.blocks(self.time_s)) / 20)

    def _channel(self, rays: list[Ray]) -> Complexes:
        wave = np.sum([ray.gain * self._wave(ray.place) for ray in rays], axis=0)
        return np.asarray(self._gain(rays[0].place.range_m) * wave * self._response)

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

    def _steady_background(self) -> complex:
        """Its size is stated for the place that the source sets off from."""
        source, faults = self.source, self.impairments
        if faults.background_db is None:
            return 0j
        channel = self._channel(rays_from(self.array, source.place, source, faults, self._seed))
        size = best_amplitude(self.array, channel) * 10 ** (faults.background_db / 20)
        return cmath.rect(size, 2 * math.pi * np.random.default_rng([self._seed, 5]).random())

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
    if (motion := source.motion) and not sees_elevation(array):
        heights_m = [*(motion.to_m or ())[2:], *(z_m for point in motion.waypoints for z_m in point[3:])]
        if any(heights_m):
            raise InputError("source.motion: a line cannot see height. Leave z out.")
    if isinstance(array, ReflectingSurface):
        keys, rule = ("phase_bits", "gain_step_db"), "is not for a surface, whose [surface] gives its states"
    else:
        keys, rule = ("background_db", "feed_error_m"), "is only for a reflecting surface: add a [surface]"
    for key in keys:
        if getattr(impairments, key) is not None:
            raise InputError(f"impairments.{key} {rule}.")
