"""`testbed configs`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from testbed._base.output_kinds import CONFIG
from testbed._base.outputs import Output
from testbed._formats.configs import read_config, shipped_configs
from testbed._ui.cli import shared
from testbed.algorithms._errors import InputError, suggestion

commands = typer.Typer()
_configs = typer.Typer()
commands.add_typer(_configs, name="configs")


@_configs.callback(invoke_without_command=True)
def list_configs(context: typer.Context, as_json: shared.JsonOption = False) -> None:
    """List the shipped rigs and campaigns, or copy one out for editing."""
    if context.invoked_subcommand is not None:
        return
    entries = [_entry(name, path) for name, path in shipped_configs().items()]
    entries.sort(key=lambda entry: entry["kind"] != "rig")
    if as_json:
        shared.print_json(entries)
        return
    table = Table("Name", "Kind", "Description", box=None, pad_edge=False)
    table.columns[0].no_wrap = True
    for entry in entries:
        table.add_row(*entry.values())
    shared.console().print(table)
    shared.say("\nUse one by its name, or copy it with: testbed configs copy NAME")


@_configs.command()
def copy(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A shipped rig or campaign.")],
    to: Annotated[Path, typer.Argument(metavar="[TO]", help="A new file, or a folder.")] = Path(),
) -> None:
    """Copy a shipped config out for editing. No file is ever overwritten."""
    shipped, name = shipped_configs(), name.removesuffix(".toml")
    if name not in shipped:
        raise InputError(f"There is no shipped config {name!r:.70}. {suggestion(name, shipped)}")
    target = to / shipped[name].name if to.is_dir() else to
    Output(target, CONFIG, force=True)  # for its errors about the folder
    try:
        with target.open("xb") as file:
            file.write(shipped[name].read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists already, and is left as it is. Give another name.") from None
    shared.console().print(f"Copied {name} to {target}.", soft_wrap=True)


def _entry(name: str, path: Path) -> dict[str, str]:
    """A config is described by the first sentence of its opening comment."""
    opening = path.read_text(encoding="utf-8").partition("\n\n")[0].splitlines()
    words = " ".join(line.lstrip("# ") for line in opening if line.startswith("#"))
    kind = "rig" if "driver" in read_config(path) else "campaign"
    return {"name": name, "kind": kind, "description": words.partition(". ")[0].rstrip(".")}
