"""`testbed evaluate` and `testbed reproduce`."""

import inspect
import math
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from testbed._base.output_kinds import TRIALS
from testbed._formats.configs import DEFAULT_RIG
from testbed._jobs import studies as _studies
from testbed._jobs.studies.evaluation import DEFAULT_SCHEMES
from testbed._jobs.studies.paper import EXPERIMENTS, choose_experiments
from testbed._jobs.studies.paper.runner import run_experiments
from testbed._jobs.studies.paper.setting import Setting
from testbed._jobs.studies.workers import Workers, cluster
from testbed._ui.cli import shared
from testbed._ui.cli.study_tables import print_comparisons, print_evaluation, summary_document
from testbed.algorithms._errors import InputError
from testbed.algorithms._results import Span

commands = typer.Typer()

_of_sources = partial(typer.Option, rich_help_panel="Sources")
_of_sharing = partial(typer.Option, rich_help_panel="Sharing the work")
SourceSineOption = Annotated[
    Span | None, _of_sources(metavar="LOW HIGH", help="Draw sources between these sines.")
]
SourceRangeOption = Annotated[
    Span | None, _of_sources(metavar="NEAR FAR", help="Draw sources between these ranges, in metres.")
]
StudySeedOption = Annotated[int, typer.Option(help="Fixes the sources and the noise.")]
WorkersOption = Annotated[int | None, _of_sharing(help="How many processes; by default every core.")]
SchedulerOption = Annotated[str | None, _of_sharing(metavar="ADDRESS", help="Run on this Dask scheduler.")]


@commands.command()
def evaluate(
    context: typer.Context,
    rig: shared.RigArgument = DEFAULT_RIG,
    scheme: Annotated[
        list[str] | None,
        typer.Option(
            help="Once for each scheme: a name or file.py:name, with any options of its own, as "
            f"adaptive,budget=20. By default {', '.join(DEFAULT_SCHEMES)}."
        ),
    ] = None,
    option: shared.OptionOption = None,
    trials: Annotated[int | None, typer.Option(help="By default 100, or one for each place.")] = None,
    seed: StudySeedOption = 0,
    source_sine: SourceSineOption = None,
    source_range: SourceRangeOption = None,
    place: Annotated[
        list[str] | None, _of_sources(metavar="SINE,RANGE", help="Once for each place to visit.")
    ] = None,
    users: Annotated[int, typer.Option(help="Serve this many at once, with a digital precoder.")] = 1,
    coherence: Annotated[
        float | None, typer.Option(metavar="PROBES", help="How long a channel lasts: gives the net rate.")
    ] = None,
    range_m: shared.RangeOption = None,
    calibration: shared.CalibrationOption = None,
    out: Annotated[Path | None, typer.Option(help="Write every training's result to this CSV file.")] = None,
    force: shared.ForceOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    assignments: shared.SetOption = None,
    emulate: shared.EmulateOption = False,
    as_json: shared.JsonOption = False,
) -> None:
    """Compare schemes over many places of the source."""
    options = shared.scheme_arguments(option)
    if taken := options.keys() & inspect.signature(_studies.evaluate).parameters.keys():
        key = min(taken)
        raise InputError(f"--option cannot set {key}. If a scheme has that option: --scheme NAME,{key}=VALUE")
    saved = out and shared.output(context, out, TRIALS, force)
    with (
        cluster(scheduler) as executor,
        shared.opened(rig, assignments, emulate) as opened,
        shared.progress_bar() as progress,
    ):
        bar = progress.add_task("Trials", total=None)
        result = _studies.evaluate(
            opened,
            scheme or DEFAULT_SCHEMES,
            trials=trials,
            seed=seed,
            source_sine=source_sine,
            source_range_m=source_range,
            places=[_parse_place(each) for each in place] if place else None,
            users=users,
            coherence=coherence,
            range_m=range_m,
            calibration=calibration,
            workers=workers,
            executor=executor,
            on_progress=lambda done, total: progress.update(bar, completed=done, total=total),
            **options,
        )
    if as_json:
        shared.print_json([summary_document(result, summary) for summary in result])
    else:
        print_evaluation(result)
    if saved:
        rows = ((summary.scheme, *row.item()) for summary in result for row in summary.results)
        saved.write_csv(["scheme", *(result[0].results.dtype.names or ())], rows)


@commands.command()
def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the figures, tables and page.")],
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help=f"By default all of: {', '.join(EXPERIMENTS)}."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer sources and SNRs: under a minute.")] = False,
    seed: StudySeedOption = 0,
    source_sine: SourceSineOption = None,
    source_range: SourceRangeOption = None,
    force: shared.ForceOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: shared.JsonOption = False,
) -> None:
    """Run the paper's experiments, and compare its numbers with ours.

    Sources lie within sine ±0.5 and 5 to 20 m unless set. Run it again to go on after an interruption.
    """
    chosen = choose_experiments(names or [])
    setting = Setting.checked(source_sine, source_range, seed, quick)
    from testbed._ui.figures.reproduction import ResultsFolder  # loads Matplotlib

    with cluster(scheduler) as executor, Workers(workers, executor) as pool, shared.progress_bar() as bar:
        folder = ResultsFolder(out, setting, chosen, force=force)
        if kept := [name for name in chosen if name in folder.comparisons]:
            shared.say(f"Kept from an earlier run: {', '.join(kept)}.")
            folder.write_page()
        bar.speed_estimate_period = math.inf  # jobs differ, so only the whole run tells the pace
        task, new = bar.add_task("Experiments", total=100), [name for name in chosen if name not in kept]
        for name, finding in run_experiments(
            new, setting, pool, lambda done, known: bar.update(task, completed=100 * done / known)
        ):
            folder.add(name, finding)
            left_s = bar.tasks[0].time_remaining if bar.disable else None  # a log has no bar
            bar.console.print(
                f"Finished {name}" + (f"; about {timedelta(0, left_s)} left." if left_s else ".")
            )
    records = [each for name in chosen for each in folder.comparisons[name]]
    if as_json:
        shared.print_json(records)
    else:
        print_comparisons(records)
    shared.say(f"Sources {setting.sources}. Figures and reasons: {folder.page.path}")


def _parse_place(text: str) -> tuple[float, float]:
    try:
        sine, range_m = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"--place takes a sine and a range in metres, as 0.2,12, not {text!r:.70}."
        ) from None
    return sine, range_m
