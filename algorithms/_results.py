"""What passes between a scheme and the controller."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._checks import real_numbers
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import join
from testbed.algorithms._geometry.contracts import Aperture, Beams
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._types import Complexes, Flags, Floats


@dataclass(frozen=True, eq=False)
class Reading:
    """What a batch of beams heard.

    Attributes
    ----------
    amplitudes
        One for each beam: linear, in the rig's own unit.
    clipped
        True where the receiver saturated, so that the amplitude is only a lower bound.
    beams
        The beams that took effect: as the hardware quantised them, with the calibration taken out.
    """

    amplitudes: Floats
    clipped: Flags
    beams: Beams


def join_readings(parts: Sequence[Reading]) -> Reading:
    if len(parts) == 1:
        return parts[0]
    return Reading(
        np.concatenate([part.amplitudes for part in parts]),
        np.concatenate([part.clipped for part in parts]),
        join([part.beams for part in parts]),
    )


@dataclass(frozen=True)
class Caveat:
    """A warning on an estimate: a stable `code` for programs, and a `message` for people."""

    code: str
    message: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """Where the source is, and the beam to serve it with. With no source, the numbers are NaN.

    Attributes
    ----------
    detected
        Whether a source stood out from the noise.
    sine, angle_deg
        Its direction from broadside.
    range_m
        Where `weights` focus; `inf` for a far-field beam.
    weights
        The beam to apply: calibration included, and rounded as the rig will round it.
    probes
        How many were spent.
    warnings
        Each with a `code` and a `message`.
    gain, noise_power
        The source's amplitude at one element, and the noise power, in the rig's unit and its square.
    sine_interval, range_interval
        95 % intervals. The second ends at `inf` where range cannot be seen.

    The last four are `None` for schemes without a likelihood.
    """

    detected: bool
    sine: float
    range_m: float
    weights: Complexes = field(repr=False)
    probes: int = 0
    warnings: tuple[Caveat, ...] = ()
    gain: float | None = None
    noise_power: float | None = None
    sine_interval: tuple[float, float] | None = None
    range_interval: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        weights = np.array(self.weights, dtype=np.complex128)
        weights.flags.writeable = False
        object.__setattr__(self, "weights", weights)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Estimate) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        """Without a source the numbers are NaN, which would make an estimate unequal to its own copy."""
        numbers = (
            self.sine,
            self.range_m,
            self.gain,
            self.noise_power,
            self.sine_interval,
            self.range_interval,
        )
        return self.probes, self.warnings, numbers if self.detected else None

    @property
    def place(self) -> Place:
        return Place(self.sine, self.range_m)

    @property
    def angle_deg(self) -> float:
        return self.place.angle_deg

    @classmethod
    def at(cls, array: Aperture, sine: float, range_m: float, *, probes: int = 0) -> Self:
        """A source found at that place, with the beam focused on it. The controller fills in `probes`."""
        weights = array.focus(sine, range_m)[0]
        return cls(detected=True, sine=float(sine), range_m=float(range_m), weights=weights, probes=probes)

    @classmethod
    def nothing(cls, array: Aperture, *, probes: int = 0) -> Self:
        """No source was found."""
        weights = np.full(array.elements, np.nan, dtype=np.complex128)
        return cls(detected=False, sine=math.nan, range_m=math.nan, weights=weights, probes=probes)


def warned(estimate: Estimate, *caveats: Caveat) -> Estimate:
    """The estimate with these warnings too, one of each code."""
    if not caveats:
        return estimate
    by_code = {caveat.code: caveat for caveat in (*estimate.warnings, *caveats)}
    return replace(estimate, warnings=tuple(by_code.values()))


Scheme = Generator[ArrayLike, Reading, Estimate]
Interval = tuple[float, float]
Span = Interval  # the nearest and the farthest range


def search_span(range_m: ArrayLike | None, *, default_near_m: float) -> Span:
    """The nearest and farthest range to search: the user's pair, or from `default_near_m` outward."""
    if range_m is None:
        return default_near_m, math.inf
    pair = real_numbers("range_m", range_m)
    if pair.shape != (2,) or not 0 < pair[0] < pair[1]:
        raise InputError(f"range_m must be (near, far) with 0 < near < far, not {range_m!r}.")
    return float(pair[0]), float(pair[1])


def room_span(array: Aperture, range_m: ArrayLike | None = None) -> Span:
    """By default from half an aperture, inside which a source may stand among the elements."""
    return search_span(range_m, default_near_m=array.aperture_m / 2)
