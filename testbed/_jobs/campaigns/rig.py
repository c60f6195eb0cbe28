"""The rig of a running campaign: opening it for each setup, reopening it after a fault, moving its source."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from testbed._core.controller import Controller
from testbed._formats.configs import ConfigTable, RigConfig
from testbed._jobs.campaigns.campaign import Campaign
from testbed._jobs.campaigns.checking import check_can_reopen
from testbed._jobs.campaigns.positions import place_words
from testbed._rigs.owner import RigOwner
from testbed.algorithms._geometry.places import Place
from testbed.drivers._contracts import Rig

Prompt = Callable[[str], object]

_log = logging.getLogger("testbed")


@dataclass(frozen=True)
class OpenSetup:
    """An open rig, and the values of the axes that it was opened with."""

    number: int
    rig: Rig
    config: RigConfig | None
    settings: ConfigTable


class CampaignRig:
    """A rig that is `lent` is left for its owner to close."""

    def __init__(self, campaign: Campaign, lent: RigOwner | None, prompt: Prompt | None) -> None:
        self._campaign, self._prompt = campaign, prompt
        self._owner, self._is_lent = lent or RigOwner(emulate=campaign.emulate), lent is not None
        self._setup: OpenSetup | None = None
        if lent is not None and not (campaign.settings.axes or campaign.settings.set):
            self._setup = OpenSetup(0, lent.rig, lent.config, {})
        self._may_have_moved = self._is_lent
        self._place: Place | None = None
        self._stuck_before: Place | None = None

    def open(self, number: int) -> OpenSetup:
        if self._setup is None or self._setup.number != number:
            config, settings = self._campaign.setup(number)
            if self._may_have_moved:
                check_can_reopen(self._campaign, config)
            self.release()
            rig = self._owner.open(config or str(self._campaign.rig))
            self._setup = OpenSetup(number, rig, config, settings)
        return self._setup

    def release(self) -> None:
        """Let go of the rig, so that the next `open` connects afresh if it can."""
        if self._setup is not None and self._owner.abilities.move:
            self._place = None
        if self._campaign.rig is not None:
            self._setup = None
            try:
                self._owner.close()
            except Exception as error:  # a lost instrument cannot be told to stop
                _log.warning("The rig did not close cleanly: %s", error)

    def move(self, place: Place | None) -> None:
        if place is None or place == self._place:
            return
        self._place, self._stuck_before = None, place
        if move := self._owner.abilities.move:
            self._may_have_moved = True
            move(place)
        else:
            assert self._prompt is not None
            self._prompt(f"Move the source to {place_words(place)}.")
        self._place, self._stuck_before = place, None

    def check_alive(self, number: int) -> None:
        """Raise whatever keeps the rig from working at all, to tell a dead rig from a bad training."""
        rig = self.open(number).rig
        if (stuck := self._stuck_before) is not None and self._owner.abilities.move:
            self.move(next((place for place in self._campaign.places if place != stuck), stuck))
        Controller(rig).measure(rig.array.focus(0, math.inf))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._is_lent:
            self.release()
