"""The keys of a config that its rig takes no notice of."""

import inspect

from testbed._base.plugins import load_object
from testbed._formats.configs import RigConfig

_ROOM = ("source", "impairments", "seed")
_INSTRUMENTS = ("beamformer", "receiver", "positioner", "transmitter")
# Those of the simulator that an emulator takes from its instrument's table instead.
_SHIFTERS = ("impairments.phase_bits", "impairments.gain_step_db")
_DETECTOR = ("impairments.averages", "impairments.rssi_step_db", "impairments.saturation_db")
_SAMPLING_RECEIVERS = ("pluto", "gnuradio", "vna")


def why_ignored(config: RigConfig, key: str, *, emulate: bool) -> str | None:
    """Why changing a dotted key would change nothing, as a clause; None if the rig heeds it."""
    section, driver = key.partition(".")[0], config.driver
    if section == "replay" and driver != "replay":
        return 'it is for a rig with driver = "replay"'
    if section in _INSTRUMENTS and driver != "hardware":
        return 'it is for a rig with driver = "hardware"'
    if driver == "hardware" and not emulate and (section in _ROOM or ".emulated." in key):
        cure = "To vary a real source's level, use transmitter.level_dbm" if key == "source.snr_db" else ""
        return f"it describes a simulated room, and this rig is real. {cure or 'Remove it, or add --emulate'}"
    if driver == "hardware" and key in _SHIFTERS:
        return "an emulated beamformer has the steps that [beamformer] gives it"
    if (
        driver == "hardware"
        and key in _DETECTOR
        and (config.receiver or {}).get("driver") in _SAMPLING_RECEIVERS
    ):
        return "an emulated radio or analyser is set by [receiver]"
    if key == "impairments.reflection_db" and not config.impairments.reflections:
        return "impairments.reflections is 0"
    if driver not in ("sim", "replay", "hardware"):
        takes_array = "array" in inspect.signature(load_object(driver)).parameters
        if section in _ROOM or (section in ("array", "surface") and not takes_array):
            return f"a lab's own rig class is given only [options]{' and [array]' if takes_array else ''}"
    return None
