"""Keeping every view on the same training, where one training is nothing like the next."""

import time
from collections.abc import Sequence

from testbed._ui.gui.background import Background
from testbed._ui.gui.model import Model
from testbed._ui.gui.views.view import View

_LEAST_SHOWN_S = 0.3  # long enough to read the figures


class Lockstep:
    """A campaign can train faster than maps are computed, and at another place each time.

    So the views are given a snapshot. They keep their old pictures until all have drawn it, and then turn
    to it together. A run file's trainings are turned to in the same way.
    """

    def __init__(self, views: Sequence[View], background: Background) -> None:
        self._views, self._background = views, background
        self.shown = Model()
        self.turning, self._turned_s = False, 0.0

    @property
    def settled(self) -> bool:
        return self._background.idle and not any(view.outdated for view in self._views)

    def present(self, model: Model, *, stale: bool) -> None:
        if model.in_campaign:
            model = self._snapshot_of(model)
        if model is not self.shown and model.last is not self.shown.last:
            self.turning = True
            for view in self._views:
                view.freeze()
        self.shown = model
        for view in self._views:
            view.present(model, stale=stale)
        # Continuous training never settles.
        if self.turning and (self.settled or (model.running and not model.in_campaign)):
            self.turning, self._turned_s = False, time.monotonic()
            for view in self._views:
                view.thaw()

    def _snapshot_of(self, live: Model) -> Model:
        shown = self.shown
        if shown is live or not shown.in_campaign:
            return live.snapshot()
        unread = live.last is not shown.last and time.monotonic() < self._turned_s + _LEAST_SHOWN_S
        return shown if self.turning or unread or live.version == shown.version else live.snapshot()
