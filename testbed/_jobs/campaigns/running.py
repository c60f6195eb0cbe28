"""Starting a campaign, and resuming one."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from testbed._base.output_kinds import RUN
from testbed._base.outputs import Output
from testbed._core.control import Control
from testbed._core.events import Listener
from testbed._core.schemes import SchemeFunction, scheme_name
from testbed._formats.configs import ConfigTable, PathLike, RigConfig, load_rig_config
from testbed._formats.runs import Run, load_run
from testbed._formats.runs.reader import RunReader
from testbed._formats.runs.recorder import Recorder
from testbed._formats.runs.writer import Writer
from testbed._jobs.campaigns.attempts import Attempts
from testbed._jobs.campaigns.campaign import FUNCTION, Campaign
from testbed._jobs.campaigns.checking import check_rig, check_setups, with_settled_places
from testbed._jobs.campaigns.gain import GainMeter
from testbed._jobs.campaigns.ignored import check_heeded, check_heeded_on_resume
from testbed._jobs.campaigns.measuring import Measurer
from testbed._jobs.campaigns.rig import CampaignRig, Prompt
from testbed._rigs.opening import is_address
from testbed._rigs.owner import RigOwner
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Estimate


@dataclass(frozen=True)
class Step:
    """A training is over and stored. `done` includes the `failed`."""

    index: int
    done: int
    failed: int
    total: int
    scheme: str
    place: Place | None
    estimate: Estimate | None
    failure: str | None


@dataclass(frozen=True, kw_only=True)
class Watch:
    """How a caller follows and steers a campaign. `prompt` returns once the operator has moved the source."""

    control: Control | None = None
    on_event: Listener | None = None
    on_begin: Callable[[Run, Sequence[Place]], object] | None = None
    on_training: Callable[[Step], object] | None = None
    prompt: Prompt | None = None


def prepared(campaign: Campaign, *, lent: RigOwner | None = None, emulate: bool = False) -> Campaign:
    """The campaign with its rig and its places settled, and checked as far as it can be without probing."""
    campaign = with_settled_places(_on_its_rig(campaign, lent, emulate), lent.rig if lent else None)
    check_heeded(campaign)
    check_setups(campaign)
    return campaign


def run_output(campaign: Campaign, path: PathLike, *, force: bool = False) -> Output:
    """A new run file, which is none of the files that the campaign reads."""
    inputs: list[object] = [campaign.files, campaign.settings]
    with suppress(InputError):  # `prepared` says what is wrong with the rig
        inputs.append(load_rig_config(campaign.settings.rig, campaign.settings.set))
    return Output(path, RUN, force=force, inputs=inputs)


def start(
    campaign: Campaign,
    out: PathLike | Output,
    *,
    lent: RigOwner | None = None,
    emulate: bool = False,
    note: str = "",
    watch: Watch | None = None,
) -> Run:
    """Run a campaign into a new file, on its own rig or on one that is `lent`."""
    output, watch = out if isinstance(out, Output) else run_output(campaign, out), watch or Watch()
    campaign = prepared(campaign, lent=lent, emulate=emulate)
    with CampaignRig(campaign, lent, watch.prompt) as campaign_rig:
        check_rig(campaign, campaign_rig.open(0).rig, has_operator=watch.prompt is not None)
        notes = campaign.settings.notes
        with Recorder.create(
            output, note=notes, total=campaign.total, campaign=campaign.record()
        ) as recorder:
            recorder.note(note)
            return _measure(campaign, campaign_rig, recorder, Run(output.path), watch, again=[])


def resume(
    path: PathLike,
    *,
    lent: RigOwner | None = None,
    emulate: bool = False,
    overrides: Mapping[str, object] | None = None,
    functions: Iterable[SchemeFunction] = (),
    retry_failed: bool = False,
    allow_code: bool = True,
    note: str = "",
    watch: Watch | None = None,
) -> Run:
    """Make the trainings that a run file lacks. `overrides` are the rig's keys, or `rig` for another one."""
    run, watch = load_run(path), watch or Watch()
    overrides = dict(overrides or {})
    campaign = _stored_campaign(run, lent, emulate, overrides)
    campaign = replace(campaign, functions={FUNCTION + scheme_name(each): each for each in functions})
    if not allow_code:
        campaign.refuse_code()
    is_complete = run.done == run.total and not (retry_failed and run.failed)
    check_heeded_on_resume(campaign, overrides, is_complete=is_complete)
    with Recorder(Writer(Path(path))) as recorder, CampaignRig(campaign, lent, watch.prompt) as campaign_rig:
        recorder.note(note)
        again = RunReader(run.path).numbers("unfinished", *(["failed"] if retry_failed else []))
        if (first := min([*again, *_unmeasured(campaign, RunReader(run.path)), len(run)])) < campaign.total:
            check_setups(campaign)
            opened = campaign_rig.open(first // campaign.per_setup).rig
            check_rig(campaign, opened, has_operator=watch.prompt is not None)
            opening = RunReader(run.path).find("training", first - first % campaign.per_setup)
            if opening is not None and opening.state != "unfinished":
                _check_same_array(opening.array, opened.array)
        return _measure(campaign, campaign_rig, recorder, run, watch, again=again)


def _measure(
    campaign: Campaign,
    campaign_rig: CampaignRig,
    recorder: Recorder,
    run: Run,
    watch: Watch,
    *,
    again: list[int],
) -> Run:
    """Make the trainings that are wanted `again`, and then those that were never begun."""
    if again or len(run) < campaign.total:
        campaign = campaign.with_code_loaded()
    attempts = Attempts(campaign, campaign_rig, recorder, watch.control or Control(), watch.on_event)
    reader = RunReader(run.path)
    measurer = Measurer(campaign, attempts, reader)
    done, failed = len(run) - len(again), len(set(reader.numbers("failed")) - set(again))
    if watch.on_begin is not None:
        watch.on_begin(run, campaign.places)
    gain = GainMeter(campaign, attempts, recorder, reader)
    for index in _unmeasured(campaign, reader):
        gain.measure(index, (stored := run[index]).estimate, stored.truth)
    for index in chain(again, range(len(run), campaign.total)):
        entry = campaign.entry(index)
        outcome = measurer.measure(entry)
        if campaign.measures_gain:
            gain.measure(index, outcome.estimate, recorder.truth)
        done, failed = done + 1, failed + (outcome.failure is not None)
        if watch.on_training is not None:
            progress = index, done, failed, campaign.total
            watch.on_training(Step(*progress, entry.scheme or "", entry.place, *outcome))
    measurer.finish()
    return run


def _unmeasured(campaign: Campaign, reader: RunReader) -> list[int]:
    """Trainings whose job ended before it had measured their gain."""
    return reader.unmeasured() if campaign.measures_gain else []


def _on_its_rig(campaign: Campaign, lent: RigOwner | None, emulate: bool) -> Campaign:
    rig: RigConfig | str | None = campaign.settings.rig
    if lent is not None:
        if emulate and lent.config is None:
            raise InputError("emulate needs a rig that the campaign opens itself; this one is already open.")
        rig = lent.config
    if rig is not None and not is_address(rig):
        rig = load_rig_config(rig, campaign.settings.set)
    return replace(campaign, rig=rig, emulate=emulate)


def _stored_campaign(run: Run, lent: RigOwner | None, emulate: bool, overrides: ConfigTable) -> Campaign:
    campaign = Campaign.stored_in(run.path)
    if (other := overrides.pop("rig", None)) is not None or lent is not None:
        settings = campaign.settings.model_copy(update={"rig": str(other or "")})
        campaign = _on_its_rig(replace(campaign, settings=settings), lent, emulate)
    elif campaign.rig is None:
        raise InputError(f"{run.path} was begun on a rig that was already open. Give that rig again.")
    elif emulate and not campaign.emulate:
        raise InputError(f"{run.path} was not begun with --emulate, so it cannot go on with it.")
    if not overrides:
        return campaign
    if lent is not None or not isinstance(campaign.rig, RigConfig):
        raise InputError("--set needs a rig that the campaign opens itself, by name or path.")
    return replace(campaign, rig=load_rig_config(campaign.rig, overrides))


def _check_same_array(before: Aperture, now: Aperture) -> None:
    # A receiver may find the source's tone a little off each time.
    is_alike = type(before) is type(now) and before.elements == now.elements
    if not is_alike or not math.isclose(before.frequency, now.frequency, rel_tol=0.01):
        raise InputError(f"The run was begun on {before}, and cannot go on with {now}.")
