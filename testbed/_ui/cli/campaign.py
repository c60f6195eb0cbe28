"""`testbed campaign`."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.filesize import decimal

from testbed._base.output_kinds import EXPORT, REPORT, RUN
from testbed._base.outputs import Output
from testbed._formats.calibrations import as_calibration
from testbed._formats.configs import parse_assignments
from testbed._formats.runs import Run, load_run
from testbed._formats.runs.damage import salvage
from testbed._formats.runs.database import DamagedRun
from testbed._formats.runs.export import export_run
from testbed._formats.runs.reanalysis import Recipe, reanalyse
from testbed._jobs.campaigns import ask_operator
from testbed._jobs.campaigns.loading import load_campaign
from testbed._jobs.campaigns.rehearsal import Forecast, forecast
from testbed._jobs.campaigns.running import Step, Watch, resume, run_output, start
from testbed._ui.cli import shared
from testbed._ui.report.summary import scored, summarise, summary_cells
from testbed.algorithms._errors import InputError

commands = typer.Typer()
campaign = typer.Typer(help="Run scripted campaigns, and work with their run files.", no_args_is_help=True)
commands.add_typer(campaign, name="campaign")

RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run file.")]
NoteOption = Annotated[str, typer.Option("--note", help="Text to store with the run.")]
RigOption = Annotated[str | None, typer.Option("--rig", help="Use this rig instead of the campaign's.")]
AnalysisOption = Annotated[
    str | None, typer.Option("--analysis", help="Use the estimates of this reanalysis.")
]

_LOG_EVERY_S = 60.0


@campaign.command("run")
def run_command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A campaign's TOML file, or a shipped name.")],
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="The run file to make.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check everything, and estimate time and disk.")
    ] = False,
    force: shared.ForceOption = False,
    rig: RigOption = None,
    calibration: shared.CalibrationOption = None,
    note: NoteOption = "",
    assignments: shared.SetOption = None,
    emulate: shared.EmulateOption = False,
    as_json: shared.JsonOption = False,
) -> None:
    """Run a campaign or a focal-spot scan. `--set` takes the campaign's keys and its rig's."""
    given = {"rig": rig, "calibration": calibration and str(calibration)}
    loaded = load_campaign(file, parse_assignments(assignments or []) | {k: v for k, v in given.items() if v})
    output = out and run_output(loaded, out, force=force)
    if dry_run:
        _print_forecast(forecast(loaded, emulate=emulate), out, as_json)
    elif output is None:
        raise InputError("Name the run file with --out, or only check the campaign with --dry-run.")
    else:
        with _watched() as watch:
            run = start(loaded, output, emulate=emulate, note=note, watch=watch)
        _print_ending(run, as_json)


@campaign.command("resume")
def resume_command(
    path: RunArgument,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Make the failed trainings again too.")
    ] = False,
    rig: RigOption = None,
    note: NoteOption = "",
    assignments: shared.SetOption = None,
    emulate: shared.EmulateOption = False,
    as_json: shared.JsonOption = False,
) -> None:
    """Complete a run that was stopped, killed or cut off. `--set` changes its rig, such as an address."""
    overrides = parse_assignments(assignments or []) | ({"rig": rig} if rig else {})
    with _watched() as watch:
        run = resume(
            path, emulate=emulate, overrides=overrides, retry_failed=retry_failed, note=note, watch=watch
        )
    _print_ending(run, as_json)


@campaign.command()
def status(path: RunArgument, as_json: shared.JsonOption = False) -> None:
    """Say how far a run has come, even while it is being written."""
    run = load_run(path, salvage=True)
    document = _status(run)
    if as_json:
        shared.print_json(document)
    else:
        lines = [_status_words(path, document)]
        if document["stopped_by"]:
            lines.append(f"Stopped by: {document['stopped_by']}")
        lines += [f"Note: {note}" for note in document["notes"] if note != run.damage]
        lines += [f"Analysis: {name}" for name in document["analyses"]]
        shared.console().print("\n".join(lines), soft_wrap=True)
    _fail_if_damaged(run)


@campaign.command("salvage")
def salvage_command(
    path: RunArgument,
    out: Annotated[Path, typer.Option(metavar="RUN", help="The run file to make.")],
    force: shared.ForceOption = False,
) -> None:
    """Copy what is whole of a damaged run into a new one, which `resume` can complete."""
    output = Output(out, RUN, force=force, inputs=[path])
    try:
        load_run(path)
    except DamagedRun:
        shared.say(f"{salvage(path, output)} They are now in {out}.")
    else:
        raise InputError(f"{path} is not damaged, so there is nothing to salvage.")


@campaign.command()
def export(
    path: RunArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Its name ends in .csv, .mat, .nc or .h5.")],
    analysis: AnalysisOption = None,
    force: shared.ForceOption = False,
) -> None:
    """Write a row for each training as CSV, or those and every probe for MATLAB or as netCDF/HDF5."""
    output = Output(file, EXPORT, force=force, inputs=[path])
    export_run(run := load_run(path, analysis=analysis, salvage=True), output)
    _say_written(run, output)


@campaign.command()
def report(
    path: RunArgument,
    out: Annotated[Path | None, typer.Option(help="The page; by default the run's name with .html.")] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save each figure there too, as a PDF.")
    ] = None,
    analysis: AnalysisOption = None,
    force: shared.ForceOption = False,
) -> None:
    """Write one HTML page: results, curves, CDFs, maps, focal spots or a track, drift and provenance."""
    run = load_run(path, analysis=analysis, salvage=True)
    output = Output(out or path.with_suffix(".html"), REPORT, force=force, inputs=[path])
    from testbed._ui.report.page import write_report

    if figures is not None:
        if figures.exists() and not figures.is_dir():
            raise InputError(f"{figures} is a file, and --figures needs a folder.")
        figures.mkdir(parents=True, exist_ok=True)
    if saved := write_report(run, output, figures=figures, force=force):
        shared.say(f"Wrote {len(saved)} figures in {figures}")
    _say_written(run, output)


@campaign.command("reanalyse")
def reanalyse_command(
    path: RunArgument,
    scheme: Annotated[
        str, typer.Option(help="mle for any probes; coarse, refined or joint for sweeps.")
    ] = "mle",
    option: shared.OptionOption = None,
    range_m: shared.RangeOption = None,
    calibration: shared.CalibrationOption = None,
    uncalibrated: Annotated[
        bool, typer.Option("--no-calibration", help="Refit as if the array were ideal.")
    ] = False,
    name: Annotated[
        str | None, typer.Option(help="What to call the analysis; by default, its scheme.")
    ] = None,
    as_json: shared.JsonOption = False,
) -> None:
    """Refit the stored probes with another estimator or calibration. The original estimates stay."""
    if uncalibrated and calibration is not None:
        raise InputError("Give either --calibration or --no-calibration.")
    recipe = Recipe(
        scheme=scheme,
        options=shared.scheme_arguments(option),
        range_m=range_m,
        calibration=as_calibration(calibration),
        uncalibrated=uncalibrated,
    )
    with shared.progress_bar() as progress:
        bar = progress.add_task("Refitting", total=len(load_run(path)))
        run = reanalyse(path, recipe, name=name, on_training=lambda: progress.advance(bar))
    if as_json:
        shared.print_json({"analysis": run.analysis, "summary": summarise(scored(run))})
    else:
        _print_summary(run)
        shared.say(f"Stored. To export or report it, add: --analysis {run.analysis}")


@contextmanager
def _watched() -> Iterator[Watch]:
    """A progress bar, or a line a minute in a log. However the job ends early, it says how to go on."""
    begun: list[Run] = []
    logged_s = time.monotonic()
    try:
        with shared.progress_bar() as progress:
            bar = progress.add_task("Training", total=None)

            def on_begin(run: Run, _places: object) -> None:
                begun.append(run)
                progress.reset(bar, total=run.total, completed=run.done)

            def on_training(step: Step) -> None:
                nonlocal logged_s
                failures = f" ({step.failed} failed)" if step.failed else ""
                progress.update(bar, completed=step.done, description=f"Training{failures}")
                if progress.disable and time.monotonic() > logged_s + _LOG_EVERY_S:
                    logged_s, left = time.monotonic(), _duration_words(progress.tasks[0].time_remaining)
                    shared.say(f"{step.done:,} of {step.total:,} trainings{failures}; time left: {left}")

            def prompt(text: str) -> None:
                progress.stop()
                ask_operator(text)
                progress.start()

            # A training may take minutes, and the default looks back only 30 s.
            progress.speed_estimate_period = 3600
            yield Watch(on_begin=on_begin, on_training=on_training, prompt=prompt)
    except BaseException:
        if begun:
            shared.say(f"What was measured is stored. To go on: testbed campaign resume {begun[0].path}")
        raise


def _say_written(run: Run, output: Output) -> None:
    shared.say("\n".join([f"Wrote {output.path}", *_change_lines(run.changes)]))
    _fail_if_damaged(run)


def _fail_if_damaged(run: Run) -> None:
    if run.damage:
        shared.say(
            f"{run.damage} To keep them, and resume: testbed campaign salvage {run.path} --out NEW.run"
        )
        raise typer.Exit(shared.Status.FAILED)


def _change_lines(changes: dict[str, int]) -> list[str]:
    return [f"Changed for {count:,} of the trainings: {words}" for words, count in changes.items()]


def _status(run: Run) -> dict[str, Any]:
    running, done, total = run.running, run.done, run.total
    state = "damaged" if run.damage else "running" if running else "complete" if done == total else "stopped"
    last = run.provenance["sessions"][-1:] if state == "stopped" else []
    stopped_by = (last[0]["ending"] or "a kill, a crash or a power cut") if last else "closed"
    return {
        "state": state,
        "done": done,
        "failed": run.failed,
        "total": total,
        "stopped_by": None if stopped_by == "closed" else stopped_by,
        "changes": run.changes,
        "notes": run.notes,
        "analyses": run.analyses,
    }


def _status_words(path: Path, status: dict[str, Any]) -> str:
    failures = f", {status['failed']:,} of them failed" if status["failed"] else ""
    line = f"{path}: {status['state']}, {status['done']:,} of {status['total']:,} trainings{failures}."
    return "\n".join([line, *_change_lines(status["changes"])])


def _print_ending(run: Run, as_json: bool) -> None:
    document = _status(run)
    if as_json:
        shared.print_json(document)
    else:
        _print_summary(run)
        shared.console().print(_status_words(run.path, document), soft_wrap=True)
    if document["failed"] == document["total"]:
        raise typer.Exit(shared.Status.FAILED)


def _print_summary(run: Run) -> None:
    header, groups = summary_cells(summarise(scored(run)))
    for title, rows in groups.items():
        if title:
            shared.console().print(title, style="bold", soft_wrap=True)
        shared.print_table([heading.replace(" ", "\n") for heading in header], rows)


def _print_forecast(cost: Forecast, out: Path | None, as_json: bool) -> None:
    free_bytes = shutil.disk_usage(out.parent if out else Path()).free
    if cost.disk_bytes > free_bytes:
        raise InputError(
            f"The run needs about {decimal(cost.disk_bytes)}, and {decimal(free_bytes)} are free."
        )
    if as_json:
        shared.print_json(cost)
        return
    moving = ", and the operator's time to move the source" if cost.needs_operator else ""
    scoring = f", and {cost.gain_probes:,} to measure the gain" if cost.gain_probes else ""
    shared.console().print(
        "The campaign passes every check.\n"
        f"Trainings  {cost.total:,} (positions: {cost.positions:,}, setups: {cost.setups:,})\n"
        f"Probes     about {cost.probes:,}{scoring}\n"
        f"Time       {_duration_words(cost.duration_s)}{moving}\n"
        f"Disk       about {decimal(cost.disk_bytes)}, of {decimal(free_bytes)} free",
        soft_wrap=True,
    )


def _duration_words(duration_s: float | None) -> str:
    return "unknown" if duration_s is None else f"about {timedelta(seconds=max(1, round(duration_s)))}"
