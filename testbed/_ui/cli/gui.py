"""`testbed gui`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed._base.output_kinds import PICTURE, RUN
from testbed._core.schemes import checked_options, find_scheme
from testbed._formats.calibrations import as_calibration
from testbed._formats.configs import DEFAULT_RIG, load_rig_config, parse_assignments
from testbed._formats.runs import load_run
from testbed._jobs.station import Train
from testbed._rigs.opening import is_address
from testbed._ui.cli import shared
from testbed.algorithms._errors import InputError
from testbed.drivers._config.settings import validate

commands = typer.Typer()


@commands.command()
def gui(
    context: typer.Context,
    subject: Annotated[
        str,
        typer.Argument(
            metavar="[RIG or RUN]", help="A shipped name, a TOML path, tcp://host:port or a run file."
        ),
    ] = DEFAULT_RIG,
    screenshot: Annotated[
        Path | None,
        typer.Option(help="Train once, save the window (PNG, JPEG, SVG or PDF), and exit. Needs no display."),
    ] = None,
    scheme: shared.SchemeOption = "focus",
    option: shared.OptionOption = None,
    seed: shared.SeedOption = None,
    range_m: shared.RangeOption = None,
    calibration: shared.CalibrationOption = None,
    assignments: shared.SetOption = None,
    emulate: shared.EmulateOption = False,
    force: shared.ForceOption = False,
) -> None:
    """Watch and drive a rig in a live window, or step through a run file."""
    from testbed._ui.gui.launch import start_qt
    from testbed._ui.gui.link import Target

    options = checked_options(find_scheme(scheme), shared.scheme_arguments(option), name=scheme)
    training = {"scheme": scheme, "options": options, "seed": seed, "range_m": range_m}
    first = validate(Train, training | {"continuous": screenshot is None}, "The training")
    opened: Target | Path
    if not is_address(subject) and RUN.recognises(Path(subject)):
        if assignments or emulate or calibration:
            raise InputError(
                f"{subject} is shown as it was recorded, so it takes no --set, --emulate or --calibration. "
                "To refit it, use: testbed campaign reanalyse"
            )
        opened = load_run(subject, salvage=True).path
    else:
        opened = Target(subject, emulate, parse_assignments(assignments or []), as_calibration(calibration))
        if not is_address(subject):
            load_rig_config(subject, opened.overrides)  # a mistake is better told here than in a banner

    out = shared.output(context, screenshot, PICTURE, force) if screenshot else None
    start_qt(on_screen=screenshot is None)
    from testbed._ui.gui.session import run_window, take_screenshot

    if out is None:
        raise typer.Exit(run_window(opened, first))
    take_screenshot(opened, first, out)
