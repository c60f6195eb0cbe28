"""A campaign on a station: its progress and its prompts become state."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from testbed._core.control import Control
from testbed._core.events import Listener
from testbed._formats.runs import Run, load_run
from testbed._jobs.campaigns.campaign import Campaign
from testbed._jobs.campaigns.loading import load_campaign
from testbed._jobs.campaigns.positions import Place
from testbed._jobs.campaigns.running import Step, Watch, resume, start
from testbed._jobs.station.commands import ResumeCampaign, RunCampaign
from testbed._jobs.station.feed import Feed
from testbed._jobs.station.mount import Mount
from testbed._jobs.station.state import Progress, Results, Score
from testbed.algorithms._errors import InputError
from testbed.algorithms._results import Estimate
from testbed.drivers._contracts import RigError

# The keys of a rig that a remote client's campaign may set. None of them names a file, code or an instrument.
_HARMLESS = re.compile(
    r"seed|source\.\w+|impairments\.\w+|array\.frequency|receiver\.(averages|samples|gain_db)|replay\.(row|snr_db)"
)


class Campaigner:
    """Runs one campaign, and fills `results` as it goes."""

    def __init__(
        self, mount: Mount, feed: Feed, control: Control, on_event: Listener, results: Results
    ) -> None:
        self._mount, self._feed, self._control, self._results = mount, feed, control, results
        self._watch = Watch(
            control=control, on_event=on_event, on_begin=self._begin, on_training=self._step, prompt=self._ask
        )

    def run(self, command: RunCampaign | ResumeCampaign, folder: Path | None) -> None:
        """With a `folder`, the campaign may name no code, and no file outside it."""
        mount, config = self._mount, self._mount.config
        loan: dict[str, Any] = {"rig": mount.rig, "config": config, "reopen": mount.open}
        loan |= {"emulate": mount.setup.emulate, "watch": self._watch}
        try:
            if isinstance(command, ResumeCampaign):
                if folder is not None and (record := load_run(command.run)._campaign()):
                    _check_harmless(Campaign.restore(record, Path(command.run)))
                resume(command.run, allow_code=folder is None, **loan)
            else:
                campaign = load_campaign(command.table or command.campaign, confined_to=folder)
                if folder is not None:
                    _check_harmless(campaign)
                start(
                    campaign, command.out, calibration=self._feed.state.calibration, note=command.note, **loan
                )
        finally:
            if mount.is_open and mount.rig is not loan["rig"]:
                with suppress(RigError):  # the state tells of it, and the campaign's own error matters more
                    mount.open(config)  # as it was before the campaign's [set] and [axes]

    def _begin(self, run: Run, places: Sequence[Place]) -> None:
        results = self._results
        results.planned.extend((float(sine), float(range_m)) for sine, range_m in places)
        results.scores.extend(stored_scores(run))
        self._progress = Progress(str(run.path), run.done, run.failed, run.total, results.started_s)
        self._feed.update(campaign=self._progress)

    def _step(self, step: Step) -> None:
        place = step.true_sine, step.true_range_m
        self._results.scores.append(_score(step.index, step.scheme, place, step.estimate, step.failure))
        self._feed.update(campaign=replace(self._progress, done=step.done, failed=step.failed))

    def _ask(self, text: str) -> None:
        self._control.pause()
        self._feed.update(prompt=text, paused=True)
        try:
            self._control.checkpoint()
        finally:
            self._feed.update(prompt=None, paused=False)


def stored_scores(run: Run) -> list[Score]:
    """Those of a run's trainings that have ended."""
    scores = []
    for each in run:
        if each.state != "unfinished":
            place = (each.truth.sine, each.truth.range_m) if each.truth else (math.nan, math.nan)
            scores.append(_score(each.index, each.scheme, place, each.estimate, each.cause))
    return scores


def _check_harmless(campaign: Campaign) -> None:
    for key in (*campaign.settings.set, *campaign.settings.axes):
        if not _HARMLESS.fullmatch(key):
            raise InputError(
                f"A client's campaign may not change {key!r:.70}. Give it to `testbed serve` with --set."
            )


def _score(index: int, scheme: str, place: Place, found: Estimate | None, failure: str | None) -> Score:
    estimated = (math.nan, math.nan) if found is None else (found.sine, found.range_m)
    return Score(index, scheme, *place, *estimated, failure)
