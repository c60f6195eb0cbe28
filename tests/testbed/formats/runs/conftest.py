import numpy as np
import pytest

import testbed
from testbed._formats.runs.recorder import Recorder


@pytest.fixture
def record(tmp_path):
    """Records trainings on a small simulated rig, and returns the file and each training's events."""

    def run(schemes=("focus",), *, name="a.run", note="", calibration=None, overrides=None):
        overrides = {"array.elements": 64, "source.range_m": 0.5, **(overrides or {})}
        trainings = []
        with (
            testbed.open_rig(overrides=overrides) as rig,
            Recorder.create(tmp_path / name, note=note) as recorder,
        ):
            recorder.use(rig, calibration=calibration)

            def listen(event):
                recorder(event)
                trainings[-1].append(event)

            for seed, scheme in enumerate(schemes):
                trainings.append([])
                testbed.train(rig, scheme, seed=seed, calibration=calibration, on_event=listen)
        return tmp_path / name, trainings

    return run


@pytest.fixture
def calibration():
    rng = np.random.default_rng(0)
    response = rng.uniform(0.9, 1.1, 64) * np.exp(0.1j * rng.standard_normal(64))
    return testbed.Calibration(testbed.Array(64, 100e9), response)
