import csv
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import testbed

CAMPAIGN = {"schemes": ["coarse"], "positions": {"sine": [-0.3, 0, 0.3], "range_m": [7, 9]}}
RELEASED = Path(__file__).parents[3] / "released/data/files/whole.run"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return testbed.run_campaign(CAMPAIGN, tmp_path_factory.mktemp("whole") / "whole.run").path


def held(run):
    return {
        each.index: (each.scheme, each.seed, each.truth, each.estimate, each.amplitudes.tobytes())
        for each in run
        if each.state == "done"
    }


def zeroed(raw, start):
    return raw[:start] + bytes(512) + raw[start + 512 :]


def among_the_readings(path, training):
    """The start of 512 bytes that hold nothing but amplitudes, which SQLite does not check."""
    raw, readings = path.read_bytes(), testbed.load_run(path)[training].amplitudes.tobytes()
    return next(at for start in range(0, 3000, 8) if (at := raw.find(readings[start : start + 512])) > 0)


@pytest.mark.parametrize("released", [False, True])
def test_a_run_with_any_sector_zeroed_is_whole_or_called_damaged(whole, tmp_path, released):
    source = Path(shutil.copy(RELEASED, tmp_path)) if released else whole
    raw, expected, salvaged = source.read_bytes(), held(testbed.load_run(source)), 0
    for start in [0, *np.random.default_rng(0).choice(len(raw) // 512, 10, replace=False) * 512]:
        (path := tmp_path / f"{start}.run").write_bytes(zeroed(raw, start))
        try:
            run = testbed.load_run(path, salvage=True)
        except testbed.InputError as error:
            assert "is damaged" in str(error)
            continue
        assert held(run).items() <= expected.items() if run.damage else held(run) == expected
        salvaged += bool(run.damage)
    assert salvaged > 1


@pytest.mark.parametrize("checksums", [True, False])
def test_zeros_among_the_readings_cost_only_that_training(whole, tmp_path, checksums):
    path = Path(shutil.copy(whole, tmp_path))
    if not checksums:
        with closing(sqlite3.connect(path)) as db:
            db.execute("DROP TABLE checksums")
    path.write_bytes(zeroed(path.read_bytes(), among_the_readings(path, 2)))

    with pytest.raises(testbed.InputError, match=r"whole\.run is damaged.*salvage"):
        testbed.load_run(path)
    assert list(held(testbed.load_run(path, salvage=True))) == [0, 1, 3, 4, 5]


def test_a_cut_run_is_called_damaged_and_what_is_whole_is_offered(whole, command, tmp_path):
    (tmp_path / "cut.run").write_bytes(before := whole.read_bytes()[:-100])

    status = json.loads(command("campaign", "status", "cut.run", "--json", status=1).stdout)
    exported = command("campaign", "export", "cut.run", "cut.csv", status=1)
    with pytest.raises(testbed.InputError, match="damaged"):
        command("campaign", "resume", "cut.run")
    command("campaign", "salvage", "cut.run", "--out", "new.run")
    command("campaign", "resume", "new.run")

    assert (status["state"], status["total"]) == ("damaged", 6)
    assert status["done"] >= 3
    assert "damaged" in exported.stderr
    rows = list(csv.DictReader((tmp_path / "cut.csv").read_text().splitlines()))
    assert "damaged" in rows[0]["notes"]
    assert sum(row["state"] == "done" for row in rows) == status["done"]
    assert held(testbed.load_run("new.run")) == held(testbed.load_run(whole))
    assert (tmp_path / "cut.run").read_bytes() == before
