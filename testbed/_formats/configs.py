"""Config files: finding them, reading them, overriding their keys, and the schema of a rig."""

import copy
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from testbed._base.files import path_from
from testbed._base.plugins import names_a_file
from testbed._base.text import read_text
from testbed._base.toml import parse_toml
from testbed._formats.apertures import ArraySettings, SurfaceSettings, question_spacing, read_positions
from testbed._formats.waypoints import read_waypoints
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._config.places import make_room
from testbed.drivers._config.settings import Seed, Settings, validate
from testbed.drivers._replay import ReplaySettings
from testbed.sim._scene import Impairments, Source
from testbed.sim._scene.settings import USUAL_PLACE

CONFIG_VERSION = 1
MAX_CONFIG_BYTES = 2**20
DEFAULT_RIG = "sim-512"
_DRIVERS = ("sim", "replay", "hardware")
_INSTRUMENTS = ("beamformer", "receiver", "positioner", "transmitter")
# A key that is set for one run takes these out of the file. A place's keys have rules of their own.
_DISPLACED = {
    "array.elements": ("rows", "columns", "spacing_up", "positions"),
    "array.rows": ("elements", "positions"),
    "array.columns": ("elements", "positions"),
    "array.positions": ("elements", "rows", "columns", "spacing", "spacing_up"),
    "array.spacing": ("spacing_up",),
    "surface.bits": ("states",),
    "surface.states": ("bits",),
}

ConfigTable = dict[str, Any]
PathLike = str | os.PathLike[str]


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
    beamformer: ConfigTable | None = None
    receiver: ConfigTable | None = None
    positioner: ConfigTable | None = None
    # Keyword arguments for a lab's own rig class.
    options: ConfigTable = Field(default_factory=dict)
    surface: SurfaceSettings | None = None
    transmitter: ConfigTable | None = None
    _later = ("surface", "transmitter")

    @model_validator(mode="after")
    def _has_what_its_driver_needs(self) -> Self:
        if self.driver not in _DRIVERS and not names_a_file(self.driver):
            raise InputError(f"there is no driver {self.driver!r:.70}. {suggestion(self.driver, _DRIVERS)}")
        needs = {"sim": ["array"], "replay": ["replay"], "hardware": ["array", "beamformer", "receiver"]}
        for section in needs.get(self.driver, []):
            if getattr(self, section) is None:
                raise InputError(f"the {self.driver} driver needs a [{section}] section")
        # What would be ignored is refused.
        if self.driver == "replay":
            for section in ("array", "surface", "source", "impairments"):
                if getattr(self, section) != RigConfig.model_fields[section].default:
                    raise InputError(f"a replay takes no [{section}]: its file and [replay] say everything")
        if self.options and self.driver in _DRIVERS:
            raise InputError(f"[options] is for a lab's own rig class, not for the {self.driver} driver")
        if self.surface is not None:
            if self.array is None:
                raise InputError("a [surface] needs an [array] section, which says where its cells are")
            self.build_array()
        return self

    def build_array(self) -> Aperture:
        """The rig's aperture: `[array]`, as a reflecting surface if there is a `[surface]`."""
        assert self.array is not None
        return self.array.build() if self.surface is None else self.surface.build(self.array.build())


