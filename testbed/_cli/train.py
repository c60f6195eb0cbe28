"""`testbed train`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed._calibrations import as_calibration
from testbed._cli import shared
from testbed._cli.estimates import estimate_document, print_estimate
from testbed._config import DEFAULT_RIG
from testbed._controller import Controller
from testbed._events import Event, Probed
from testbed.algorithms._results import Reading
from testbed.drivers._protocols import truth_of

commands = typer.Typer()


@commands.command()
def train(
    rig: shared.RigArgument = DEFAULT_RIG,
    scheme: shared.SchemeOption = "focus",
    option: shared.OptionOption = None,
    seed: shared.SeedOption = None,
    range_m: shared.RangeOption = None,
    calibration: shared.CalibrationOption = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the probes and the room to this file.")] = None,
    assignments: shared.SetOption = None,
    emulate: shared.EmulateOption = False,
    as_json: shared.JsonOption = False,
) -> None:
    """Find the source's angle and range, and focus on it."""
    options, calibrated = shared.scheme_arguments(option), as_calibration(calibration)
    readings: list[Reading] = []
    with shared.opened(rig, assignments, emulate) as opened, shared.progress_bar() as progress:
        bar = progress.add_task("Probing")

        def watch(event: Event) -> None:
            if isinstance(event, Probed):
                readings.append(event.reading)
                progress.update(bar, total=event.total, completed=event.start + len(event.asked))

        controller = Controller(opened, calibration=calibrated, on_event=watch)
        found = controller.train(scheme, seed=seed, range_m=range_m, options=options)
        array, truth = opened.array, truth_of(opened)

    if as_json:
        shared.print_json(estimate_document(array, found, truth))
    else:
        print_estimate(array, found, truth)
    if not found.detected:
        raise typer.Exit(shared.Status.NO_SOURCE)
