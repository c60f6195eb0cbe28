"""`testbed emulate`."""

import sys
import time
from contextlib import closing, suppress
from typing import Annotated

import typer

from testbed._formats.configs import load_rig_config, parse_assignments
from testbed._ui.cli import shared
from testbed.algorithms._errors import InputError

_MOVING_TICK_S = 0.002

commands = typer.Typer()


@commands.command()
def emulate(
    rig: Annotated[str, typer.Argument(metavar="RIG", help="A hardware rig: a shipped name or a TOML path.")],
    assignments: shared.SetOption = None,
    as_json: shared.JsonOption = False,
) -> None:
    """Run a rig's emulators until Ctrl-C, and print the keys that point another program at them."""
    from testbed._rigs.hardware.emulation import Emulation
    from testbed._rigs.hardware.layout import read_layout

    config = load_rig_config(rig, parse_assignments(assignments or []))
    layout = read_layout(config)
    for part in layout.parts.values():
        if part.built_in is None:
            raise InputError(
                f"{part.name} has no emulator. With --emulate, other commands stand an ideal one in."
            )
    with closing(Emulation(config, layout)) as emulation, suppress(KeyboardInterrupt):
        keys = {
            f"{role}.{key}": value
            for role, table in emulation.overrides.items()
            for key, value in table.items()
        }
        shared.say(
            f"Emulating {rig} until Ctrl-C. To reach it, give any command the same rig and these keys:"
        )
        if as_json:
            shared.print_json(keys)
        else:
            print(" ".join(f"--set {key}={value}" for key, value in keys.items()))
        sys.stdout.flush()
        # The other program cannot reach the scene's clock, so it follows the wall's.
        scene, started = emulation.bench.scene, time.monotonic()
        while True:
            time.sleep(1 if scene.is_still else _MOVING_TICK_S)
            scene.advance(time.monotonic() - started - scene.time_s)
