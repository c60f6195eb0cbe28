"""A hardware rig: a beamformer, a receiver and perhaps a positioner, real or emulated."""

from testbed._rigs.hardware.opening import InstrumentCheck, check_instruments, open_hardware
from testbed._rigs.hardware.planning import check_hardware, probe_seconds, travel_seconds, wiring_of

__all__ = [
    "InstrumentCheck",
    "check_hardware",
    "check_instruments",
    "open_hardware",
    "probe_seconds",
    "travel_seconds",
    "wiring_of",
]
