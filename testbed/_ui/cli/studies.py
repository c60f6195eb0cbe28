"""`testbed evaluate` and `testbed reproduce`."""

import inspect
import math
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from testbed._base.output_kinds import PLOT, TABLE, TRIALS
from testbed._formats.configs import DEFAULT_RIG, parse_assignments
from testbed._jobs import studies as _studies
from testbed._jobs.studies.evaluation import DEFAULT_SCHEMES
from testbed._jobs.studies.paper import EXPERIMENTS, choose_experiments
from testbed._jobs.studies.paper.runner import run_experiments
from testbed._jobs.studies.paper.setting import Setting
from testbed._jobs.studies.summary import by_value
from testbed._jobs.studies.workers import Workers, cluster
from testbed._ui import evaluations
from testbed._ui.cli import shared
from testbed._ui.cli.study_tables import print_comparisons, print_evaluation, summary_document
from testbed._ui.evaluations import METRICS
from testbed.algorithms._errors import InputError
from testbed.algorithms._results import Span

commands = typer.Typer()

_of_sources = partial(typer.Option, rich_help_panel="Sources")
_of_results = partial(typer.Option, rich_help_panel="Files of results")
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
    source_elevation_sine: Annotated[
        Span | None, _of_sources(metavar="LOW HIGH", help="On a plane, and between these elevation sines.")
    ] = None,
    place: Annotated[
        list[str] | None,
        _of_sources(
            metavar="SINE,RANGE", help="Once for each place to visit. On a plane, add ,ELEVATION_SINE."
        ),
    ] = None,
    users: Annotated[int, typer.Option(help="Serve this many at once, with a digital precoder.")] = 1,
    coherence: Annotated[
        float | None, typer.Option(metavar="PROBES", help="How long a channel lasts: gives the net rate.")
    ] = None,
    range_m: shared.RangeOption = None,
    calibration: shared.CalibrationOption = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Compare at each value of a config key or an option."),
    ] = None,
    plot: Annotated[
        Path | None, _of_results(help="Draw a curve for each scheme: .pdf, .svg or .png.")
    ] = None,
    table: Annotated[
        Path | None, _of_results(help="Write the means and intervals: .tex, .md or .csv.")
    ] = None,
    metric: Annotated[
        list[str] | None, _of_results(help=f"Once for each to plot and tabulate, of: {', '.join(METRICS)}.")
    ] = None,
    out: Annotated[Path | None, _of_results(help="Write every training's result to this CSV file.")] = None,
    force: shared.ForceOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    assignments: shared.SetOption = None,
    emulate: shared.EmulateOption = False,
    as_json: shared.JsonOption = False,
) -> None:
    """Compare schemes over many places of the source."""
    options = parse_assignments(option or ())
    if taken := options.keys() & inspect.signature(_studies.evaluate).parameters.keys():
        key = min(taken)
        raise InputError(f"--option cannot set {key}. If a scheme has that option: --scheme NAME,{key}=VALUE")
    metrics, varied = evaluations.check_metrics(metric or ()), _parse_vary(vary) if vary else None
    if "net_rate" in metrics and coherence is None and "coherence" not in (varied or ()):
        raise InputError("--metric net_rate needs --coherence, to weigh the probes against.")
    saved, figure, tabled = (
        path and shared.output(context, path, kind, force)
        for path, kind in ((out, TRIALS), (plot, PLOT), (table, TABLE))
    )
    with cluster(scheduler) as executor, shared.progress_bar() as progress:
        bar = progress.add_task("Trials", total=None)
        result = _studies.evaluate(
            rig,
            scheme or DEFAULT_SCHEMES,
            trials=trials,
            seed=seed,
            source_sine=source_sine,
            source_range_m=source_range,
            places=_parse_places(place) if place else None,
            source_elevation_sine=source_elevation_sine,
            vary=varied,
            overrides=parse_assignments(assignments or ()),
            emulate=emulate,
            users=users,
            coherence=coherence,
            range_m=range_m,
            calibration=calibration,
            workers=workers,
            executor=executor,
            on_progress=lambda done, total: progress.update(bar, completed=done, total=total),
            **options,
        )
    # The numbers are saved first, so that a closed pipe cannot lose them.
    if saved:
        evaluations.write_rows(evaluations.trial_rows(result), saved)
    if tabled:
        evaluations.write_table(result, tabled, metrics)
    if as_json:
        shared.print_json([summary_document(group, each) for group in by_value(result) for each in group])
    else:
        print_evaluation(result)
    if figure:
        from testbed._ui.figures.evaluation import plot_evaluation
        from testbed._ui.figures.style import save_figure

        save_figure(plot_evaluation(result, metrics), figure)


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


def _parse_places(given: list[str]) -> list[list[float]]:
    places = []
    for text in given:
        try:
            places.append([float(word) for word in text.split(",")])
        except ValueError:
            places.append([])
        if len(places[-1]) not in (2, 3):
            raise InputError(f"--place takes a sine and a range in metres, as 0.2,12, not {text!r:.70}.")
    return [[*place, 0.0][: max(map(len, places))] for place in places]


def _parse_vary(given: list[str]) -> dict[str, list[object]]:
    if len(given) > 1:
        raise InputError("--vary takes one key. To vary several at once, use a campaign's [axes].")
    key, _, text = (part.strip() for part in given[0].partition("="))
    words = [word.strip() for word in text.strip("[]").split(",")]
    if not key or not all(words):
        raise InputError(
            f"--vary takes a key and its values, as source.snr_db=0,10,20, not {given[0]!r:.70}."
        )
    (values,) = parse_assignments([f"{key}=[{text}]"]).values()
    if isinstance(values, str):  # not all of them are TOML, as in 28GHz,60GHz
        parsed = (parse_assignments([f"{key}={word}"])[key] for word in words)
        return {key: [None if str(each).lower() == "none" else each for each in parsed]}
    return {key: values[0] if len(values) == 1 and isinstance(values[0], list) else values}
