"""A stand-in for a rig, with the same abilities."""

from collections.abc import Collection
from typing import Any

from numpy.typing import ArrayLike

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Floats
from testbed.drivers._closing import Closing
from testbed.drivers._contracts import Rig


class RigProxy(Closing):
    """Lets a rig stand in a `with` block, even if it has no `close`, and hides the members named `absent`."""

    __wrapped__: Rig
    _absent: Collection[str] = ()

    def __init__(self, rig: Rig, absent: Collection[str] = ()) -> None:
        vars(self).update(__wrapped__=rig, _absent=absent)
        # From Python 3.12, `isinstance(rig, Positioner)` does not ask `__getattr__`.
        if move_to := getattr(self, "move_to", None):
            vars(self).update(move_to=move_to)

    @property
    def array(self) -> Aperture:
        return self.__wrapped__.array

    def measure(self, weights: ArrayLike) -> Floats:
        return self.__wrapped__.measure(weights)

    def close(self) -> None:
        if close := getattr(self.__wrapped__, "close", None):
            close()

    def __getattr__(self, name: str) -> Any:
        if name in self._absent or name.startswith("__"):
            raise AttributeError(f"This rig has no {name}.")
        return getattr(self.__wrapped__, name)

    def __setattr__(self, name: str, value: object) -> None:
        if name in super().__dir__():
            super().__setattr__(name, value)
        else:
            setattr(self.__wrapped__, name, value)

    def __dir__(self) -> list[str]:
        return [name for name in {*super().__dir__(), *dir(self.__wrapped__)} if name not in self._absent]
