"""The release's files open today, and the release opens what today's code writes of a line."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import testbed

from . import files
from .support import DATA, command, differences, load, python

# Elements, hertz, and the sine of the simulated source.
RIGS = {
    "sim-512": (512, 100e9, 0.2),
    "serial-64": (64, 28e9, 0.2),
    "phaser": (8, 10.525e9, 0.3),
    "adar1000-32": (32, 10e9, 0.2),
}


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(DATA / "files", tmp_path / "old")


@pytest.fixture(scope="module")
def new(tmp_path_factory):
    folder = tmp_path_factory.mktemp("new")
    files.write(folder)
    return folder


def test_runs_and_calibrations_hold_what_they_held(old):
    assert not differences(load("files.json"), files.read(old))


def test_a_half_finished_campaign_ends_as_an_uninterrupted_one(old, tmp_path, monkeypatch):
    monkeypatch.chdir(old)
    whole = testbed.run_campaign(files.CAMPAIGN, tmp_path / "whole.run")
    path = (old / "half.run").rename(tmp_path / "moved.run")
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(old)  # its calibration too
    assert [each.state for each in testbed.load_run(path)] == ["done", "done", "done", "unfinished"]

    resumed = testbed.resume_campaign(path)

    assert (resumed.done, resumed.failed, len(list(resumed.interrupted()))) == (8, 0, 1)
    assert [each.seed for each in resumed] == [load("files.json")[f"whole.run {i}"]["seed"] for i in range(8)]
    for index in range(3, 8):
        times = dict.fromkeys(("started_s", "ended_s"))
        assert not differences(*(files.training_record(run[index]) | times for run in (whole, resumed)))


def test_a_line_is_still_written_as_version_1(new):
    assert json.loads((new / "calibration.json").read_text())["version"] == 1
    for name in files.RUNS:
        with closing(sqlite3.connect(new / name)) as db:
            assert db.execute("PRAGMA user_version").fetchone() == (1,)


def test_the_release_reads_what_is_written_today(new, released):
    theirs = json.loads(python("-m", "pins.files", "read", new, cwd=new, source=released))

    assert not differences(theirs, files.read(new))


def test_the_release_resumes_a_campaign_begun_today(new, released, tmp_path):
    path = shutil.copy(new / "half.run", tmp_path)

    python("-m", "testbed", "campaign", "resume", path, cwd=tmp_path, source=released)

    run = testbed.load_run(path)
    assert (run.done, run.failed) == (8, 0)


def test_a_replay_file_gives_its_channels(old):
    stored = np.load(old / "room.npz")
    with testbed.open_rig(old / "room.toml") as rig:
        assert rig.array == testbed.Array(16, 28e9, 0.006)
        assert [tuple(place) for place in rig.places] == [(-0.4, 0.2), (0.2, 0.3)]
        assert_allclose(rig.measure(np.eye(16)), abs(stored["channels"][1] * stored["correction"]))
        found = testbed.train(rig, seed=1)

    assert (found.sine, found.range_m) == approx((0.2, 0.3), rel=1e-3)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name.startswith("s") else pytest.mark.needs_iio) for name in RIGS]
)
def test_a_copy_of_a_shipped_rig_opens(name):
    with testbed.open_rig(DATA / "configs" / f"{name}.toml", emulate=True) as rig:
        assert (rig.array.elements, rig.array.frequency, rig.truth.sine) == approx(RIGS[name])
        on, off = rig.measure(rig.array.focus([rig.truth.sine, -0.8], rig.truth.range_m))

    assert on > 2 * off


@pytest.mark.parametrize(("name", "total"), [("campaign", 54), ("focal-scan", 61 * 37)])
def test_a_copy_of_a_shipped_campaign_starts(name, total, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        testbed.run_campaign(DATA / "configs" / f"{name}.toml", tmp_path / "new.run", on_event=interrupt)

    assert testbed.load_run(tmp_path / "new.run").total == total


def test_every_shipped_name_is_still_shipped():
    _, printed = command("configs", "--json")

    assert {path.stem for path in (DATA / "configs").iterdir()} <= {
        each["name"] for each in json.loads(printed)
    }
