"""Public over-the-air measurements: KU Leuven's indoor channels."""

import numpy as np
import pytest

import testbed


@pytest.fixture
def rig_file(measured_data, tmp_path):
    path = tmp_path / "leuven.toml"
    replay = f"file = '{measured_data / 'channels.npz'}'\ncalibration = 'calibration_others'"
    path.write_text(f'driver = "replay"\n[replay]\n{replay}\n')
    return path


@pytest.mark.parametrize("row", range(4))
def test_focus_finds_each_transmitter(cli, rig_file, row):
    found = cli("train", rig_file, "--set", f"replay.row={row}", "--json").json
    assert found["angle_deg"] == pytest.approx(found["truth"]["angle_deg"], abs=1.5)
    assert found["range_m"] == pytest.approx(found["truth"]["range_m"], rel=0.15)
    assert found["truth"]["gain_db"] >= 5


def test_adaptive_with_24_probes(rig_file):
    gains_db = testbed.evaluate(rig_file, ["adaptive"], trials=80, seed=0, budget=24, workers=1)[
        0
    ].results.gain_db
    gains_db = np.nan_to_num(gains_db, nan=-np.inf)
    assert np.median(gains_db) >= 7.5 and np.mean(gains_db >= 4) >= 0.9
