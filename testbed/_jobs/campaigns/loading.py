"""Reading a campaign, and every file that it names. No rig is touched."""

# Unlike those of pathlib, the functions of os.path take any name without raising.
# ruff: noqa: PTH100, PTH111, PTH113
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from testbed._base.plugins import anchored, names_a_file
from testbed._core.schemes import SchemeFunction, scheme_name
from testbed._formats.calibrations import as_calibration
from testbed._formats.configs import (
    ConfigTable,
    PathLike,
    RigConfig,
    find_config,
    overridden,
    read_config,
    shipped_configs,
)
from testbed._jobs.campaigns.beam_files import read_beams
from testbed._jobs.campaigns.campaign import FUNCTION, Campaign
from testbed._jobs.campaigns.positions import Positions, read_places
from testbed._jobs.campaigns.settings import CampaignSettings
from testbed._rigs.opening import is_address
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.places import Place
from testbed.drivers._config.settings import validate


def load_campaign(
    source: PathLike | Mapping[str, Any],
    overrides: Mapping[str, object] | None = None,
    *,
    confined_to: Path | None = None,
) -> Campaign:
    """A campaign from a file, a shipped name, or a table of the same keys.

    `overrides` may name the campaign's keys or its rig's. `confined_to` is for a campaign that is not
    trusted: it may name no code and no file outside that folder, and its rig is left to the caller.
    """
    if isinstance(source, Mapping):
        return _campaign(
            dict(source), "The campaign", overrides or {}, _Files(confined_to or Path(), confined_to)
        )
    if confined_to is not None and str(source) not in shipped_configs():
        _Files(confined_to, confined_to).path(source)
    path = find_config(source, folder=confined_to)
    campaign = _campaign(read_config(path), str(source), overrides or {}, _Files(path.parent, confined_to))
    return replace(campaign, files=(path, *campaign.files))


def _campaign(table: ConfigTable, where: str, overrides: Mapping[str, object], files: "_Files") -> Campaign:
    if "driver" in table and "rig" not in table:
        raise InputError(f"{where} is a rig, not a campaign. The shipped `campaign` is an example of one.")
    calibration = table.pop("calibration") if isinstance(table.get("calibration"), Calibration) else None
    functions: dict[str, SchemeFunction] = {}
    own, for_rig = _split(overrides, _Files(Path(), files.confined_to))
    table = overridden(_written(table, functions), own)
    settings = _anchored(validate(CampaignSettings, table, where), files)
    settings = settings.model_copy(update={"set": settings.set | for_rig})

    places = []
    if (positions := settings.positions) is not None:
        places = (
            read_places(files.path(positions.file), raised=False)
            if positions.file
            else _stated(positions, where)
        )
    if calibration is None and settings.calibration is not None:
        calibration = as_calibration(files.path(settings.calibration))
    beam_files = {at: files.path(beam.file) for at, beam in enumerate(settings.beams) if beam.file}
    named = [positions and positions.file, settings.calibration, *beam_files.values()]
    return Campaign(
        settings=settings,
        places=tuple(places),
        calibration=calibration,
        file_beams={at: read_beams(path) for at, path in beam_files.items()},
        functions=functions,
        places_file=files.path(positions.file) if positions and positions.file else None,
        files=tuple(files.path(name) for name in named if name),
    )


def _stated(positions: Positions, where: str) -> list[Place]:
    try:
        return positions.stated()
    except InputError as error:
        raise InputError(f"{where}, positions: {error}.") from None


@dataclass(frozen=True)
class _Files:
    """What the names in a campaign mean."""

    folder: Path
    confined_to: Path | None

    def path(self, name: PathLike) -> Path:
        if "\0" in str(name):
            raise InputError(f"{str(name)!r:.200} is not the name of a file.")
        # A campaign that was written on Windows has backslashes.
        path = Path(os.path.abspath(self.folder / os.path.expanduser(str(name).replace("\\", "/"))))
        if (root := self.confined_to) is not None and not (
            # Judged by its name first, because resolving a Windows share's would visit it.
            (path.is_relative_to(os.path.abspath(root)) or path.is_relative_to(root.resolve()))
            and path.resolve().is_relative_to(root.resolve())
        ):
            raise InputError(f"{str(name)!r:.200} is outside the run folder, so it may not be read.")
        return path

    def code(self, name: str) -> str:
        if names_a_file(name) and (self.confined_to is not None or "\0" in name):
            raise InputError(f"{name!r:.200} is code, which may not be loaded here.")
        return anchored(name, self.folder)

    def rig(self, name: str) -> str:
        if self.confined_to is not None or is_address(name):
            return name
        return str(path) if os.path.isfile(path := self.path(name)) else name

    def setting(self, key: str, value: object) -> object:
        """The value of a dotted key, with its path made absolute if it has one."""
        if not isinstance(value, str):
            return value
        if key.endswith("driver"):
            return self.code(value)
        if key in ("replay.file", "positions.file", "positions", "calibration"):
            return str(self.path(value))
        return self.rig(value) if key == "rig" else value


def _anchored(settings: CampaignSettings, files: _Files) -> CampaignSettings:
    """With absolute paths to whatever is read later, so that the run can be resumed from any folder."""

    def located(scheme: Any) -> Any:
        return scheme and scheme.model_copy(update={"name": files.code(scheme.name)})

    return settings.model_copy(
        update={
            "rig": files.rig(settings.rig),
            "schemes": tuple(map(located, settings.schemes)),
            "beams": tuple(
                beam.model_copy(update={"scheme": located(beam.scheme)}) for beam in settings.beams
            ),
            "set": {key: files.setting(key, value) for key, value in settings.set.items()},
            "axes": {
                key: [files.setting(key, each) for each in values] for key, values in settings.axes.items()
            },
        }
    )


def _split(overrides: Mapping[str, object], here: _Files) -> tuple[ConfigTable, ConfigTable]:
    """Those for the campaign, and those for its rig. Their paths count from `here`."""
    own: ConfigTable = {}
    for_rig: ConfigTable = {}
    known = CampaignSettings.model_fields.keys() | RigConfig.model_fields.keys()
    for key, value in overrides.items():
        if (section := key.partition(".")[0]) not in known:
            raise InputError(
                f"Neither a campaign nor a rig has a key {key!r:.70}. {suggestion(section, known)}"
            )
        (own if section in CampaignSettings.model_fields else for_rig)[key] = here.setting(key, value)
    return own, for_rig


def _written(value: Any, functions: dict[str, SchemeFunction], key: object = None) -> Any:
    """A table from Python as a file would have it: paths as text, and the schemes' `functions` by name."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if callable(value) and key in ("schemes", "scheme", "name"):
        name = FUNCTION + scheme_name(value)
        if functions.setdefault(name, value) is not value:
            raise InputError(f"Two of the campaign's schemes are called {scheme_name(value)}. Rename one.")
        return name
    if isinstance(value, Mapping) and key in (None, "schemes", "scheme", "beams", "set"):
        return {inner: _written(each, functions, inner) for inner, each in value.items()}
    if isinstance(value, list | tuple) and key in ("schemes", "beams"):
        return [_written(each, functions, key) for each in value]
    return value.item() if isinstance(value, np.generic) else value
