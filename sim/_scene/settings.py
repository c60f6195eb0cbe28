"""The config sections that describe a scene."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from testbed.algorithms._checks import MAX_ELEMENTS
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
from testbed.drivers._config.places import Angle, PlaceKeys, stated_place
from testbed.drivers._config.settings import Decibels, Degrees, Metres, Seconds, Settings, Sine, in_units

NEAREST_M, FARTHEST_M = 1e-6, 1e9
USUAL_PLACE = Place(0.2, 12.0)
_OTHER_WAYS = ("angle_deg", "elevation_deg", "x_m", "y_m", "z_m")
_MOST_ECHOES = 1000
MOST_WAYPOINTS = 100_000
_MOTION_KEYS = {
    "line": ("speed_m_per_s", "heading_deg", "to_m"),
    "circle": ("speed_m_per_s", "heading_deg", "radius_m"),
    "walk": ("speed_m_per_s", "heading_deg", "acceleration_m_per_s2", "range_m", "widest_sine"),
    "waypoints": ("waypoints",),
}
_Length = Annotated[Metres, Field(ge=NEAREST_M, le=FARTHEST_M)]
_Offset = Annotated[Metres, Field(ge=-FARTHEST_M, le=FARTHEST_M)]


class Echo(PlaceKeys):
    """An image of the source, which stays where it is put. By default its phase follows from its range."""

    level_db: Annotated[Decibels, Field(ge=-300, le=60)] = -6.0
    phase_deg: Degrees | None = None

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if not NEAREST_M <= self.place.range_m <= FARTHEST_M:
            raise InputError("an echo needs its range_m, of up to 1e9 m, or its position")
        return self

    @property
    def place(self) -> Place:
        return stated_place(vars(self), Place(0.0, 0.0))


class Wall(Settings):
    """A flat reflector at one of `x_m`, `y_m` or `z_m`. A floor has a negative `z_m`."""

    x_m: Metres | None = None
    y_m: Annotated[Metres, Field(gt=0)] | None = None
    z_m: Metres | None = None
    reflection_db: Annotated[Decibels, Field(ge=-300, le=0)] = -6.0
    phase_deg: Degrees = 180.0

    @model_validator(mode="after")
    def _is_one_plane(self) -> Self:
        given = [each for each in (self.x_m, self.y_m, self.z_m) if each is not None]
        if len(given) != 1 or not NEAREST_M <= abs(given[0]) <= FARTHEST_M:
            raise InputError("a wall needs just one of x_m, y_m and z_m, and cannot pass through the origin")
        return self


class Motion(Settings):
    """How the source moves from its stated place. A heading of 0° is straight ahead, and 90° toward +x."""

    kind: Literal["line", "circle", "walk", "waypoints"]
    # By default a walker's, or less on a walk whose region has no room to turn at that.
    speed_m_per_s: Annotated[float, Field(ge=1e-6, le=1000)] | None = None
    heading_deg: Degrees | None = None
    # Where a line stops: x and y, and z if it climbs.
    to_m: Annotated[tuple[_Offset, ...], Field(min_length=2, max_length=3)] | None = None
    radius_m: _Length = 1.0
    acceleration_m_per_s2: Annotated[float, Field(ge=1e-6, le=1000)] = 3.0
    # A walk's region. By default it is from half to twice the range that it starts at.
    range_m: tuple[_Length, _Length] | None = None
    widest_sine: Annotated[Sine, Field(gt=0)] = 0.5
    # Each is a time, x and y, and perhaps z.
    waypoints: Annotated[
        tuple[Annotated[tuple[_Offset, ...], Field(min_length=3, max_length=4)], ...],
        Field(max_length=MOST_WAYPOINTS),
    ] = ()
    _later = tuple({key: None for keys in _MOTION_KEYS.values() for key in keys})

    @model_validator(mode="after")
    def _is_one_motion(self) -> Self:
        for key in self._later:
            if key not in _MOTION_KEYS[self.kind] and getattr(self, key) != Motion.model_fields[key].default:
                raise InputError(
                    f"kind = {self.kind!r} takes {', '.join(_MOTION_KEYS[self.kind])}, not {key}"
                )
        if self.to_m is not None and self.heading_deg is not None:
            raise InputError("to_m and heading_deg both say where it goes: give one of them")
        if self.to_m is not None and self.to_m[1] <= 0:
            raise InputError("to_m must be in front of the array, with y above zero")
        if self.range_m is not None and self.range_m[0] >= self.range_m[1]:
            raise InputError("range_m must be [near, far], with near the smaller")
        if self.kind == "waypoints" and not self.waypoints:
            raise InputError("it needs waypoints: a file, or a list of [time_s, x_m, y_m]")
        for number, (before, point) in enumerate(pairwise([(-math.inf,), *self.waypoints]), 1):
            if point[0] <= before[0]:
                raise InputError(f"waypoint {number} is at {point[0]:g} s, no later than the one before it")
            if point[2] <= 0:
                raise InputError(
                    f"waypoint {number} has y = {point[2]:g} m, and must be in front of the array"
                )
        return self


class Blockage(Settings):
    """Something stands in the direct path for a while, and again `every_s` if that is given."""

    start_s: Annotated[Seconds, Field(ge=0)]
    duration_s: Annotated[Seconds, Field(gt=0)]
    loss_db: Annotated[Decibels, Field(ge=0, le=300)] = 40.0
    every_s: Annotated[Seconds, Field(gt=0)] | None = None

    def blocks(self, time_s: float) -> bool:
        return (
            time_s >= self.start_s and (time_s - self.start_s) % (self.every_s or math.inf) < self.duration_s
        )


class Source(Settings):
    """Where the source is, and the SNR at one element if it stood at `snr_range_m`.

    However its place is given, it is kept as `sine`, `elevation_sine` and `range_m`.
    """

    sine: Sine = USUAL_PLACE.sine
    range_m: Annotated[Metres, Field(ge=NEAREST_M, le=FARTHEST_M)] = USUAL_PLACE.range_m
    snr_db: Annotated[float, Field(ge=-300, allow_inf_nan=True), in_units("level")] = 20.0
    snr_range_m: Annotated[Metres, Field(ge=NEAREST_M, le=FARTHEST_M)] = 5.0
    on: bool = True
    elevation_sine: Sine = 0.0
    angle_deg: Angle | None = None
    elevation_deg: Angle | None = None
    x_m: Metres | None = None
    y_m: Annotated[Metres, Field(ge=0)] | None = None
    z_m: Metres | None = None
    echoes: Annotated[tuple[Echo, ...], Field(max_length=_MOST_ECHOES)] = ()
    walls: Annotated[tuple[Wall, ...], Field(max_length=_MOST_ECHOES)] = ()
    motion: Motion | None = None
    blockages: Annotated[tuple[Blockage, ...], Field(max_length=_MOST_ECHOES)] = ()
    # The level swings this far either way, and is back after `wander_s`.
    wander_db: Annotated[Decibels, Field(ge=0, le=100)] = 0.0
    wander_s: Annotated[Seconds, Field(ge=1e-6)] = 1.0
    _later = (
        *("elevation_sine", *_OTHER_WAYS, "echoes", "walls"),
        *("motion", "blockages", "wander_db", "wander_s"),
    )

    @model_validator(mode="after")
    def _settle_the_place(self) -> Self:
        place = stated_place({key: getattr(self, key) for key in self.model_fields_set}, self.place)
        if not NEAREST_M <= place.range_m <= FARTHEST_M:
            raise InputError(f"it is {place.range_m:g} m away, and may be from 1e-6 to 1e9 m")
        vars(self).update(dict.fromkeys(_OTHER_WAYS), **vars(place))
        return self

    @property
    def place(self) -> Place:
        return Place(self.sine, self.range_m, self.elevation_sine)


class Impairments(Settings):
    """How the rig and the room depart from the ideal. The defaults are none."""

    phase_bits: Annotated[int, Field(ge=1, le=16)] | None = None
    gain_step_db: Annotated[Decibels, Field(gt=0, le=60)] | None = None
    phase_error_deg: Annotated[Degrees, Field(ge=0)] = 0.0
    gain_error_db: Annotated[Decibels, Field(ge=0, le=20)] = 0.0
    dead_elements: tuple[Annotated[int, Field(ge=0, lt=MAX_ELEMENTS)], ...] = ()
    reflections: Annotated[int, Field(ge=0, le=_MOST_ECHOES)] = 0
    reflection_db: Annotated[Decibels, Field(le=20)] = -13.0
    averages: Annotated[int, Field(ge=1, le=10**9)] = 1
    rssi_step_db: Annotated[Decibels, Field(gt=0, le=60)] | None = None
    saturation_db: Annotated[Decibels, Field(ge=-100, le=300)] | None = None
    cosine_power: Annotated[float, Field(ge=0, le=100)] = 0.0
    background_db: Annotated[Decibels, Field(ge=-300, le=60)] | None = None
    feed_error_m: tuple[Metres, Metres, Metres] | None = None
    probe_s: Annotated[Seconds, Field(ge=1e-9, le=60)] = 2e-4
    _later = ("cosine_power", "background_db", "feed_error_m", "probe_s")
