"""What passes between a scheme and the controller."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._checks import real_numbers
from testbed.algorithms._display import Displayed
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import join
from testbed.algorithms._geometry.contracts import Aperture, Beams, sees_elevation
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
    times_s
        In a track, when each probe ended, by the rig's clock.
    """

    amplitudes: Floats
    clipped: Flags
    beams: Beams
    times_s: Floats | None = None


def join_readings(parts: Sequence[Reading]) -> Reading:
    if len(parts) == 1:
        return parts[0]
    times_s = [part.times_s for part in parts if part.times_s is not None]
    return Reading(
        np.concatenate([part.amplitudes for part in parts]),
        np.concatenate([part.clipped for part in parts]),
        join([part.beams for part in parts]),
        np.concatenate(times_s) if len(times_s) == len(parts) else None,
    )


@dataclass(frozen=True)
class Caveat:
    """A warning on an estimate: a stable `code` for programs, and a `message` for people."""

    code: str
    message: str


@dataclass(frozen=True, kw_only=True)
class PropagationPath:
    """One way by which the source reaches the array: from the source itself, or from an image of it.

    `level_db` and `phase_deg` are against the strongest path's, at the array's origin. The phase is NaN
    where the probes did not show it.
    """

    sine: float
    elevation_sine: float = 0.0
    range_m: float
    level_db: float = 0.0
    phase_deg: float = 0.0

    @property
    def place(self) -> Place:
        return Place(self.sine, self.range_m, self.elevation_sine)


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate(Displayed):
    """Where the source is, and the beam to serve it with. With no source, the numbers are NaN.

    Attributes
    ----------
    detected
        Whether a source stood out from the noise.
    sine, angle_deg
        Its direction from broadside: x/r, and the azimuth.
    elevation_sine, elevation_deg
        z/r, and its angle. A line cannot see them, and gives 0.
    position_m
        (x, y, z), with y straight ahead and z up.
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
    sine_interval, range_interval, elevation_sine_interval
        95 % intervals. The second ends at `inf` where range cannot be seen, and a line has no third.
    background
        On a surface, the field that no pattern changes, in the rig's unit and against the source's phase.
    paths
        Every `PropagationPath` that was found, the strongest first. The estimate's own place is that one's.

    Gain, noise power, the intervals and the background are `None` for schemes without a likelihood.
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
    elevation_sine: float = 0.0
    elevation_sine_interval: tuple[float, float] | None = None
    background: complex | None = None
    paths: tuple[PropagationPath, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        weights = np.array(self.weights, dtype=np.complex128)
        weights.flags.writeable = False
        own = PropagationPath(sine=self.sine, elevation_sine=self.elevation_sine, range_m=self.range_m)
        vars(self).update(weights=weights, paths=(own, *self.paths[1:]) if self.detected else ())
        if not self.detected:
            vars(self).update(elevation_sine=math.nan)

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
            *(self.place, self.gain, self.noise_power, self.background),
            *(self.sine_interval, self.range_interval, self.elevation_sine_interval),
            repr(self.paths[1:]),  # an unknown phase is NaN too
        )
        return self.probes, self.warnings, numbers if self.detected else None

    @property
    def place(self) -> Place:
        return Place(self.sine, self.range_m, self.elevation_sine)

    @property
    def angle_deg(self) -> float:
        return self.place.angle_deg

    @property
    def elevation_deg(self) -> float:
        return self.place.elevation_deg

    @property
    def position_m(self) -> tuple[float, float, float]:
        return self.place.position_m

    @classmethod
    def at(
        cls, array: Aperture, sine: float, range_m: float, *, elevation_sine: float = 0.0, probes: int = 0
    ) -> Self:
        """A source found at that place, with the beam focused on it. The controller fills in `probes`."""
        return cls(
            detected=True,
            weights=array.focus(sine, range_m, elevation_sine=elevation_sine)[0],
            sine=float(sine),
            range_m=float(range_m),
            elevation_sine=float(elevation_sine) if sees_elevation(array) else 0.0,
            probes=probes,
        )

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


_T = TypeVar("_T")
# A part of a scheme: it yields beams, is sent what they heard, and returns what it has found.
Probing = Generator[ArrayLike, Reading, _T]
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
