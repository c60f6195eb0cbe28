"""The command line. Each module here holds a `commands` Typer, and imports heavy libraries late."""

import logging
import os
import sys
from importlib.metadata import version
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from testbed._base.extras import MissingExtra
from testbed._base.interrupts import interruptible
from testbed._base.plugins import blame
from testbed._core.control import Stopped
from testbed._ui.cli import (
    bring_up,
    campaign,
    configs,
    emulate,
    estimate,
    gui,
    plan,
    remote,
    studies,
    track,
    train,
)
from testbed._ui.cli.shared import Status, say
from testbed._ui.cli.terminal import printable_streams
from testbed.algorithms._errors import InputError
from testbed.drivers._contracts import RigError


class _Program(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _hide_flag_types(self, ctx)
        return super().parse_args(ctx, args)


def _hide_flag_types(command: Any, context: typer.Context) -> None:
    """Typer's help would put `<bool>` beside each flag, as if it took a value."""
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for each in getattr(command, "commands", {}).values():
        _hide_flag_types(each, context)


app = typer.Typer(
    cls=_Program,
    name="testbed",
    help="Near-field beam training: find a source's angle and range from amplitudes, and focus on it.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
for _module in (train, track, estimate, studies, plan, bring_up, emulate, campaign, remote, gui, configs):
    app.add_typer(_module.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"testbed {version('nearfield-testbed')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    logging.basicConfig(format="%(message)s")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")  # a legacy code page lacks some of our symbols
    with interruptible(), printable_streams():
        _run()


def _run() -> None:
    """Run a command, and turn each failure into one message and an exit status."""
    try:
        app(prog_name="testbed")
    except InputError as error:
        _fail(str(error), Status.BAD_INPUT)
    except (RigError, MissingExtra, Stopped) as error:
        _fail(str(error), Status.FAILED)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error), Status.FAILED)
    except Exception as error:
        if os.environ.get("TESTBED_TRACEBACK"):
            raise
        _fail(f"{blame(error)}. Set TESTBED_TRACEBACK=1 to see more.", Status.FAILED)


def _fail(message: str, status: Status) -> NoReturn:
    say(f"Error: {message}")
    sys.exit(status)
