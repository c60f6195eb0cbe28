"""Simulated rigs of any size, and a lab's two-member rig into which faults are planted."""

import numpy as np
import pytest

import testbed


@pytest.fixture
def simulated():
    """A rig at 28 GHz. `snr_db` is that at one element, wherever the source is."""

    def build(elements=64, *, sine=0.35, range_m=1.2, snr_db=20, on=True, seed=0, **impairments):
        source = {"sine": sine, "range_m": range_m, "snr_db": snr_db, "snr_range_m": range_m, "on": on}
        array = {"elements": elements, "frequency": 28e9}
        overrides = {"seed": seed, "array": array, "source": source, "impairments": impairments}
        return testbed.open_rig("sim-512", overrides=overrides)

    return build


class LabRig:
    """Only `array` and `measure`. Given the probes' numbers, `wire` spoils weights and `read` amplitudes."""

    def __init__(self, inner, *, wire=lambda weights, _: weights, read=lambda amplitudes, _: amplitudes):
        self.array, self.probes = inner.array, 0
        self._inner, self._wire, self._read = inner, wire, read

    def measure(self, weights):
        numbers = self.probes + np.arange(len(weights))
        self.probes += len(weights)
        return self._read(self._inner.measure(self._wire(weights, numbers)), numbers)


@pytest.fixture
def lab_rig():
    return LabRig


@pytest.fixture
def replayed(measured_data, tmp_path):
    (tmp_path / "room.toml").write_text('driver = "replay"\n')
    overrides = {"replay.file": str(measured_data / "channels.npz"), "replay.snr_db": 25}
    return testbed.open_rig(tmp_path / "room.toml", overrides=overrides)
