"""A campaign on a station: its progress and its prompts become state."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from testbed._base.output_kinds import RUN
from testbed._base.outputs import Output
from testbed._core.events import Listener
from testbed._formats.configs import RigConfig
from testbed._formats.runs import Run
from testbed._jobs.campaigns.campaign import Campaign
from testbed._jobs.campaigns.loading import load_campaign
from testbed._jobs.campaigns.rehearsal import Forecast, forecast
from testbed._jobs.campaigns.running import Step, Watch, resume, start
from testbed._jobs.station.commands import DryRun, NamedCampaign, ResumeCampaign, RunCampaign
from testbed._jobs.station.feed import Station
from testbed._jobs.station.rig import WatchedRig
from testbed._jobs.station.state import CampaignProgress, Score
from testbed._jobs.station.turns import Switches
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
from testbed.drivers._contracts import RigError

# The keys of a rig that a remote client's campaign may set. None of them names a file, code or an instrument.
_HARMLESS = re.compile(
    r"seed|source\.(?!motion)\w+|impairments\.\w+|array\.frequency|receiver\.(averages|samples|gain_db)"
    r"|transmitter\.level_dbm|replay\.(row|snr_db)"
)


class Campaigner:
    """Runs one campaign, and fills the station's `results` as it goes."""

    def __init__(self, owner: WatchedRig, station: Station, control: Switches, on_event: Listener) -> None:
        self._owner, self._station, self._control = owner, station, control
        self._watch = Watch(
            control=control, on_event=on_event, on_begin=self._begin, on_training=self._step, prompt=self._ask
        )

    def run(self, command: RunCampaign | ResumeCampaign, folder: Path | None) -> None:
        """With a `folder`, the campaign may name no code, and no file outside it."""
        owner, watch = self._owner, self._watch
        rig, config, emulate = owner.rig, owner.config, owner.emulate
        try:
            if isinstance(command, ResumeCampaign):
                _check(Campaign.stored_in(Path(command.run)), folder, owner)
                resume(command.run, lent=owner, emulate=emulate, allow_code=folder is None, watch=watch)
            else:
                campaign = _loaded(command, folder, owner, self._station)
                # A client sends its file's keys, but the file itself may lie in the run folder too.
                namesake = Path(command.out).parent / PureWindowsPath(command.campaign).name
                inputs = [campaign.files, campaign.settings, owner.sources, namesake]
                output = Output(command.out, RUN, force=command.force, inputs=inputs)
                start(campaign, output, lent=owner, emulate=emulate, note=command.note, watch=watch)
        finally:
            if config is not None and not (owner.is_open and owner.rig is rig):
                self._restore(config)

    def _restore(self, config: RigConfig) -> None:
        """Open the rig as it was before the campaign's [set] and [axes]."""
        try:
            self._owner.check_can_reopen()
            self._owner.open(config)
        except (InputError, RigError):  # the campaign's own error matters more
            self._station.update(link="open" if self._owner.is_open else "lost")

    def _begin(self, run: Run, places: Sequence[Place]) -> None:
        results = self._station.results
        results.places.extend(places)
        results.scores.extend(stored_scores(run))
        self._progress = CampaignProgress(str(run.path), run.done, run.failed, run.total, results.started_s)
        self._began_s = self._control.worked_s()
        self._station.update(campaign=self._progress)

    def _step(self, step: Step) -> None:
        self._station.results.scores.append(
            Score.of(step.index, step.scheme, step.place, step.estimate, step.failure)
        )
        # At the pace of this session: a resumed run's earlier trainings took none of its time.
        each_s = (self._control.worked_s() - self._began_s) / max(1, step.done - self._progress.done)
        left_s = each_s * (step.total - step.done)
        self._station.update(
            campaign=replace(self._progress, done=step.done, failed=step.failed, left_s=left_s)
        )

    def _ask(self, text: str) -> None:
        self._control.pause()
        self._station.update(prompt=text, paused=True)
        try:
            self._control.checkpoint()
        finally:
            self._station.update(prompt=None, paused=False)


def dry_run(command: DryRun, folder: Path | None, owner: WatchedRig, station: Station) -> Forecast:
    return forecast(_loaded(command, folder, owner, station), lent=owner, emulate=owner.emulate)


def _loaded(command: NamedCampaign, folder: Path | None, owner: WatchedRig, station: Station) -> Campaign:
    campaign = load_campaign(command.table or command.campaign, confined_to=folder)
    _check(campaign, folder, owner)
    return replace(campaign, calibration=campaign.calibration or station.state.calibration)


def stored_scores(run: Run) -> list[Score]:
    """Those of a run's trainings that have ended."""
    return [
        Score.of(each.index, each.scheme, each.truth.place if each.truth else None, each.estimate, each.cause)
        for each in run
        if each.state != "unfinished"
    ]


def _check(campaign: Campaign, folder: Path | None, owner: WatchedRig) -> None:
    keys = (*campaign.settings.set, *campaign.settings.axes)
    for key in keys:
        if folder is not None and not _HARMLESS.fullmatch(key):
            raise InputError(
                f"A client's campaign may not change {key!r:.70}. Give it to `testbed serve` with --set."
            )
    if keys:
        owner.check_can_reopen()
