"""A hardware config's tables, each checked by its own driver. No instrument is touched."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from testbed._base.plugins import names_a_file
from testbed._formats.configs import ConfigTable, RigConfig
from testbed._rigs.hardware.emulated import EMULATED_TABLES, EmulatedTable
from testbed._rigs.hardware.lab import LAB_SETTINGS, entry_point_names
from testbed._rigs.hardware.registry import DRIVERS, Driver
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._config.settings import validate
from testbed.drivers._roles import BeamformerSettings, PartSettings, PositionerSettings, ReceiverSettings
from testbed.drivers._transports.link import LinkSettings


@dataclass(frozen=True)
class Part:
    role: str
    driver: str
    settings: PartSettings
    emulated: EmulatedTable
    built_in: Driver[Any] | None  # None for a lab's own class

    @property
    def address(self) -> str | None:
        return self.settings.address if isinstance(self.settings, LinkSettings) else None

    @property
    def name(self) -> str:
        return f"The {self.role} ({self.driver}{f' at {self.address}' if self.address else ''})"

    def check_address(self) -> None:
        if isinstance(self.settings, LinkSettings) and self.address is None:
            raise InputError(
                f"{self.name} has no address. Set {self.role}.address ({self.settings.address_example}) "
                "in the config or with --set, or add --emulate to run without hardware."
            )


@dataclass(frozen=True)
class Layout:
    """`parts` are by role."""

    array: Aperture
    parts: dict[str, Part]

    @property
    def beamformer(self) -> BeamformerSettings:
        settings = self.parts["beamformer"].settings
        assert isinstance(settings, BeamformerSettings)
        return settings

    @property
    def positioner(self) -> PositionerSettings | None:
        settings = self.parts["positioner"].settings if "positioner" in self.parts else None
        return settings if isinstance(settings, PositionerSettings) else None


def read_layout(config: RigConfig) -> Layout:
    if config.driver != "hardware" or config.array is None:
        raise InputError(f'This needs a rig with driver = "hardware", not {config.driver!r:.70}.')
    array = config.build_array()
    tables = {role: getattr(config, role) for role in DRIVERS}
    layout = Layout(
        array, {role: _part(role, table, array) for role, table in tables.items() if table is not None}
    )
    receiver = layout.parts["receiver"].settings
    assert isinstance(receiver, ReceiverSettings)
    with _blaming("receiver"):
        receiver.check_behind(layout.beamformer, array)
    return layout


def _part(role: str, table: ConfigTable, array: Aperture) -> Part:
    keys, known = dict(table), dict.fromkeys(each.name for each in DRIVERS[role])
    driver, departures = keys.pop("driver", None), keys.pop("emulated", {})
    if not isinstance(driver, str):
        raise InputError(
            f"[{role}] needs a driver: {', '.join(known)}, or file.py:Name for a lab's own class."
        )
    built_in = next((d for d in DRIVERS[role] if d.name == driver and d.fits(keys)), None)
    if not (built_in or names_a_file(driver) or driver in entry_point_names()):
        cure = suggestion(driver[:70], [*known, *entry_point_names()])
        raise InputError(f"[{role}]: there is no driver {driver!r:.70}. {cure}")
    settings = validate(built_in.settings if built_in else LAB_SETTINGS[role], keys, f"[{role}]")
    with _blaming(role):
        settings.check(array)
    emulated = validate(EMULATED_TABLES[role], departures, f"[{role}.emulated]")
    with _blaming(f"{role}.emulated"):
        emulated.check(array)
    return Part(role, driver, settings, emulated, built_in)


@contextmanager
def _blaming(section: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"[{section}]: {error}") from None
