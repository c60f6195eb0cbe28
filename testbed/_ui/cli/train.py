"""`testbed train`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from testbed._base.output_kinds import PLOT, RUN
from testbed._core.controller import Controller
from testbed._core.events import Event, Listener, batches_of
from testbed._core.schemes import check_options, check_scheme
from testbed._formats.calibrations import as_calibration
from testbed._formats.configs import DEFAULT_RIG, load_rig_config, parse_assignments
from testbed._formats.runs.recorder import Recorder
from testbed._rigs.opening import is_address
from testbed._ui.cli import shared
from testbed._ui.cli.estimates import estimate_document, print_estimate

commands = typer.Typer()


@commands.command()
def train(
    context: typer.Context,
    rig: shared.RigArgument = DEFAULT_RIG,
    scheme: shared.SchemeOption = "focus",
    option: shared.OptionOption = None,
    seed: shared.SeedOption = None,
    range_m: shared.RangeOption = None,
    calibration: shared.CalibrationOption = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the probes and the room to this file.")] = None,
    out: Annotated[Path | None, typer.Option(help="Keep every probe in this new run file.")] = None,
    note: Annotated[str, typer.Option(help="A note for the run file.")] = "",
    assignments: shared.SetOption = None,
    emulate: shared.EmulateOption = False,
    as_json: shared.JsonOption = False,
    force: shared.ForceOption = False,
) -> None:
    """Find the source's direction and range, and focus on it."""
    options, calibrated = shared.scheme_arguments(option), as_calibration(calibration)
    check_options(scheme, options)
    figure = shared.output(context, plot, PLOT, force) if plot else None
    run = shared.output(context, out, RUN, force) if out else None
    events: list[Event] = []
    listeners: list[Listener] = [events.append]

    def tell(event: Event) -> None:
        for listener in listeners:
            listener(event)

    with ExitStack() as stack:
        opened = stack.enter_context(shared.opened(rig, assignments, emulate))
        controller = Controller(opened, calibration=calibrated, on_event=tell)
        if run is not None:
            check_scheme(scheme, opened.array, options, range_m=range_m)
            config = None if is_address(rig) else load_rig_config(rig, parse_assignments(assignments or []))
            recorder = stack.enter_context(Recorder.create(run, note=note))
            recorder.use(opened, config=config, calibration=calibrated)
            recorder.describe(range_m=range_m, options=options)
            listeners.append(recorder)
        listeners.append(stack.enter_context(shared.probing_bar()))
        found = controller.train(scheme, seed=seed, range_m=range_m, options=options)
        array, truth = opened.array, controller.abilities.truth()

    if as_json:
        shared.print_json(estimate_document(array, found, truth))
    else:
        print_estimate(array, found, truth)
    if figure is not None and found.probes:
        from testbed._ui.figures.training import plot_training

        plot_training(figure, array, batches_of(events), found, truth)
    if not found.detected:
        raise typer.Exit(shared.Status.NO_SOURCE)
