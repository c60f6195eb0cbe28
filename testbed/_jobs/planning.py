"""What an array could resolve, where, and how fast: answered before anything is built."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from testbed._jobs.training import train
from testbed.algorithms._geometry.contracts import Aperture, is_line, sees_elevation
from testbed.algorithms._geometry.places import ELEVATION, INVERSE, SINE, Place
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._inference.bound import bound_for
from testbed.algorithms._schemes.aiming import first_probes
from testbed.algorithms._theory.pattern import curvature_floor, modified_rayleigh_m
from testbed.algorithms._theory.scoring import predicted_gain_db
from testbed.sim._rig import SimulatedRig
from testbed.sim._scene import Impairments, Scene, Source

_REHEARSALS, _REHEARSALS_ON_A_PLANE = 8, 3
_SIGMAS_TO_AN_EDGE = 1.96
_FARTHEST_RAYLEIGHS = 1000
_HALVINGS = 11  # of the logarithm of a range, which leave it within 1 %
_LEAST_COSINE = 1e-6


@dataclass(frozen=True)
class Resolution:
    """The least standard deviations at one place, for `focus`'s probes.

    Range's is inf where it is unseen, and a line has none for elevation.
    """

    sine: float
    range_m: float
    elevation_sine: float
    snr_db: float
    angle_error_deg: float
    elevation_error_deg: float | None
    range_error_m: float
    gain_db: float

    @property
    def place(self) -> Place:
        return Place(self.sine, self.range_m, self.elevation_sine)


@dataclass(frozen=True)
class Duration:
    scheme: str
    probes: float
    seconds: float


@dataclass(frozen=True)
class Design:
    """An array and its source. `element_error_deg` is what is known of its elements, as for an estimate."""

    array: Aperture
    source: Source
    element_error_deg: float | None = None
    background_db: float | None = None

    def resolution(self, place: Place) -> Resolution:
        sine, range_m, up = astuple(place)
        gain_db = predicted_gain_db(self.array, sine, range_m, up)
        return Resolution(sine, range_m, up, self._snr_db(place), *self.errors(place), gain_db)

    def errors(self, place: Place) -> tuple[float, float | None, float]:
        """Of the azimuth and the elevation in degrees, and of the range in metres."""
        array, (sine, range_m, up) = self.array, astuple(place)
        bound = bound_for(
            [array.sweep(), first_probes(array, sine, 1 / range_m, up)],
            sine,
            range_m,
            elevation_sine=up,
            gain=max(map(abs, array.states)) if isinstance(array, ReflectingSurface) else 1.0,
            noise_power=10 ** (-self._snr_db(place) / 10),
        )
        range_error_m, level = math.sqrt(bound[INVERSE, INVERSE]), max(1 - up**2, _LEAST_COSINE**2)
        # As for an estimate: the interval's far end must clear what element errors could mimic.
        far_end = 1 / range_m - _SIGMAS_TO_AN_EDGE * range_error_m / range_m**2
        if far_end <= curvature_floor(array, place, self.element_error_deg):
            range_error_m = math.inf
        slopes, elevation_deg = np.zeros(len(bound)), None
        slopes[SINE] = 1 / max(place.direction[1], _LEAST_COSINE)  # of the azimuth
        if sees_elevation(array):
            slopes[ELEVATION] = slopes[SINE] * sine * up / level
            elevation_deg = _degrees(bound[ELEVATION, ELEVATION] / level)
        return _degrees(float(slopes @ bound @ slopes)), elevation_deg, range_error_m

    def range_limit_m(self) -> float:
        """How far out the range can be told at broadside, or 0 if it cannot even an aperture away."""

        def is_seen(range_m: float) -> bool:
            return math.isfinite(self.errors(Place(0.0, range_m))[-1])

        near_m, far_m = self.array.aperture_m, _FARTHEST_RAYLEIGHS * self.array.rayleigh_m
        if not is_seen(near_m):
            return 0.0
        for _ in range(_HALVINGS):
            middle_m = math.sqrt(near_m * far_m)
            near_m, far_m = (middle_m, far_m) if is_seen(middle_m) else (near_m, middle_m)
        return near_m

    def durations(self, probe_s: float) -> list[Duration]:
        """Each scheme's mean probes, in rehearsals on the simulator with the config's own source."""
        rig = SimulatedRig(Scene(self.array, self.source, Impairments(background_db=self.background_db)))
        seeds = range(_REHEARSALS if is_line(self.array) else _REHEARSALS_ON_A_PLANE)
        means = {
            name: float(np.mean([train(rig, name, seed=seed).probes for seed in seeds]))
            for name in ("focus", "adaptive")
        }
        return [Duration(name, probes, probes * probe_s) for name, probes in means.items()]

    def _snr_db(self, place: Place) -> float:
        return self.source.snr_db + 20 * math.log10(self.source.snr_range_m / place.range_m)


def telling_ranges_m(array: Aperture) -> list[float]:
    """Round ranges, from about an aperture out to past the near field."""
    low_m, high_m = 0.9 * array.aperture_m, max(3 * float(modified_rayleigh_m(array)), 10 * array.aperture_m)
    steps = (1, 2, 5) if high_m / low_m < 500 else (1, 3)
    rounds = (float(f"{step}e{power}") for power in range(-7, 10) for step in steps)
    return [range_m for range_m in rounds if low_m <= range_m <= high_m]


def _degrees(variance: float) -> float:
    return min(math.degrees(math.sqrt(variance)), 180)
