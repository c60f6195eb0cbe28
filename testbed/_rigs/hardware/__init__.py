"""A hardware rig, real or emulated: opening it, and what can be said of it from its config alone."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass

from testbed._formats.configs import RigConfig
from testbed._rigs.hardware.emulation import Emulation
from testbed._rigs.hardware.instruments import ROLES, Instruments
from testbed._rigs.hardware.lab import lab_factory
from testbed._rigs.hardware.layout import Layout, Part, read_layout
from testbed._rigs.hardware.rig import HardwareRig
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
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
        _check_openable(layout)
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


def check_hardware(config: RigConfig, places: Sequence[Place] = (), *, emulate: bool = False) -> None:
    """Raise `InputError` for a bad table, a missing address, or a place that is out of reach."""
    layout = read_layout(config)
    for place in places:
        if layout.positioner is None:
            raise InputError("This rig has no [positioner], so it cannot move the source.")
        layout.positioner.check_place(place)
    if not emulate:
        _check_openable(layout)


def _check_openable(layout: Layout) -> None:
    for part in layout.parts.values():
        part.check_address()
        if part.built_in is None:
            lab_factory(part.role, part.driver, part.settings, layout.array)


def probe_seconds(config: RigConfig) -> float | None:
    """About how long the real instruments take over a new beam and its reading; None for a lab's own."""
    layout = read_layout(config)
    setting_s, reading_s = (
        layout.parts[role].settings.probe_s(layout.array) for role in ("beamformer", "receiver")
    )
    return (
        None if setting_s is None or reading_s is None else setting_s + layout.beamformer.settle_s + reading_s
    )


def travel_seconds(config: RigConfig, places: Sequence[Place]) -> float | None:
    """About how long the real stage takes to visit these places in order; None for a lab's own."""
    positioner = read_layout(config).positioner
    return 0.0 if positioner is None else positioner.travel_s(places)


def stage_reach(config: RigConfig) -> tuple[tuple[tuple[float, float, float], ...], ...]:
    """The edges of where the stage can put the source, as lines of (x, y, z) points in metres."""
    positioner = read_layout(config).positioner
    edges = [] if positioner is None else positioner.reach_m()
    return tuple(tuple((x_m, y_m, z_m) for x_m, y_m, z_m in edge.tolist()) for edge in edges)


def check_reopening(config: RigConfig) -> None:
    """Raise `InputError` if, once its stage has moved, the real rig may be opened again only by a person."""
    if (positioner := read_layout(config).positioner) is not None:
        positioner.check_reopening()
