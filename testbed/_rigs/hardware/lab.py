"""A lab's own instrument class, named as `file.py:Name` or by an entry point."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points
from typing import Any

from pydantic import ConfigDict

from testbed._base.plugins import blame, bound, load_object, names_a_file
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._contracts import RigError
from testbed.drivers._roles import (
    BeamformerSettings,
    PartSettings,
    PositionerSettings,
    ReceiverSettings,
    TransmitterSettings,
)

_ENTRY_POINTS = "testbed.instruments"
_ABSENT = object()
_NEEDS = {"beamformer": "apply", "receiver": "read", "positioner": "move_to", "transmitter": "close"}

# The keys that the rig does not use itself are the class's keyword arguments.
LAB_SETTINGS: dict[str, type[PartSettings]] = {
    role: type(base.__name__, (base,), {"model_config": ConfigDict(extra="allow")})
    for role, base in zip(
        _NEEDS, (BeamformerSettings, ReceiverSettings, PositionerSettings, TransmitterSettings), strict=True
    )
}


def entry_point_names() -> set[str]:
    return entry_points(group=_ENTRY_POINTS).names


def lab_factory(role: str, driver: str, settings: PartSettings, array: Aperture) -> Callable[[], object]:
    """The class with its arguments, checked but not yet called."""
    build = load_object(driver) if names_a_file(driver) else _load_entry_point(driver)
    return bound(build, settings.model_extra or {}, array, name=driver, keys=f"[{role}]")


def _load_entry_point(name: str) -> Any:
    try:
        return entry_points(group=_ENTRY_POINTS)[name].load()
    except Exception as error:
        raise InputError(f"The driver {name} could not be loaded: {blame(error)}") from error


class LabInstrument:
    """The lab's object, with each of its failures turned into an error that names it."""

    def __init__(self, name: str, build: Callable[[], object]) -> None:
        self._name = name
        self._own = self._guarded(build)
        self.identity = str(getattr(self, "identity", type(self._own).__name__))

    @property
    def clipped(self) -> bool:
        return bool(self._guarded(getattr, self._own, "clipped", False))

    def check_role(self, role: str) -> None:
        if not callable(getattr(self._own, _NEEDS[role], None)):
            raise InputError(
                f"{type(self._own).__name__} cannot be the {role}: it has no method {_NEEDS[role]}."
            )

    def __getattr__(self, name: str) -> Any:
        member = self._guarded(getattr, self._own, name, _ABSENT)  # a property may talk to the instrument
        if member is _ABSENT:
            raise AttributeError(name)
        if callable(member):
            member = vars(self)[name] = partial(self._guarded, member)
        return member

    def _guarded(self, method: Callable[..., Any], *arguments: object, **options: object) -> Any:
        try:
            return method(*arguments, **options)
        except InputError:
            raise
        except RigError as error:
            raise RigError(f"{self._name}: {error}") from error
        except Exception as error:
            raise RigError(f"{self._name} failed with {blame(error)}.") from error
