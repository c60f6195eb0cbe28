"""Opening and closing a station's rig, and what the state says of it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from testbed._formats.calibrations import CalibrationLike
from testbed._formats.configs import PathLike, RigConfig, load_rig_config
from testbed._jobs.station.feed import Feed
from testbed._jobs.station.state import Problem
from testbed._rigs.opening import OpenRig, open_rig
from testbed.drivers._contracts import Halting, RigError, truth_of
from testbed.sim._scene import Scene

# The optional members of a rig, as drivers/_protocols.py names them, and the simulator's scene.
ABILITIES = (
    *("realise", "apply", "clipped", "averaged", "move_to", "check_place", "stage_position"),
    *("halt", "places", "reseed", "truth", "identities", "scene"),
)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """How to open the rig, again if need be."""

    rig: PathLike
    overrides: Mapping[str, object] | None = None
    emulate: bool = False
    calibration: CalibrationLike | None = None


class Mount:
    """Only the station's worker may open or close it."""

    def __init__(self, setup: Setup, feed: Feed) -> None:
        self.setup, self._feed = setup, feed
        self._open: tuple[OpenRig, RigConfig] | None = None

    @property
    def is_open(self) -> bool:
        return self._open is not None

    @property
    def rig(self) -> OpenRig:
        return self._opened()[0]

    @property
    def scene(self) -> Scene | None:
        scene = getattr(self.rig, "scene", None)
        return scene if isinstance(scene, Scene) else None

    @property
    def config(self) -> RigConfig:
        """With the scene as it is now."""
        config, scene = self._opened()[1], self.scene
        if scene is None:
            return config
        return config.model_copy(update={"source": scene.source, "impairments": scene.impairments})

    def open(self, config: RigConfig | None = None) -> OpenRig:
        """Close any open rig, and open one from `config`, or else from the setup."""
        self._feed.update(link="connecting")
        with suppress(RigError):  # the old link may well be dead
            self.close()
        try:
            config = config or load_rig_config(self.setup.rig, self.setup.overrides)
            rig = open_rig(config, emulate=self.setup.emulate)
        except BaseException as error:
            self._feed.update(link="lost", problem=Problem.of(error))
            raise
        self._open = rig, config
        self._feed.update(
            link="open",
            problem=None,
            array=rig.array,
            identities=dict(getattr(rig, "identities", {})),
            abilities=frozenset(ABILITIES).intersection(dir(rig)),
            places=tuple(getattr(rig, "places", ())),
            beam=None,
            **self.observe(),
        )
        return rig

    def close(self) -> None:
        opened, self._open = self._open, None
        if opened is not None:
            opened[0].close()

    def halt(self) -> None:
        try:
            if (opened := self._open) is not None and isinstance(opened[0], Halting):
                opened[0].halt()
        except Exception as error:
            self._feed.update(problem=Problem.of(error))

    def observe(self) -> dict[str, Any]:
        """The fields of the state that any use of the rig may have changed."""
        try:
            rig, scene = self.rig, self.scene
            return {
                "truth": truth_of(rig),
                "stage": dict(getattr(rig, "stage_position", {})),
                "averaged": getattr(rig, "averaged", None),
                "source": scene and scene.source,
                "impairments": scene and scene.impairments,
            }
        except Exception:  # a dead rig has no place, and the command that met it says why
            return {"truth": None, "stage": {}}

    def _opened(self) -> tuple[OpenRig, RigConfig]:
        if (opened := self._open) is None:
            raise RigError(f"{self.setup.rig} is not connected.")
        return opened
