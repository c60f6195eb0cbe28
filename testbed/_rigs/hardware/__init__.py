"""A hardware rig: a beamformer, a receiver and perhaps a positioner, real or emulated."""

from testbed._rigs.hardware.opening import check_instruments, open_hardware
from testbed._rigs.hardware.planning import check_hardware, probe_seconds, travel_seconds

__all__ = ["check_hardware", "check_instruments", "open_hardware", "probe_seconds", "travel_seconds"]
