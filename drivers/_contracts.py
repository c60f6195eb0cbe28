"""What a rig is, and each further ability that one may have.

A rig whose abilities depend on its parts binds them as instance attributes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._types import Complexes, Flags, Floats


class RigError(RuntimeError):
    """The instrument's fault, or its link's. The message names the instrument."""


@dataclass(frozen=True)
class Truth:
    """Where the source really is. It is for scoring, and never reaches a scheme."""

    sine: float
    range_m: float
    channel: Complexes | None = field(default=None, repr=False, compare=False)
    noise_power: float | None = None

    @property
    def place(self) -> Place:
        return Place(self.sine, self.range_m)


@runtime_checkable
class Rig(Protocol):
    """An array that can be probed. These two members are all that a rig needs."""

    @property
    def array(self) -> Aperture: ...

    def measure(self, weights: ArrayLike) -> Floats:
        """Apply each row of `weights`, shape (K, N) and of norm at most 1, and return K linear amplitudes."""


@runtime_checkable
class Quantiser(Protocol):
    def realise(self, weights: ArrayLike) -> ArrayLike:
        """The (K, N) weights that the hardware would really apply. Nothing is sent to it."""


@runtime_checkable
class Holder(Protocol):
    def apply(self, weights: ArrayLike) -> None:
        """Hold one beam, of shape (N,), until the next probe."""


@runtime_checkable
class Clipping(Protocol):
    @property
    def clipped(self) -> Flags:
        """For each probe of the last `measure`, whether the receiver saturated."""


@runtime_checkable
class Averaging(Protocol):
    @property
    def averaged(self) -> bool | None:
        """Whether a reading is the root of averaged power (True) or one sample (False); None if unknown."""


@runtime_checkable
class Positioner(Protocol):
    """A stage that carries the source, or a rig that has one."""

    def move_to(self, sine: float, range_m: float) -> None:
        """Move the source, and return once it has stopped."""


@runtime_checkable
class Bounded(Protocol):
    def check_place(self, sine: float, range_m: float) -> None:
        """Raise `InputError` if the source cannot go there. Nothing moves."""


@runtime_checkable
class Staged(Protocol):
    @property
    def stage_position(self) -> Mapping[str, float]:
        """The stage's raw coordinates, by axis."""


@runtime_checkable
class Halting(Protocol):
    def halt(self) -> None:
        """Stop any motion now. It may be called from another thread, and `move_to` then raises."""


@runtime_checkable
class Recorded(Protocol):
    @property
    def places(self) -> Sequence[tuple[float, float]]:
        """The only places, as (sine, range_m), that the source can be at."""


@runtime_checkable
class Seeded(Protocol):
    def reseed(self, seed: int) -> None:
        """Restart the rig's noise, so that the same seed and probes give the same amplitudes."""


@runtime_checkable
class Truthful(Protocol):
    @property
    def truth(self) -> Truth | None:
        """Where the source is now, if that is known."""


@runtime_checkable
class Identified(Protocol):
    @property
    def identities(self) -> Mapping[str, str]:
        """What each instrument says it is, by its role."""


@runtime_checkable
class Describable(Protocol):
    @property
    def takes_descriptions(self) -> bool:
        """True if `measure` and `realise` want lazy `Beams`. Other rigs get dense slices."""


def truth_of(rig: Rig) -> Truth | None:
    return rig.truth if isinstance(rig, Truthful) else None
