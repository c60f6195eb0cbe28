"""Every driver, against its emulator, for the contract tests."""

from contextlib import contextmanager

import pytest

import testbed

RSSI = {"driver": "rssi"}
OWN_COMMANDS = {
    "driver": "serial",
    "phase_bits": 5,
    "boot_s": 0,
    "emulated": {"tcp": True},
    "commands": {"beam": "B {phase:02X}", "separator": "", "reply": "OK", "rssi": "P?"},
}


def emulated(name, overrides=None):
    @contextmanager
    def opened(folder):
        with testbed.open_rig(name, overrides=overrides, emulate=True) as rig:
            yield rig, rig.truth.sine

    return opened


RIGS = [
    pytest.param(emulated("phaser"), id="phaser", marks=pytest.mark.needs_iio),
    pytest.param(emulated("adar1000-32"), id="adar1000", marks=pytest.mark.needs_iio),
    pytest.param(emulated("serial-64"), id="serial-and-meter"),
    pytest.param(emulated("serial-64", {"receiver": RSSI}), id="serial-and-rssi"),
    pytest.param(emulated("serial-64", {"beamformer": OWN_COMMANDS, "receiver": RSSI}), id="own-commands"),
    pytest.param(emulated("serial-64", {"receiver": {"driver": "vna", "dialect": "pna"}}), id="vna"),
    pytest.param(
        emulated("serial-64", {"receiver": {"driver": "gnuradio", "sample_rate": 1e6}}), id="gnuradio"
    ),
]
