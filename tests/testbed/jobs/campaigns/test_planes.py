import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import testbed
from testbed._jobs.campaigns.loading import load_campaign
from testbed._jobs.campaigns.running import prepared

SMALL = {"array.rows": 8, "array.columns": 12, "source.snr_db": 30}
POSITION_M = (0.03, 0.12, -0.04)


def version(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize(
    "positions",
    [
        {"x_m": "3 cm", "y_m": 0.12, "z_m": [-0.04]},
        [[3 / 13, 0.13, -4 / 13]],
        [
            {
                "angle_deg": np.degrees(np.arctan2(3, 12)),
                "elevation_deg": np.degrees(np.arcsin(-4 / 13)),
                "range_m": 0.13,
            }
        ],
        "places.csv",
    ],
)
def test_every_form_gives_the_same_place(positions, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "places.csv").write_text("Z (cm);X (cm);Y (cm)\n-4;3;12\n")

    (place,) = prepared(
        load_campaign({"rig": "sim-32x32", "schemes": ["mle"], "positions": positions})
    ).places

    assert place.position_m == pytest.approx(POSITION_M)


def test_a_line_refuses_a_stated_height_and_ignores_a_files(tmp_path):
    (tmp_path / "places.csv").write_text("x_m,y_m,z\n3,4,1.5\n")

    (place,) = prepared(load_campaign({"schemes": ["mle"], "positions": tmp_path / "places.csv"})).places

    assert (place.sine, place.range_m) == (0.6, 5)
    with pytest.raises(testbed.InputError, match="a line cannot see"):
        prepared(load_campaign({"schemes": ["mle"], "positions": {"x_m": 3, "y_m": 4, "z_m": 1}}))


@pytest.mark.parametrize("rig", ["sim-32x32", "sim-surface"])
def test_a_campaign_in_three_dimensions_comes_back_exports_and_refits(rig, out, command):
    positions, events = [dict(zip(("x_m", "y_m", "z_m"), POSITION_M, strict=True))], []
    campaign = {"rig": rig, "set": SMALL, "schemes": ["focus"], "positions": positions}

    run = testbed.run_campaign(campaign, out, on_event=events.append)
    command("campaign", "export", out, "a.nc")
    command("campaign", "reanalyse", out)

    (training,) = run
    assert (version(out), training.array) == (2, events[1].asked.array)
    assert (training.estimate, training.truth) == (events[-1].estimate, events[-1].truth)
    assert training.truth.background == events[-1].truth.background
    assert_allclose(training.weights, np.concatenate([each.applied for each in events[1:-1]]))
    for table in (run.table(), testbed.load_run(out, analysis="mle").table()):
        assert table["elevation_sine"] == pytest.approx(table["true_elevation_sine"], abs=0.01)
        assert 0 <= table["rate_loss"] < 0.1
    with xarray.open_dataset("a.nc", engine="h5netcdf") as data:
        assert data.attrs["export_version"] == 2
        assert_allclose(
            data.probe_elevation_sine[: len(sweep := training.array.sweep())], sweep.elevation_sines
        )


def two_paths(array):
    yield array.sweep()
    echo = testbed.PropagationPath(sine=-0.3, range_m=np.inf, level_db=-4, phase_deg=np.nan)
    return replace(found := testbed.Estimate.at(array, 0.1, 2), paths=(*found.paths, echo))


def test_every_path_is_stored_and_makes_the_run_version_2(out, command):
    run = testbed.run_campaign({"schemes": [two_paths], "set": {"array.elements": 16}}, out)

    command("campaign", "report", out)

    assert "-17.5°, far" in out.with_suffix(".html").read_text()
    assert version(out) == 2
    assert repr(run[0].estimate.paths[1]) == repr(
        testbed.PropagationPath(sine=-0.3, range_m=np.inf, level_db=-4.0, phase_deg=np.nan)
    )
    assert [run.table()[name][0] for name in ("paths", "path2_sine", "path2_level_db")] == [2, -0.3, -4]


def test_a_plane_does_not_pass_over_a_column_of_heights(tmp_path):
    (tmp_path / "places.csv").write_text("x_m,y_m,Height (m)\n0,1,1.2\n")

    with pytest.raises(testbed.InputError, match="head it z"):
        prepared(
            load_campaign({"rig": "sim-32x32", "schemes": ["mle"], "positions": tmp_path / "places.csv"})
        )
