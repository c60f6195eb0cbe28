"""A station's rig, and what the state says of it."""

from collections.abc import Mapping
from typing import Any

from testbed._core.problems import Problem
from testbed._formats.configs import PathLike, RigConfig
from testbed._jobs.station.feed import Station
from testbed._rigs.owner import RigOwner
from testbed._wire.values import numbers_of
from testbed.drivers._contracts import Rig


class WatchedRig(RigOwner):
    """Tells the station whenever it is opened, by the station or by a campaign."""

    def __init__(self, station: Station, *, emulate: bool) -> None:
        super().__init__(emulate=emulate)
        self._station = station

    @property
    def sources(self) -> list[object]:
        """Whatever names the files that the rig is opened from, which no output may replace."""
        return [self._station.state.name, self.config]

    def open(self, rig: PathLike | RigConfig, overrides: Mapping[str, object] | None = None) -> Rig:
        self._station.update(link="connecting")
        try:
            opened = super().open(rig, overrides)
        except BaseException as error:
            self._station.update(link="lost", problem=Problem.of(error))
            raise
        timing = {"clock": self.abilities.clock, "wait": self.abilities.wait}  # a `clock` may be only a rate
        self._station.update(
            link="open",
            problem=None,
            array=opened.array,
            identities=dict(self.abilities.identities()),
            abilities=self.abilities.members() - {name for name, can in timing.items() if not can},
            places=tuple(map(numbers_of, self.abilities.places() or ())),
            reach=self._reach(),
            beam=None,
            **self.observe(),
        )
        return opened

    def check_can_reopen(self) -> None:
        """Raise `InputError` if only a person may: a stage that does not home would lose its zero."""
        if (config := self.config) is not None and config.driver == "hardware" and not self.emulate:
            from testbed._rigs.hardware import check_reopening

            check_reopening(config)

    def _reach(self) -> tuple[object, ...]:
        if (config := self.config) is None or config.driver != "hardware":
            return ()
        from testbed._rigs.hardware import stage_reach

        return stage_reach(config)

    def halt(self) -> None:
        try:
            if (abilities := self._abilities) and abilities.halt:
                abilities.halt()
        except Exception as error:
            self._station.update(problem=Problem.of(error))

    def observe(self) -> dict[str, Any]:
        """The fields of the state that any use of the rig may have changed."""
        try:
            abilities, scene = self.abilities, self.scene
            return {
                "truth": abilities.truth(),
                "stage": dict(abilities.stage_position() or {}),
                "averaged": abilities.averaged(),
                "element_error_deg": abilities.element_error_deg(),
                "source": scene and scene.source,
                "impairments": scene and scene.impairments,
            }
        except Exception:  # a dead rig has no place, and the command that met it says why
            return {"truth": None, "stage": {}}
