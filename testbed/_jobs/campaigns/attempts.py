"""Making one measurement in spite of faults.

A failed attempt is made again, on a reopened rig if the fault was an instrument's. When the retries are
spent, one probe settles what is wrong. If the rig answers it, the measurement is recorded as failed. If
not, the rig is dead: the campaign stops, and the measurement is left for `resume`.
"""

import logging
import time
from collections.abc import Callable
from typing import NamedTuple

from testbed._base.plugins import blame
from testbed._core.control import Control, Stopped
from testbed._core.controller import Controller
from testbed._core.events import Event, Listener
from testbed._formats.runs.changes import change_words
from testbed._formats.runs.reader import RunReader
from testbed._formats.runs.recorder import MEASURED_GAIN, Entry, Recorder
from testbed._formats.runs.writer import RunFileError
from testbed._jobs.campaigns.campaign import Campaign
from testbed._jobs.campaigns.rig import CampaignRig, OpenSetup
from testbed.algorithms._errors import InputError
from testbed.algorithms._results import Estimate
from testbed.drivers._contracts import RigError

Measurement = Callable[[Controller], Estimate | None]

_LONGEST_WAIT_S = 60.0
_log = logging.getLogger("testbed")


class Outcome(NamedTuple):
    estimate: Estimate | None = None
    failure: str | None = None


class Attempts:
    def __init__(
        self,
        campaign: Campaign,
        campaign_rig: CampaignRig,
        recorder: Recorder,
        control: Control,
        on_event: Listener | None,
    ) -> None:
        self._campaign, self._rig, self._recorder = campaign, campaign_rig, recorder
        self._control, self._on_event = control, on_event
        self._in_use: tuple[OpenSetup, Controller] | None = None
        self._reader, self._warned_of = RunReader(recorder.path), {""}
        self._is_watched = True
        self._listener_error: Exception | None = None

    def make(self, setup: int, entry: Entry, measure: Measurement) -> Outcome:
        """Bring the source to the entry's place, and measure."""
        retries, name = self._campaign.settings.retries, f"{entry.kind.capitalize()} {entry.number}"
        if entry.kind in MEASURED_GAIN:
            name = "The measuring of a training's gain"
        for retry in range(retries + 1):
            self._control.checkpoint()
            recording = False
            try:
                controller = self._controller(setup)
                self._recorder.expect(entry)
                recording = True
                self._is_watched = entry.kind not in MEASURED_GAIN
                self._rig.move(entry.place)
                if controller.abilities.reseed and entry.seed is not None:
                    controller.abilities.reseed(entry.seed)
                if (found := measure(controller)) is None:
                    self._recorder.end("done")
                return Outcome(found)
            except Exception as error:
                cause = self._cause(error)
                if recording:
                    self._recorder.end("unfinished", cause)
                _log.warning("%s, attempt %d of %d: %s", name, retry + 1, retries + 1, cause)
                if isinstance(error, RigError | OSError):
                    self._rig.release()
                    self._wait(retry)
        if dead := self._why_dead(setup) if recording else cause:
            raise RigError(f"The rig stopped working at {name.lower()}: {dead}")
        self._recorder.end("failed", cause)
        return Outcome(failure=cause)

    def _controller(self, number: int) -> Controller:
        setup = self._rig.open(number)
        if self._in_use is None or self._in_use[0] is not setup:
            calibration = self._campaign.calibration
            self._recorder.use(
                setup.rig,
                config=setup.config,
                calibration=calibration,
                settings=setup.settings,
                sources=self._campaign.sources,
            )
            if (
                changes := change_words(self._reader.changes(self._recorder.store_setup()))
            ) not in self._warned_of:
                self._warned_of.add(changes)
                _log.warning(
                    "Changed since the campaign began: %s. The trainings from here on are marked so, and are "
                    "not pooled with the others.",
                    changes,
                )
            controller = Controller(
                setup.rig, calibration=calibration, on_event=self._tell, control=self._control
            )
            self._in_use = setup, controller
        return self._in_use[1]

    def _tell(self, event: Event) -> None:
        self._recorder(event)
        if self._on_event is not None and self._is_watched:
            try:
                self._on_event(event)
            except Exception as error:
                self._listener_error = error
                raise

    def _cause(self, error: Exception) -> str:
        """The error in words. One that no retry can cure is raised again."""
        if isinstance(error, Stopped | RunFileError) or error is self._listener_error:
            raise error
        self._control.checkpoint()  # a stop halts the stage, which then reports a fault
        return str(error) if isinstance(error, RigError | InputError) else blame(error)

    def _why_dead(self, setup: int) -> str | None:
        try:
            self._rig.check_alive(setup)
        except Exception as error:
            return self._cause(error)
        return None

    def _wait(self, retry: int) -> None:
        """Each wait is twice the last."""
        first_s = self._campaign.settings.retry_wait_s
        until_s = time.monotonic() + min(first_s * 2**retry, max(first_s, _LONGEST_WAIT_S))
        while (left_s := until_s - time.monotonic()) > 0:
            self._control.checkpoint()
            time.sleep(min(left_s, 0.05))
