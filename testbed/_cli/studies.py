"""`testbed evaluate` and `testbed reproduce`."""

import dataclasses
import inspect
import math
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table

from testbed import _studies
from testbed._cli import shared
from testbed._config import DEFAULT_RIG
from testbed._files import write_csv
from testbed._studies.evaluation import DEFAULT_SCHEMES
from testbed._studies.summary import MEANS, Evaluation, Summary
from testbed._studies.workers import cluster
from testbed.algorithms._checks import InputError

commands = typer.Typer()

_SOURCES, _WORK = "Sources", "Sharing the work"
SineOption = Annotated[
    tuple[float, float] | None,
    typer.Option(
        "--source-sine",
        metavar="LOW HIGH",
        help="Draw sources between these sines.",
        rich_help_panel=_SOURCES,
    ),
]
SourceRangeOption = Annotated[
    tuple[float, float] | None,
    typer.Option(
        "--source-range",
        metavar="NEAR FAR",
        help="Draw sources between these ranges, in metres.",
        rich_help_panel=_SOURCES,
    ),
]
WorkersOption = Annotated[
    int | None, typer.Option(help="How many processes; by default every core.", rich_help_panel=_WORK)
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.", rich_help_panel=_WORK)
]


@commands.command()
def evaluate(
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
    seed: Annotated[int, typer.Option(help="Fixes the sources and the noise.")] = 0,
    source_sine: SineOption = None,
    source_range: SourceRangeOption = None,
    place: Annotated[
        list[str] | None,
        typer.Option(metavar="SINE,RANGE", help="Once for each place to visit.", rich_help_panel=_SOURCES),
    ] = None,
    users: Annotated[int, typer.Option(help="Serve this many at once, with a digital precoder.")] = 1,
    coherence: Annotated[
        float | None, typer.Option(metavar="PROBES", help="How long a channel lasts: gives the net rate.")
    ] = None,
    range_m: shared.RangeOption = None,
    calibration: shared.CalibrationOption = None,
    out: Annotated[Path | None, typer.Option(help="Write every training's result to this CSV file.")] = None,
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
    if out is not None:
        shared.check_writable(out)
        if out.suffix.lower() != ".csv":
            raise InputError(f"Cannot write {out}: its name must end in .csv.")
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
        shared.print_json([_document(result, summary) for summary in result])
    else:
        _print_evaluation(result)
    if out is not None:
        rows = ((summary.scheme, *row.item()) for summary in result for row in summary.results)
        write_csv(out, ["scheme", *(result[0].results.dtype.names or ())], rows)


def _parse_place(text: str) -> tuple[float, float]:
    try:
        sine, range_m = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"--place takes a sine and a range in metres, as 0.2,12, not {text!r:.70}."
        ) from None
    return sine, range_m


def _document(result: Evaluation, summary: Summary) -> dict[str, Any]:
    document = {each.name: getattr(summary, each.name) for each in dataclasses.fields(summary) if each.repr}
    metrics = [] if summary is result[0] else [name for name in MEANS if document[name] is not None]
    differences = {name: result.difference(summary.scheme, 0, name)._asdict() for name in metrics}
    return document | {"versus_first": differences or None}


def _print_evaluation(result: Evaluation) -> None:
    first, output = result[0], shared.console()
    users = f" of {first.users} users" if first.users > 1 else ""
    output.print(
        f"{first.trials:,} trials{users}, seed {first.seed}; sources {first.sources}.", soft_wrap=True
    )
    columns = {
        "\nProbes": [f"{each.probes:.1f}".removesuffix(".0") for each in result],
        "Sine\nMSE": [_number(each.sine_mse, ".1e") for each in result],
        "Range\nMSE m²": [_number(each.range_mse, ".3g") for each in result],
        "Rate\nlost": [_number(each.rate_loss, ".3g") for each in result],
        "Gain\ndB": [_number(each.gain_db, "+.1f") for each in result],
        "\nMissed": [str(each.missed) for each in result],
        "\nFar": [str(each.far) for each in result],
        "Held\n%": [_held(each) for each in result],
        "\nRate": [_number(each.rate if each.users > 1 or each.net_rate else None, ".2f") for each in result],
        "Net\nrate": [_number(each.net_rate, ".2f") for each in result],
    }
    shown = {title: cells for title, cells in columns.items() if set(cells) != {"-"}}
    _print_table({"\nScheme": [each.scheme for each in result]} | shown)
    key = "Rates in bit/s/Hz; gain over the best DFT beam."
    if "Held\n%" in shown:
        key += " Held: how often the 95 % intervals of sine/range held the truth."
    output.print(key, style="dim")
    if len(result) > 1 and first.trials > 1:
        output.print(f"\nEach less {first.scheme}, on the same sources, with 95 % intervals:", soft_wrap=True)
        titles = {"sine_mse": "Sine MSE", "range_mse": "Range MSE m²", "rate_loss": "Rate lost"}
        if first.net_rate is not None:
            titles["net_rate"] = "Net rate"
        others = [each.scheme for each in result[1:]]
        apart = {title: [_apart(result, name, metric) for name in others] for metric, title in titles.items()}
        _print_table({"Scheme": others} | apart)


def _print_table(columns: dict[str, list[str]]) -> None:
    """Wider than the terminal if need be, because a number that is cut short misleads."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, title in enumerate(columns):
        table.add_column(title, justify="right" if index else "left", no_wrap=True)
    for row in zip(*columns.values(), strict=True):
        table.add_row(*row)
    output = shared.console()
    output.width = 10_000
    output.print(table)


def _number(value: float | None, form: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)


def _held(summary: Summary) -> str:
    coverages = (summary.sine_coverage, summary.range_coverage)
    return "/".join(f"{100 * each:.0f}" for each in coverages if each is not None) or "-"


def _apart(result: Evaluation, scheme: str, metric: str) -> str:
    mean, _, high = result.difference(scheme, 0, metric)
    return _number(mean, "+.3g") + ("" if math.isnan(high) else f" ± {high - mean:.2g}")
