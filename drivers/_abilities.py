"""What a rig can do beyond measuring. This is the only module that looks for a rig's optional members.

They are looked up as plain attributes, so a rig may inherit them, bind them to an instance, or forward
them through `__getattr__`. docs/rigs.md says what each must do.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Rounded, as_beams
from testbed.algorithms._geometry.contracts import Aperture, Beams, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.drivers._contracts import Rig, Truth

_T = TypeVar("_T")

OPTIONAL_MEMBERS = (
    *("realise", "apply", "clipped", "averaged", "reseed", "identities", "element_error_deg"),
    *("move_to", "check_place", "stage_position", "halt", "places", "truth", "scene", "clock", "wait"),
)


@dataclass(frozen=True)
class Abilities:
    """A field is None where the rig lacks that ability. The methods read what changes as it works."""

    rig: Rig
    # Whether `measure` and `realise` want lazy `Beams`. Other rigs get dense slices.
    takes_descriptions: bool
    # The (K, N) weights that the hardware would really apply. Nothing is sent to it.
    realise: Callable[[ArrayLike], ArrayLike] | None
    # Hold one beam, of shape (N,), until the next probe.
    apply: Callable[[ArrayLike], object] | None
    # Restart the rig's noise, so that the same seed and probes give the same amplitudes.
    reseed: Callable[[int], object] | None
    # Move the source with no operator, by a stage or in an emulated scene, and return once it has stopped.
    move: Callable[[Place], object] | None
    # Whether it is the rig's own `move_to` that does so.
    has_positioner: bool
    # Raise `InputError` if the source cannot go there. Nothing moves.
    check_place: Callable[[Place], object] | None
    # Stop any motion now. It may be called from another thread, and `move` then raises.
    halt: Callable[[], object] | None
    close: Callable[[], object] | None
    # The rig's own time in seconds, and a way to let some of it pass. Only a track asks.
    clock: Callable[[], float] | None
    wait: Callable[[float], object] | None

    @property
    def name(self) -> str:
        """Of the rig's class, beneath any wrapper."""
        return type(getattr(self.rig, "__wrapped__", self.rig)).__name__

    def as_applied(self, beams: Beams) -> Beams:
        """What the hardware makes of these beams. They keep their description."""
        if self.realise is None:
            return beams
        made = self.realise(beams if self.takes_descriptions else np.asarray(beams))
        applied = as_beams(beams.array, made, any_norm=True)
        return (
            applied
            if applied.description is beams.description
            else Rounded(beams.array, applied.dense(), beams)
        )

    def members(self) -> frozenset[str]:
        """Which of the optional members it has. One that it lists is not read, since that may be slow."""
        listed = dir(self.rig)
        return frozenset(name for name in OPTIONAL_MEMBERS if name in listed or hasattr(self.rig, name))

    def scene(self) -> object:
        """A simulated or emulated rig's room."""
        return getattr(self.rig, "scene", None)

    def stage_place(self) -> Place | None:
        """Where a stage has put the source."""
        place = getattr(self.rig, "place", None)
        return None if place is None else Place(*place)

    def averaged(self) -> bool | None:
        """Whether a reading is the root of averaged power (True) or one sample (False); None if unknown."""
        return getattr(self.rig, "averaged", None)

    def element_error_deg(self) -> float | None:
        """The rms error of an element's phase, with no calibration; None if unknown."""
        return getattr(self.rig, "element_error_deg", None)

    def clipped(self) -> ArrayLike | None:
        """For each probe of the last `measure`, whether the receiver saturated."""
        return getattr(self.rig, "clipped", None)

    def truth(self) -> Truth | None:
        """Where the source is now, if that is known."""
        return getattr(self.rig, "truth", None)

    def places(self) -> list[Place] | None:
        """The only places that the source can be at, if it is not free."""
        places = getattr(self.rig, "places", None)
        return None if places is None else [Place(*place) for place in places]

    def stage_position(self) -> Mapping[str, float] | None:
        """The stage's raw coordinates, by axis."""
        return getattr(self.rig, "stage_position", None)

    def identities(self) -> Mapping[str, str]:
        """What each instrument says it is, by its role."""
        return getattr(self.rig, "identities", None) or {}


def abilities_of(rig: Rig) -> Abilities:
    if not isinstance(getattr(rig, "array", None), Aperture) or not hasattr(rig, "measure"):
        raise InputError(
            f"A rig needs .array (a testbed.Array, PlanarArray or ReflectingSurface) and .measure(weights), "
            f"and {rig!r:.70} lacks them. "
            "To use a name or a path, open it with testbed.open_rig."
        )
    move_to = getattr(rig, "move_to", None)
    return Abilities(
        rig=rig,
        takes_descriptions=bool(getattr(rig, "takes_descriptions", False)),
        realise=getattr(rig, "realise", None),
        apply=getattr(rig, "apply", None),
        reseed=getattr(rig, "reseed", None),
        move=_taking_a_place(rig.array, move_to or getattr(rig, "_move_in_scene", None)),
        has_positioner=move_to is not None,
        check_place=_taking_a_place(rig.array, getattr(rig, "check_place", None)),
        halt=getattr(rig, "halt", None),
        close=getattr(rig, "close", None),
        clock=_if_callable(getattr(rig, "clock", None)),
        wait=_if_callable(getattr(rig, "wait", None)),
    )


def _if_callable(member: Callable[..., _T] | None) -> Callable[..., _T] | None:
    """A lab's rig may already use the name for something else, such as a clock rate."""
    return member if callable(member) else None


def _taking_a_place(
    array: Aperture, method: Callable[..., object] | None
) -> Callable[[Place], object] | None:
    """A line's rig takes two arguments."""
    if method is not None and sees_elevation(array):
        return lambda place: method(place.sine, place.range_m, elevation_sine=place.elevation_sine)
    return method and (lambda place: method(place.sine, place.range_m))
