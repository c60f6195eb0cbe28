"""The room: a source, its echoes, and the faults of the array that listens to it."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from testbed.algorithms._checks import MAX_ELEMENTS
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Complexes
from testbed.drivers._config.settings import Decibels, Degrees, Metres, Settings, Sine, in_units
from testbed.drivers._contracts import Truth

_NEAREST_M, _FARTHEST_M = 1e-6, 1e9


class Source(Settings):
    """Where the source is, and the SNR at one element if it stood at `snr_range_m`."""

    sine: Sine = 0.2
    range_m: Annotated[Metres, Field(ge=_NEAREST_M, le=_FARTHEST_M)] = 12.0
    snr_db: Annotated[float, Field(ge=-300, allow_inf_nan=True), in_units("level")] = 20.0
    snr_range_m: Annotated[Metres, Field(ge=_NEAREST_M, le=_FARTHEST_M)] = 5.0
    on: bool = True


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
        wave = self.array.channel(source.sine, source.range_m) + self._echoes()
        self.channel: Complexes = source.on * self._gain(source.range_m) * wave * self._element_response()

    def move_to(self, sine: float, range_m: float) -> None:
        if not (abs(sine) <= 1 and _NEAREST_M <= range_m <= _FARTHEST_M):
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

    def _echoes(self) -> Complexes | float:
        """Images of the source: each from a fixed direction, and up to twice as far away."""
        count = self.impairments.reflections
        if not count:
            return 0.0
        sines, detours = np.random.default_rng([self._seed, 2]).uniform((-0.9, 1), (0.9, 2), (count, 2)).T
        ranges_m = self.source.range_m * detours
        delays = np.exp(-2j * np.pi * (ranges_m - self.source.range_m) / self.array.wavelength_m)
        waves = delays[:, None] * self.array.channel(sines, ranges_m)
        return np.asarray(10 ** (self.impairments.reflection_db / 20) * waves.sum(axis=0))
