"""The config sections that describe a scene."""

from typing import Annotated

from pydantic import Field

from testbed.algorithms._checks import MAX_ELEMENTS
from testbed.algorithms._geometry.places import Place
from testbed.drivers._config.settings import Decibels, Degrees, Metres, Settings, Sine, in_units

NEAREST_M, FARTHEST_M = 1e-6, 1e9


class Source(Settings):
    """Where the source is, and the SNR at one element if it stood at `snr_range_m`."""

    sine: Sine = 0.2
    range_m: Annotated[Metres, Field(ge=NEAREST_M, le=FARTHEST_M)] = 12.0
    snr_db: Annotated[float, Field(ge=-300, allow_inf_nan=True), in_units("level")] = 20.0
    snr_range_m: Annotated[Metres, Field(ge=NEAREST_M, le=FARTHEST_M)] = 5.0
    on: bool = True

    @property
    def place(self) -> Place:
        return Place(self.sine, self.range_m)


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
