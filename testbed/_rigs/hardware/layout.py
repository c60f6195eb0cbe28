"""A hardware config's tables, each checked by its own driver. No instrument is touched."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

from testbed._base.plugins import names_a_file
from testbed._formats.configs import RigConfig, Table
from testbed._rigs.hardware.lab import LAB_SETTINGS, entry_point_names
from testbed._rigs.hardware.planted import PLANTED, Planted
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._config.settings import validate
from testbed.drivers._instruments.adar1000 import Adar1000Settings
from testbed.drivers._instruments.board import BoardSettings, RssiSettings
from testbed.drivers._instruments.framed_board import FramedBoardSettings
from testbed.drivers._instruments.grbl import GrblSettings
from testbed.drivers._instruments.link import LinkSettings
from testbed.drivers._instruments.phaser import PhaserSettings
from testbed.drivers._instruments.pluto import PlutoSettings
from testbed.drivers._instruments.roles import BeamformerSettings, PartSettings, PositionerSettings
from testbed.drivers._instruments.scpi import ScpiSettings
from testbed.drivers._instruments.template_board import TemplateBoardSettings
from testbed.drivers._instruments.wiring import Wiring, order_of

_DRIVERS: dict[str, dict[str, type[PartSettings]]] = {
    "beamformer": {"phaser": PhaserSettings, "adar1000": Adar1000Settings, "serial": FramedBoardSettings},
    "receiver": {"pluto": PlutoSettings, "scpi": ScpiSettings, "rssi": RssiSettings},
    "positioner": {"grbl": GrblSettings},
}


@dataclass(frozen=True)
class Part:
    role: str
    driver: str
    settings: PartSettings
    planted: Planted

    @property
    def is_a_labs(self) -> bool:
        return self.driver not in _DRIVERS[self.role]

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

    def with_settings(self, **changes: object) -> Self:
        return replace(self, settings=self.settings.model_copy(update=changes))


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

    @property
    def wiring(self) -> Wiring:
        return Wiring(
            self.beamformer.phase_sign, order_of(self.beamformer.element_order, self.array.elements)
        )


def read_layout(config: RigConfig) -> Layout:
    if config.driver != "hardware" or config.array is None:
        raise InputError(f'This needs a rig with driver = "hardware", not {config.driver!r:.70}.')
    array = config.array.build()
    tables = {role: getattr(config, role) for role in _DRIVERS}
    layout = Layout(
        array, {role: _part(role, table, array) for role, table in tables.items() if table is not None}
    )
    with _blaming("receiver"):
        _check_pairing(layout.beamformer, layout.parts["receiver"].settings, array)
    return layout


def _part(role: str, table: Table, array: Aperture) -> Part:
    keys, known = dict(table), _DRIVERS[role]
    driver, planted = keys.pop("driver", None), keys.pop("emulated", {})
    if not isinstance(driver, str):
        raise InputError(
            f"[{role}] needs a driver: {', '.join(known)}, or file.py:Name for a lab's own class."
        )
    if driver in known:
        model = TemplateBoardSettings if driver == "serial" and "commands" in keys else known[driver]
    elif names_a_file(driver) or driver in entry_point_names():
        model = LAB_SETTINGS[role]
    else:
        cure = suggestion(driver[:70], [*known, *entry_point_names()])
        raise InputError(f"[{role}]: there is no driver {driver!r:.70}. {cure}")
    settings = validate(model, keys, f"[{role}]")
    with _blaming(role):
        settings.check(array)
    emulated = validate(PLANTED[role], planted, f"[{role}.emulated]")
    with _blaming(f"{role}.emulated"):
        emulated.check(array)
    return Part(role, driver, settings, emulated)


def _check_pairing(beamformer: BeamformerSettings, receiver: PartSettings, array: Aperture) -> None:
    if isinstance(receiver, PlutoSettings):
        receiver.check_reach(array, beamformer if isinstance(beamformer, PhaserSettings) else None)
    if isinstance(receiver, RssiSettings):
        if not isinstance(beamformer, BoardSettings):
            raise InputError(
                'rssi is the reading of a serial board, so it needs beamformer.driver = "serial".'
            )
        if isinstance(beamformer, TemplateBoardSettings) and beamformer.commands.rssi is None:
            raise InputError("rssi needs the command that asks for it, as beamformer.commands.rssi.")


@contextmanager
def _blaming(section: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"[{section}]: {error}") from None
