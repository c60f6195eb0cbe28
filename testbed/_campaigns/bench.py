"""The rig of a running campaign: opening it for each setup, reopening it after a fault, moving its source."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from testbed._campaigns.campaign import Campaign
from testbed._campaigns.positions import Place, place_words
from testbed._config import RigConfig, Table
from testbed._controller import Controller
from testbed._rigs import OpenRig, open_rig
from testbed.drivers._protocols import Rig

Prompt = Callable[[str], object]

_log = logging.getLogger("testbed")


@dataclass(frozen=True)
class Setup:
    """An open rig, and the values of the axes that it was opened with."""

    number: int
    rig: Rig
    config: RigConfig | None
    settings: Table


class Bench:
    """A rig that the caller `lent` is used as it is, and never closed."""

    def __init__(
        self, campaign: Campaign, lent: Rig | None, config: RigConfig | None, prompt: Prompt | None
    ) -> None:
        self.prompt = prompt
        self._campaign = campaign
        self._lent = None if lent is None else Setup(0, lent, config, {})
        self._owned: OpenRig | None = None
        self._setup = self._lent
        self._place: Place | None = None
        self._stuck_before: Place | None = None

    def open(self, number: int) -> Setup:
        if self._setup is None or self._setup.number != number:
            self.release()
            config, settings = self._campaign.setup(number)
            self._owned = open_rig(config or str(self._campaign.rig), emulate=self._campaign.emulate)
            self._setup = Setup(number, self._owned, config, settings)
        return self._setup

    def release(self) -> None:
        """Close our own rig, so that the next `open` connects afresh."""
        owned, self._owned = self._owned, None
        if self._setup is not None and hasattr(self._setup.rig, "move_to"):
            self._place = None
        self._setup = self._lent
        if owned is not None:
            try:
                owned.close()
            except Exception as error:  # a lost instrument cannot be told to stop
                _log.warning("The rig did not close cleanly: %s", error)

    def move(self, rig: Rig, place: Place | None) -> None:
        if place is None or place == self._place:
            return
        self._place, self._stuck_before = None, place
        if move_to := getattr(rig, "move_to", None):
            move_to(*place)
        else:
            assert self.prompt is not None
            self.prompt(f"Move the source to {place_words(place)}.")
        self._place, self._stuck_before = place, None

    def check_alive(self, rig: Rig) -> None:
        """Raise whatever keeps the rig from working at all, to tell a dead rig from a bad training."""
        if self._stuck_before is not None and hasattr(rig, "move_to"):
            stuck, places = self._stuck_before, self._campaign.places
            self.move(rig, next((place for place in places if place != stuck), stuck))
        Controller(rig).measure(rig.array.focus(0, float("inf")))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()
