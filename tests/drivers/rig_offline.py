"""The simulated and replayed rigs, for the contract tests."""

from contextlib import contextmanager

import numpy as np
import pytest

import testbed


@contextmanager
def simulated(folder):
    with testbed.open_rig("sim-512") as rig:
        yield rig, 0.2


@contextmanager
def impaired(folder):
    faults = {"phase_bits": 3, "gain_step_db": 1, "phase_error_deg": 5, "rssi_step_db": 0.25, "averages": 8}
    with testbed.open_rig("sim-512", overrides={"array.elements": 64, "impairments": faults}) as rig:
        yield rig, 0.2


@contextmanager
def replayed(folder):
    channel = testbed.Array(48, 28e9).channel(-0.3, 0.8)
    np.savez(folder / "room.npz", channels=[channel], sine=[-0.3], range_m=[0.8], frequency=28e9)
    (folder / "rig.toml").write_text('driver = "replay"\n[replay]\nfile = "room.npz"\nsnr_db = 20\n')
    with testbed.open_rig(folder / "rig.toml") as rig:
        yield rig, -0.3


RIGS = [pytest.param(rig, id=rig.__name__) for rig in (simulated, impaired, replayed)]
