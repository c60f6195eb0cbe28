"""What can be said of a hardware rig from its config alone."""

from collections.abc import Sequence

from testbed._formats.configs import RigConfig
from testbed._rigs.hardware.lab import lab_factory
from testbed._rigs.hardware.layout import Layout, read_layout
from testbed.algorithms._errors import InputError
from testbed.drivers._instruments.grbl import GrblSettings
from testbed.drivers._instruments.wiring import Wiring

Places = Sequence[tuple[float, float]]


def check_hardware(config: RigConfig, places: Places = (), *, emulate: bool = False) -> None:
    """Raise `InputError` for a bad table, a missing address, or a (sine, range_m) that is out of reach."""
    layout = read_layout(config)
    if len(places) and layout.positioner is None:
        raise InputError("This rig has no [positioner], so it cannot move the source.")
    if isinstance(layout.positioner, GrblSettings):
        for place in places:
            layout.positioner.coordinates_for(*place)
    if not emulate:
        check_openable(layout)


def check_openable(layout: Layout) -> None:
    for part in layout.parts.values():
        part.check_address()
        if part.is_a_labs:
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


def travel_seconds(config: RigConfig, places: Places) -> float | None:
    """About how long the real stage takes to visit these places in order; None for a lab's own."""
    positioner = read_layout(config).positioner
    if positioner is None:
        return 0.0
    return positioner.travel_s(places) if isinstance(positioner, GrblSettings) else None


def wiring_of(config: RigConfig) -> Wiring:
    return read_layout(config).wiring
