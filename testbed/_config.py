"""Config files: finding them, reading them, overriding their keys, and the schema of a rig."""

import copy
import os
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from testbed._files import read_text
from testbed._plugins import anchored, names_a_file
from testbed.algorithms._checks import InputError, suggestion
from testbed.algorithms._geometry import Array
from testbed.drivers._replay import ReplaySettings
from testbed.drivers._settings import Hertz, Metres, Seed, Settings, validate
from testbed.sim._scene import Impairments, Source

CONFIG_VERSION = 1
MAX_CONFIG_BYTES = 2**20
DEFAULT_RIG = "sim-512"
_DRIVERS = ("sim", "replay", "hardware")
_INSTRUMENTS = ("beamformer", "receiver", "positioner")

Table = dict[str, Any]
PathLike = str | os.PathLike[str]


class ArraySettings(Settings):
    elements: Annotated[int, Field(strict=True)]
    frequency: Hertz
    spacing: Metres | None = None

    @model_validator(mode="after")
    def _is_an_array(self) -> Self:
        self.build()
        return self

    def build(self) -> Array:
        return Array(self.elements, self.frequency, self.spacing)


class RigConfig(Settings):
    """A rig's file. Its paths are absolute, so that it means the same wherever it is stored."""

    version: Literal[1] = 1
    driver: str
    seed: Seed = 0
    array: ArraySettings | None = None
    # The simulated room, which the emulators use too.
    source: Source = Source()
    impairments: Impairments = Impairments()
    replay: ReplaySettings | None = None
    # Each instrument's own driver checks its table.
    beamformer: Table | None = None
    receiver: Table | None = None
    positioner: Table | None = None
    # Keyword arguments for a lab's own rig class.
    options: Table = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_what_its_driver_needs(self) -> Self:
        if self.driver not in _DRIVERS and not names_a_file(self.driver):
            raise InputError(f"there is no driver {self.driver!r:.70}. {suggestion(self.driver, _DRIVERS)}")
        needs = {"sim": ["array"], "replay": ["replay"], "hardware": ["array", "beamformer", "receiver"]}
        for section in needs.get(self.driver, []):
            if getattr(self, section) is None:
                raise InputError(f"the {self.driver} driver needs a [{section}] section")
        return self


def shipped_configs() -> dict[str, Path]:
    """The commented rigs and campaigns that come with the package, by bare name."""
    folder = Path(str(resources.files("testbed.configs")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_config(name: PathLike, *, folder: Path | None = None) -> Path:
    """The file that a path (from `folder`) or a shipped name means."""
    path = (folder or Path()) / Path(name).expanduser()
    shipped = shipped_configs()
    if os.path.isfile(path):  # noqa: PTH113 (unlike Path.is_file, it takes any name without raising)
        return path
    if str(name) in shipped:
        return shipped[str(name)]
    raise InputError(
        f"There is no file or shipped config {str(name)!r:.200}. {suggestion(str(name), shipped)}"
    )


def read_config(path: Path) -> Table:
    try:
        table = tomllib.loads(read_text(path, max_bytes=MAX_CONFIG_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text and values with units go in straight quotes, "
            "as \"28 GHz\" or 'C:\\data'; decimals take a point."
        ) from None
    except RecursionError:
        raise InputError(f"{path} nests its values too deeply.") from None
    version = table.get("version", CONFIG_VERSION)
    if isinstance(version, int) and version > CONFIG_VERSION:
        raise InputError(f"{path} is config version {version}, newer than this testbed. Upgrade testbed.")
    return table


def parse_assignments(assignments: Iterable[str]) -> Table:
    """`key=value` pairs, as the command line gives them. A value is TOML, or else plain text."""
    table: Table = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"{assignment!r:.70} must have the form key=value.")
        try:
            table[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            table[key] = text
    return table


def overridden(table: Table, overrides: Mapping[str, object]) -> Table:
    """A copy of `table` with dotted keys, such as `source.snr_db`, set."""
    result = copy.deepcopy(table)
    for dotted, value in overrides.items():
        *sections, key = dotted.split(".")
        inner = result
        for section in sections:
            if inner.get(section) is None:
                inner[section] = {}
            inner = inner[section]
            if not isinstance(inner, dict):
                raise InputError(f"Cannot set {dotted}: {section} is a value, not a section.")
        inner[key] = value
    return result


def load_rig_config(
    rig: PathLike | RigConfig, overrides: Mapping[str, object] | None = None, *, folder: Path | None = None
) -> RigConfig:
    """A rig's checked config. Paths in a file count from its folder, and those in `overrides` from here."""
    if isinstance(rig, RigConfig):
        where, table = "The rig", rig.model_dump()
    else:
        path = find_config(rig, folder=folder)
        where, table = str(rig), _with_absolute_paths(read_config(path), path.parent)
        if "rig" in table and "driver" not in table:
            raise InputError(f"{where} is a campaign, not a rig. Run it with: testbed campaign run")
    return validate(RigConfig, _with_absolute_paths(overridden(table, overrides or {}), Path()), where)


def _with_absolute_paths(table: Table, folder: Path) -> Table:
    for section in (table, *(table.get(name) for name in _INSTRUMENTS)):
        if isinstance(section, dict) and isinstance(section.get("driver"), str):
            section["driver"] = anchored(section["driver"], folder)
    replay = table.get("replay")
    if isinstance(replay, dict) and isinstance(replay.get("file"), str) and "\0" not in replay["file"]:
        replay["file"] = str((folder / Path(replay["file"]).expanduser()).resolve())
    return table
