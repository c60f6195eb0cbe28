"""Campaigns: many trainings or a focal-spot scan, run into one file that survives any interruption."""

import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from testbed._core.control import Stopped
from testbed._core.events import Listener
from testbed._core.schemes import SchemeFunction
from testbed._formats.configs import PathLike
from testbed._formats.runs import Run
from testbed._jobs.campaigns.loading import load_campaign
from testbed._jobs.campaigns.running import Watch, resume, run_output, start
from testbed._rigs.owner import RigOwner
from testbed.drivers._contracts import Rig

__all__ = ["resume_campaign", "run_campaign"]


def ask_operator(text: str) -> None:
    """Wait for Enter at the terminal."""
    print(f"{text} Then press Enter.", file=sys.stderr, flush=True)
    if not sys.stdin.readline():
        raise Stopped("The rig cannot move the source, and no operator answered the prompt.")


def _lent(rig: Rig | None) -> RigOwner | None:
    return None if rig is None else RigOwner.holding(rig)


def run_campaign(
    campaign: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    rig: Rig | None = None,
    overrides: Mapping[str, object] | None = None,
    emulate: bool = False,
    force: bool = False,
    note: str = "",
    prompt: Callable[[str], object] = ask_operator,
    on_event: Listener | None = None,
) -> Run:
    """Run a campaign to its end, and return what it recorded.

    Parameters
    ----------
    campaign
        A TOML file, a shipped name, or a dict of the same keys, in which a scheme may be a function.
    out
        The run file to make. A run, or a file that the campaign reads, is never overwritten.
    rig
        An open rig, to use instead of the one that the campaign names. It is left open.
    overrides
        Keys of the campaign or of its rig to change, such as `{"repeats": 1, "source.snr_db": 10}`.
    emulate
        Run a hardware rig's real drivers against emulators.
    force
        Replace any other file at `out`.
    note
        Stored with the run.
    prompt
        Told where to put the source if the rig cannot move it; it returns once that is done.
    on_event
        As for `train`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> out = pathlib.Path(tempfile.mkdtemp(), "line.run")
    >>> run = run_campaign({"schemes": ["focus"], "positions": {"sine": 0.1, "range_m": [7, 10]}}, out)
    >>> [round(training.estimate.range_m) for training in run]
    [7, 10]
    """
    if isinstance(campaign, Mapping) and hasattr(campaign.get("rig"), "measure"):
        rig, campaign = (
            rig or campaign["rig"],
            {key: value for key, value in campaign.items() if key != "rig"},
        )
    watch = Watch(on_event=on_event, prompt=prompt)
    loaded = load_campaign(campaign, overrides)
    output = run_output(loaded, out, force=force)
    return start(loaded, output, lent=_lent(rig), emulate=emulate, note=note, watch=watch)


def resume_campaign(
    run: PathLike,
    *,
    rig: Rig | None = None,
    schemes: Iterable[SchemeFunction] = (),
    overrides: Mapping[str, object] | None = None,
    retry_failed: bool = False,
    note: str = "",
    prompt: Callable[[str], object] = ask_operator,
    on_event: Listener | None = None,
) -> Run:
    """Make the trainings that a run file lacks. The file holds the campaign, and all that it named.

    Parameters
    ----------
    run
        The run file.
    rig, schemes
        The open rig and the functions that the campaign was given, which a file cannot hold.
    overrides
        Keys of the rig to change, such as an instrument's address.
    retry_failed
        Make the failed trainings again too.
    note, prompt, on_event
        As for `run_campaign`.
    """
    watch = Watch(on_event=on_event, prompt=prompt)
    return resume(
        run,
        lent=_lent(rig),
        overrides=overrides,
        functions=schemes,
        retry_failed=retry_failed,
        note=note,
        watch=watch,
    )
