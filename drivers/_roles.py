"""What a hardware rig asks of its parts, and the config keys that every part in a role has."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Protocol, runtime_checkable

from pydantic import Field

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._types import Complexes, Floats
from testbed.drivers._config.settings import Seconds, Settings
from testbed.drivers._wiring import ElementOrder, order_of

Settling = Annotated[Seconds, Field(ge=0, le=600)]


@runtime_checkable
class Beamformer(Protocol):
    """The instrument that sets each element's weight."""

    def apply(self, weights: Complexes) -> None:
        """Set one beam, of shape (N,) and in the board's own element order. Return once it is in force."""


@runtime_checkable
class Receiver(Protocol):
    """The instrument that hears the array's output."""

    def read(self) -> float:
        """One linear amplitude, in any unit, measured wholly after this call began."""


class PartSettings(Settings):
    def check(self, array: Aperture) -> None:
        """Raise `InputError` if these settings cannot serve that array."""

    def probe_s(self, array: Aperture) -> float | None:
        """About how long this part takes over one probe, if that is known."""
        return None


class BeamformerSettings(PartSettings):
    phase_sign: Literal[1, -1] = 1
    element_order: ElementOrder = None
    settle_s: Settling = 0.0

    drives_a_surface: ClassVar[bool | None] = None  # None if it may drive either kind of aperture

    def check(self, array: Aperture) -> None:
        order_of(self.element_order, array.elements)
        if not isinstance(array, ReflectingSurface):
            if self.drives_a_surface:
                raise InputError("it switches a surface's cells, so the config needs a [surface] section.")
        elif self.drives_a_surface is False:
            raise InputError(
                "it sets phase shifters. A [surface] needs opensourceris, or serial with commands.pattern."
            )
        elif self.phase_sign < 0:
            raise InputError("a surface has no phase_sign. Negate each phase_deg in surface.states instead.")


class ReceiverSettings(PartSettings):
    def check_behind(self, beamformer: BeamformerSettings, array: Aperture) -> None:
        """Raise `InputError` if this receiver cannot hear the array through that beamformer."""


class PositionerSettings(PartSettings):
    settle_s: Settling = 0.0

    def check_place(self, place: Place) -> None:
        """Raise `InputError` if the config alone shows that the source cannot go there."""

    def travel_s(self, places: Sequence[Place]) -> float | None:
        """About how long it takes to visit these places in order, if that is known."""
        return None

    def reach_m(self) -> list[Floats]:
        """The edges of where the source can go, each a row of (x, y, z) points; none if that is unknown."""
        return []

    def check_reopening(self) -> None:
        """Raise `InputError` if a person must see to the stage between one opening and the next."""


class TransmitterSettings(PartSettings):
    """A transmitter is on from its opening until it is closed."""

    settle_s: Settling = 0.0
