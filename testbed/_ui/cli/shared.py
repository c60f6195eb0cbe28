"""The arguments, output and exit statuses that every command shares."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import IntEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from testbed._base.output_kinds import OutputKind
from testbed._base.outputs import Output
from testbed._core.events import Event, Listener, Probed
from testbed._formats.configs import DEFAULT_RIG, find_config, load_rig_config, parse_assignments
from testbed._formats.records import to_json
from testbed._rigs.opening import OpenRig, open_rig
from testbed._ui.cli.terminal import console as console
from testbed._ui.cli.terminal import printable_streams
from testbed.algorithms._errors import InputError


class Status(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    NO_SOURCE = 3


RigArgument = Annotated[
    str, typer.Argument(metavar="RIG", help="A shipped name, a TOML path or tcp://host:port.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a config key, as source.snr_db=10."),
]
SchemeOption = Annotated[
    str,
    typer.Option(
        "--scheme", help="focus, adaptive, mle, coarse, refined, joint, fast, exhaustive, or file.py:name."
    ),
]
OptionOption = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="An option of the scheme, as budget=32."),
]
SeedOption = Annotated[int | None, typer.Option("--seed", help="Makes the run repeatable.")]
RangeOption = Annotated[
    tuple[float, float] | None,
    typer.Option("--range", metavar="NEAR FAR", help="The ranges to search, in metres; FAR may be inf."),
]
CalibrationOption = Annotated[
    Path | None, typer.Option("--calibration", help="A file from `testbed calibrate`.")
]
EmulateOption = Annotated[
    bool, typer.Option("--emulate", help="Run a hardware rig's drivers against emulators.")
]
ForceOption = Annotated[
    bool, typer.Option("--force", help="Replace a file of another kind, though never a run or an input.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def say(text: str) -> None:
    """A line for the operator on standard error, never wrapped."""
    console(stderr=True).print(text, soft_wrap=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[RenderableType]], *, left: int = 1) -> None:
    """`left` columns of words, then numbers. It may outgrow the terminal, since a cut number misleads."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="left" if index < left else "right")
    for row in rows:
        table.add_row(*row)
    wide = console()
    wide.width = 10_000
    wide.print(table)


def print_json(document: Any) -> None:
    sys.stdout.write(to_json(document, indent=2) + "\n")


def opened(rig: str, assignments: list[str] | None, emulate: bool) -> OpenRig:
    return open_rig(rig, overrides=parse_assignments(assignments or []), emulate=emulate)


def scheme_arguments(assignments: list[str] | None) -> dict[str, Any]:
    return parse_assignments(assignments or [])


@contextmanager
def progress_bar(*, transient: bool = True) -> Iterator[Progress]:
    """A bar with the time left, on standard error. It draws only on a terminal."""
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    errors = console(stderr=True)
    progress = Progress(
        *columns, console=errors, transient=transient, disable=not errors.is_terminal, redirect_stdout=False
    )
    with progress, printable_streams():  # again, since the bar takes over standard error
        yield progress


@contextmanager
def probing_bar() -> Iterator[Listener]:
    """A listener that shows how far each batch has come."""
    with progress_bar() as progress:
        bar = progress.add_task("Probing")

        def watch(event: Event) -> None:
            if isinstance(event, Probed):
                progress.update(bar, total=event.total, completed=event.start + len(event.asked))

        yield watch


def output(context: typer.Context, path: Path, kind: OutputKind, force: bool, *inputs: object) -> Output:
    """An output that is none of the files in the command's other arguments, its rig's config, or `inputs`."""
    given = {name: value for name, value in context.params.items() if value and name != "note"}
    own = next((name for name, value in given.items() if _is_path(value, path)), None)
    others = [value for name, value in given.items() if name != own]
    # A file may also be named inside KEY=VALUE, or before a scheme's own options.
    words = [each for value in others for each in (value if isinstance(value, list | tuple) else [value])]
    parts = [re.split(r"\s*[=,]\s*[\"']?|[\"']$", word) for word in words if isinstance(word, str)]
    config: list[object] = []
    with suppress(InputError):  # the command itself will say what is wrong with its rig
        rig = given.get("rig", DEFAULT_RIG)
        config += [find_config(rig)]
        config += [load_rig_config(rig, parse_assignments(given.get("assignments", ())))]
    return Output(path, kind, force=force, inputs=[others, parts, config, inputs])


def _is_path(value: object, path: Path) -> bool:
    return isinstance(value, str | Path) and Path(value) == path
