"""The rig of a running campaign: opening it for each setup, reopening it after a fault, moving its source."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from testbed._core.controller import Controller
from testbed._formats.configs import RigConfig, Table
from testbed._jobs.campaigns.campaign import Campaign
from testbed._jobs.campaigns.positions import Place, place_words
from testbed._rigs.opening import OpenRig, open_rig
from testbed.drivers._contracts import Rig
from testbed.sim._scene import Scene

Prompt = Callable[[str], object]

_log = logging.getLogger("testbed")


def mover_of(rig: Rig) -> Callable[[float, float], object] | None:
    """What moves the source: the rig itself, or an emulated one's scene, which no operator can reach."""
    scene = getattr(rig, "scene", None)
    in_scene = scene.move_to if isinstance(scene, Scene) else getattr(rig, "_move_in_scene", None)
    return getattr(rig, "move_to", in_scene)


@dataclass(frozen=True)
class Setup:
    """An open rig, and the values of the axes that it was opened with."""

    number: int
    rig: Rig
    config: RigConfig | None
    settings: Table


@dataclass(frozen=True)
class Loan:
    """A rig that the caller opened, and will close. With its `config` and `reopen`, it can be set up anew."""

    rig: Rig
    config: RigConfig | None = None
    reopen: Callable[[RigConfig], Rig] | None = None


class Bench:
    def __init__(self, campaign: Campaign, loan: Loan | None, prompt: Prompt | None) -> None:
        self._campaign, self._loan, self._prompt = campaign, loan, prompt
        self._owned: OpenRig | None = None
        self._setup: Setup | None = None
        if loan is not None and not (campaign.settings.axes or campaign.settings.set):
            self._setup = Setup(0, loan.rig, loan.config, {})
        self._place: Place | None = None
        self._stuck_before: Place | None = None

    def open(self, number: int) -> Setup:
        if self._setup is None or self._setup.number != number:
            self.release()
            config, settings = self._campaign.setup(number)
            if self._loan is None:
                self._owned = open_rig(config or str(self._campaign.rig), emulate=self._campaign.emulate)
                self._setup = Setup(number, self._owned, config, settings)
            else:
                assert self._loan.reopen is not None
                assert config is not None
                self._setup = Setup(number, self._loan.reopen(config), config, settings)
        return self._setup

    def release(self) -> None:
        """Let go of the rig, so that the next `open` connects afresh if it can."""
        if self._setup is not None and mover_of(self._setup.rig):
            self._place = None
        if self._campaign.rig is not None:
            self._setup = None
        owned, self._owned = self._owned, None
        if owned is not None:
            try:
                owned.close()
            except Exception as error:  # a lost instrument cannot be told to stop
                _log.warning("The rig did not close cleanly: %s", error)

    def move(self, rig: Rig, place: Place | None) -> None:
        if place is None or place == self._place:
            return
        self._place, self._stuck_before = None, place
        if move_to := mover_of(rig):
            move_to(*place)
        else:
            assert self._prompt is not None
            self._prompt(f"Move the source to {place_words(place)}.")
        self._place, self._stuck_before = place, None

    def check_alive(self, rig: Rig) -> None:
        """Raise whatever keeps the rig from working at all, to tell a dead rig from a bad training."""
        if self._stuck_before is not None and mover_of(rig):
            stuck, places = self._stuck_before, self._campaign.places
            self.move(rig, next((place for place in places if place != stuck), stuck))
        Controller(rig).measure(rig.array.focus(0, float("inf")))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()
