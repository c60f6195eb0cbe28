"""The config sections that describe a scene."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from testbed.algorithms._checks import MAX_ELEMENTS
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
from testbed.drivers._config.places import Angle, stated_place
from testbed.drivers._config.settings import Decibels, Degrees, Metres, Settings, Sine, in_units

NEAREST_M, FARTHEST_M = 1e-6, 1e9
USUAL_PLACE = Place(0.2, 12.0)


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
    _later = ("elevation_sine", "angle_deg", "elevation_deg", "x_m", "y_m", "z_m")

    @model_validator(mode="after")
    def _settle_the_place(self) -> Self:
        place = stated_place({key: getattr(self, key) for key in self.model_fields_set}, self.place)
        if not NEAREST_M <= place.range_m <= FARTHEST_M:
            raise InputError(f"it is {place.range_m:g} m away, and may be from 1e-6 to 1e9 m")
        vars(self).update(dict.fromkeys(self._later), **vars(place))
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
    reflections: Annotated[int, Field(ge=0, le=1000)] = 0
    reflection_db: Annotated[Decibels, Field(le=20)] = -13.0
    averages: Annotated[int, Field(ge=1, le=10**9)] = 1
    rssi_step_db: Annotated[Decibels, Field(gt=0, le=60)] | None = None
    saturation_db: Annotated[Decibels, Field(ge=-100, le=300)] | None = None
    cosine_power: Annotated[float, Field(ge=0, le=100)] = 0.0
    background_db: Annotated[Decibels, Field(ge=-300, le=60)] | None = None
    feed_error_m: tuple[Metres, Metres, Metres] | None = None
    _later = ("cosine_power", "background_db", "feed_error_m")