def shipped_configs() -> dict[str, Path]:
    """The commented rigs and campaigns that come with the package, by bare name."""
    folder = Path(str(resources.files("testbed.configs")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_config(name: PathLike, *, folder: Path | None = None) -> Path:
    """The file that a path (from `folder`) or a shipped name means."""
    path, shipped = path_from(folder or Path(), name), shipped_configs()
    if os.path.isfile(path):  # noqa: PTH113 (unlike Path.is_file, it takes any name without raising)
        return path
    if str(name) in shipped:
        return shipped[str(name)]
    # Windows hides a file's last suffix.
    hidden = [ending for ending in (".toml", ".txt", ".toml.txt") if os.path.isfile(f"{path}{ending}")]  # noqa: PTH113
    cure = f"Did you mean '{name}{hidden[0]}'?" if hidden else suggestion(str(name)[:200], shipped)
    raise InputError(f"There is no file or shipped config {str(name)!r:.200}. {cure}")


def read_config(path: Path) -> ConfigTable:
    table = parse_toml(read_text(path, max_bytes=MAX_CONFIG_BYTES), path)
    version = table.get("version", CONFIG_VERSION)
    if isinstance(version, int) and version > CONFIG_VERSION:
        raise InputError(f"{path} is config version {version}, newer than this testbed. Upgrade testbed.")
    return table


def parse_assignments(assignments: Iterable[str]) -> ConfigTable:
    """`key=value` pairs, as the command line gives them. A value is TOML, or else plain text."""
    table: ConfigTable = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"{assignment!r:.70} must have the form key=value.")
        try:
            (table[key],) = parse_toml(f"value = {text}", key).values()
        except ValueError:
            table[key] = text
    return table


def overridden(table: ConfigTable, overrides: Mapping[str, object]) -> ConfigTable:
    """A copy of `table` with dotted keys, such as `source.snr_db`, set."""
    result = copy.deepcopy(table)
    if overrides.get("source.motion.kind", (motion := _motion_of(result)).get("kind")) != motion.get("kind"):
        motion.clear()  # each kind has keys of its own
    for dotted in overrides:
        name, _, key = str(dotted).partition(".")
        if isinstance(inner := result.get(name), dict):
            for other in _DISPLACED.get(dotted, ()):
                inner.pop(other, None)
            if name == "source":
                with suppress(ValueError):  # the file's own fault is named when it is checked
                    make_room(inner, key, USUAL_PLACE)
    for dotted, value in overrides.items():
        *sections, key = str(dotted).split(".")
        inner = result
        for section in sections:
            if inner.get(section) is None:
                inner[section] = {}
            inner = inner[section]
            if not isinstance(inner, dict):
                raise InputError(f"Cannot set {dotted}: {section} is a value, not a section.")
        inner[key] = copy.deepcopy(value)
    return result


def load_rig_config(
    rig: PathLike | RigConfig, overrides: Mapping[str, object] | None = None, *, folder: Path | None = None
) -> RigConfig:
    """A rig's checked config. Paths in a file count from its folder, and those in `overrides` from here."""
    if isinstance(rig, RigConfig):
        where, table = "The rig", rig.model_dump()
        if rig.array is not None and rig.array.spacing is not None:
            table["array"]["spacing"] = f"{rig.array.spacing!r} m"  # it is past questioning
    elif isinstance(rig, str | os.PathLike):
        path = find_config(rig, folder=folder)
        where, table = str(rig), _with_absolute_paths(read_config(path), path.parent)
        if "rig" in table and "driver" not in table:
            raise InputError(f"{where} is a campaign, not a rig. Run it with: testbed campaign run")
    else:
        raise InputError(f"A rig is a shipped name, a path or a tcp:// address, not {rig!r:.70}.")
    table = _with_absolute_paths(overridden(table, overrides or {}), Path())
    if isinstance(array := table.get("array"), dict) and isinstance(array.get("positions"), str):
        array["positions"] = read_positions(Path(array["positions"]))
    if isinstance((motion := _motion_of(table)).get("waypoints"), str):
        motion["waypoints"] = read_waypoints(Path(motion["waypoints"]))
    config = validate(RigConfig, table, where)
    if config.array is not None and isinstance(table["array"], dict):
        question_spacing(config.array.frequency, table["array"].get("spacing"), where)
    return config


def _with_absolute_paths(table: ConfigTable, folder: Path) -> ConfigTable:
    for section in (table, *(table.get(name) for name in _INSTRUMENTS)):
        driver = section.get("driver") if isinstance(section, dict) else None
        if isinstance(section, dict) and isinstance(driver, str) and names_a_file(driver):
            file, _, name = driver.rpartition(":")
            section["driver"] = f"{_absolute(folder, file)}:{name}"
    files = (table.get("replay"), "file"), (table.get("array"), "positions"), (_motion_of(table), "waypoints")
    for section, key in files:
        if isinstance(section, dict) and isinstance(section.get(key), str | os.PathLike):
            section[key] = _absolute(folder, section[key])
    return table


def _motion_of(table: ConfigTable) -> ConfigTable:
    motion = source.get("motion") if isinstance(source := table.get("source"), dict) else None
    return motion if isinstance(motion, dict) else {}


def _absolute(folder: Path, name: PathLike) -> str:
    if "\0" in os.fspath(name):
        raise InputError(f"{name!r:.200} is not a path.")
    return os.path.realpath(path_from(folder, name))
