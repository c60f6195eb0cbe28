"""What a rig is. `_abilities.py` has all that one may do besides."""

from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._types import Complexes, Floats


class RigError(RuntimeError):
    """The instrument's fault, or its link's. The message names the instrument."""


@dataclass(frozen=True)
class Truth:
    """Where the source really is. It is for scoring, and never reaches a scheme."""

    sine: float
    range_m: float
    channel: Complexes | None = field(default=None, repr=False, compare=False)
    noise_power: float | None = None
    elevation_sine: float = 0.0
    # On a surface, a probe hears `abs(weights @ channel + background)`.
    background: complex = field(default=0j, repr=False, compare=False)

    @property
    def place(self) -> Place:
        return Place(self.sine, self.range_m, self.elevation_sine)


@runtime_checkable
class Rig(Protocol):
    """An array that can be probed. These two members are all that a rig needs."""

    @property
    def array(self) -> Aperture: ...

    def measure(self, weights: ArrayLike) -> Floats:
        """Apply each row of `weights`, shape (K, N) and of norm at most 1, and return K linear amplitudes."""


@runtime_checkable
class Positioner(Protocol):
    """A stage that carries the source, or a rig that has one."""

    def move_to(self, sine: float, range_m: float) -> None:
        """Move the source, and return once it has stopped. On a plane it is given `elevation_sine` too."""
