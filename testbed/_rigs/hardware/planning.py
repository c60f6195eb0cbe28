"""What can be said of a hardware rig from its config alone."""

from collections.abc import Sequence

from testbed._formats.configs import RigConfig
from testbed._rigs.hardware.lab import lab_factory
from testbed._rigs.hardware.layout import Layout, read_layout
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place


def check_hardware(config: RigConfig, places: Sequence[Place] = (), *, emulate: bool = False) -> None:
    """Raise `InputError` for a bad table, a missing address, or a place that is out of reach."""
    layout = read_layout(config)
    for place in _as_places(places):
        if layout.positioner is None:
            raise InputError("This rig has no [positioner], so it cannot move the source.")
        layout.positioner.check_place(place)
    if not emulate:
        check_openable(layout)


def check_openable(layout: Layout) -> None:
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
    return 0.0 if positioner is None else positioner.travel_s(_as_places(places))


def _as_places(places: Sequence[Place]) -> list[Place]:
    return [place if isinstance(place, Place) else Place(*place) for place in places]
