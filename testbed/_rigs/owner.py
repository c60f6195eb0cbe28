"""The one owner of a rig that may have to be opened again: after a fault, or with another config."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Self

from testbed._formats.configs import PathLike, RigConfig, load_rig_config
from testbed._rigs.opening import is_address, open_rig
from testbed.drivers._abilities import Abilities, abilities_of
from testbed.drivers._contracts import Rig, RigError
from testbed.sim._scene import Scene


class RigOwner:
    """A station has one, and lends it to its campaigns. One thread opens and closes; any may look."""

    def __init__(self, *, emulate: bool = False) -> None:
        self.emulate = emulate
        self._abilities: Abilities | None = None
        self._config: RigConfig | None = None

    @classmethod
    def holding(cls, rig: Rig) -> Self:
        """For a rig that the caller opened, and will close. It has no config, so it is never reopened."""
        owner = cls()
        owner._abilities = abilities_of(rig)
        return owner

    @property
    def is_open(self) -> bool:
        return self._abilities is not None

    @property
    def abilities(self) -> Abilities:
        if (abilities := self._abilities) is None:
            raise RigError("The rig is not connected.")
        return abilities

    @property
    def rig(self) -> Rig:
        return self.abilities.rig

    @property
    def scene(self) -> Scene | None:
        scene = self.abilities.scene()
        return scene if isinstance(scene, Scene) else None

    @property
    def config(self) -> RigConfig | None:
        """What would open the rig again, with its scene as it is now. A server keeps its own."""
        if self._config is None or not self.is_open or (scene := self.scene) is None:
            return self._config
        return self._config.model_copy(update={"source": scene.source, "impairments": scene.impairments})

    def open(self, rig: PathLike | RigConfig, overrides: Mapping[str, object] | None = None) -> Rig:
        """Close any open rig, and open this one."""
        with suppress(RigError):  # the old link may well be dead
            self.close()
        config = None if is_address(rig) else load_rig_config(rig, overrides)
        self._abilities, self._config = abilities_of(open_rig(config or rig, emulate=self.emulate)), config
        return self.rig

    def close(self) -> None:
        abilities, self._abilities = self._abilities, None
        if abilities is not None and abilities.close:
            abilities.close()
