"""Opening a hardware rig, whole or one instrument at a time."""

from contextlib import ExitStack, closing
from dataclasses import dataclass

from testbed._formats.configs import RigConfig
from testbed._rigs.hardware.emulation import Emulation
from testbed._rigs.hardware.instruments import ROLES, Instruments
from testbed._rigs.hardware.layout import Layout, Part, read_layout
from testbed._rigs.hardware.planning import check_openable
from testbed._rigs.hardware.rig import HardwareRig
from testbed.algorithms._errors import InputError
from testbed.drivers._contracts import RigError


@dataclass(frozen=True)
class InstrumentCheck:
    """Either what an instrument says it is, or why it cannot be opened."""

    role: str
    driver: str
    address: str | None
    identity: str | None = None
    error: str | None = None


def open_hardware(config: RigConfig, *, emulate: bool) -> HardwareRig:
    layout = read_layout(config)
    if not emulate:
        check_openable(layout)
    with ExitStack() as on_failure:
        instruments = on_failure.enter_context(closing(_instruments(config, layout, emulate)))
        for role in sorted(layout.parts, key=ROLES.index):
            instruments.open(role)
        rig = HardwareRig(instruments)
        on_failure.pop_all()
    return rig


def check_instruments(config: RigConfig, *, emulate: bool) -> list[InstrumentCheck]:
    """Open each instrument, whatever becomes of the others, and close them again."""
    with closing(_instruments(config, read_layout(config), emulate)) as instruments:
        return [_check(instruments, part) for part in instruments.layout.parts.values()]


def _instruments(config: RigConfig, layout: Layout, emulate: bool) -> Instruments:
    emulation = Emulation(config, layout) if emulate else None
    return Instruments(emulation.layout if emulation else layout, emulation)


def _check(instruments: Instruments, part: Part) -> InstrumentCheck:
    try:
        identity = instruments.open(part.role).identity
    except (RigError, InputError) as error:
        return InstrumentCheck(part.role, part.driver, part.address, error=str(error))
    return InstrumentCheck(part.role, part.driver, part.address, identity=identity)
