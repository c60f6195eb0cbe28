"""What a remote client may name: built-in schemes, and files in the server's run folder."""

import re
from pathlib import Path, PureWindowsPath

from testbed._core.schemes import SCHEMES
from testbed._formats.configs import shipped_configs
from testbed._jobs.station import Command, commands
from testbed.algorithms._errors import InputError, suggestion

# Windows gives these a meaning of their own, in any folder.
_DEVICE_OR_STREAM = re.compile(r"(con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(\..*)?|.*:.*", re.I | re.S)


def confined(command: Command, folder: Path) -> Command:
    """The command with each of its files placed in `folder`, or an `InputError`."""
    files: dict[str, str | None] = {}
    match command:
        case commands.Train() if command.scheme not in SCHEMES:
            raise InputError(
                f"A server runs only its built-in schemes, not {command.scheme!r:.70}. "
                f"{suggestion(command.scheme, SCHEMES)}"
            )
        case commands.Track() if command.tracker is not None:
            raise InputError(f"A server runs only its built-in tracker, not {command.tracker!r:.70}.")
        case commands.Track():
            files = {"out": command.out}
        case commands.StartRecording() | commands.UseCalibration():
            files = {"file": command.file}
        case commands.ResumeCampaign():
            files = {"run": command.run}
        case commands.RunCampaign() | commands.DryRun():
            on_disk = not command.table and command.campaign not in shipped_configs()
            files = {"campaign": command.campaign if on_disk else None}
            if isinstance(command, commands.RunCampaign):
                files["out"] = command.out
        case commands.Calibrate():
            files = {"save_as": command.save_as}
    return command.model_copy(update={key: str(_inside(folder, name)) for key, name in files.items() if name})


def _inside(folder: Path, name: str) -> Path:
    # The name is judged before the disk is asked: on Windows, to resolve \\host\share is to visit it.
    given = PureWindowsPath(name)
    if not given.anchor and not any(
        part == ".." or _DEVICE_OR_STREAM.fullmatch(part) for part in given.parts
    ):
        path = folder.joinpath(*given.parts).resolve()
        if folder in path.parents:
            return path
    raise InputError(f"{name!r:.200} is not in the server's run folder. Give a plain name, as night.run.")
