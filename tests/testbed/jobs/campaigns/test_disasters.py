"""Real processes that are killed, interrupted or run out of disk."""

import os
import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from numpy.testing import assert_equal

import testbed
from testbed._formats.runs import writer
from testbed._jobs.campaigns.loading import load_campaign
from testbed._jobs.campaigns.running import start

CAMPAIGN = """
rig = "rig.toml"
schemes = ["coarse", "adaptive"]
repeats = 8
[positions]
sine = [-0.3, 0.3]
range_m = [0.1, 0.2]
[reference]
every = 5
"""


@pytest.fixture
def log(tmp_path):
    (tmp_path / "c.toml").write_text(CAMPAIGN)
    driver = Path(__file__).with_name("slow_rig.py")
    (tmp_path / "rig.toml").write_text(f"driver = '{driver}:SlowRig'\n[options]\nlog = '{tmp_path / 'log'}'")
    (tmp_path / "log").touch()
    return tmp_path / "log"


@pytest.fixture
def launch(tmp_path, log):
    """Starts `testbed campaign`, and returns once its rig has answered."""
    started = []

    def until_it_probes(*arguments):
        before, deadline = log.stat().st_size, time.monotonic() + 120
        command = [sys.executable, "-m", "testbed", "campaign", *arguments]
        started.append(
            process := subprocess.Popen(
                command, cwd=tmp_path, env={**os.environ, "DOOMED": "1"}, stderr=subprocess.PIPE, text=True
            )
        )
        while log.stat().st_size == before:
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.002)
        return process

    yield until_it_probes
    for process in started:
        process.kill()
        process.communicate()


def returned(log):
    """The amplitudes of each call that the rig answered."""
    return [list(map(float, line.split())) for line in log.read_text().splitlines()]


def stored(run):
    attempts = sorted(
        [*run, *run.interrupted(), *run.references(), *run.gain_probes()], key=lambda each: each._attempt
    )
    return [amplitude for each in attempts for amplitude in each.amplitudes.tolist()]


def test_kills_at_random_moments_lose_no_probe_and_change_no_result(tmp_path, out, log, launch, results):
    moments, command, held = random.Random(6), ["run", "c.toml", "--out", out.name], []
    for _ in range(4):
        log.write_text("")
        process = launch(*command)
        time.sleep(moments.uniform(0, 0.08))
        process.kill()
        process.wait()

        run = testbed.load_run(out)
        calls, new = returned(log), stored(run)[len(held) :]
        # Only the answer that was on its way to the file may be missing.
        assert new in ([a for call in kept for a in call] for kept in (calls, calls[:-1]))
        assert all((each.state == "done") == (each.estimate is not None) for each in run)
        assert len(run) - 1 <= run.done < run.total
        assert not run.running
        held, command = held + new, ["resume", out.name]

    resumed = testbed.resume_campaign(out)

    assert [each.index for each in resumed] == list(range(64))
    assert_equal(results(resumed), results(testbed.run_campaign(tmp_path / "c.toml", tmp_path / "whole.run")))
    with closing(sqlite3.connect(out)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_live_run_can_be_read_but_not_written_and_says_how_to_go_on(out, launch):
    process = launch("run", "c.toml", "--out", out.name, "--set", "repeats=100000")

    assert testbed.load_run(out).running
    assert testbed.load_run(out).total == 800_000
    with pytest.raises(testbed.InputError, match="two writers"):
        testbed.resume_campaign(out)
    process.send_signal(signal.SIGTERM)

    assert "testbed campaign resume night.run" in process.communicate(timeout=120)[1]
    assert sorted(path.name for path in out.parent.glob("night*")) == ["night.run"]


def test_a_full_disk_stops_the_measuring(tmp_path, out, log, results, monkeypatch):
    connect = writer.connect

    def on_a_small_disk(path, **options):
        connection = connect(path, **options)
        if path == out:
            connection.execute("PRAGMA max_page_count = 24")  # SQLite then fails as on a full disk
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(writer, "connect", on_a_small_disk)
        with pytest.raises(OSError, match=r"night\.run: the disk is full"):
            start(load_campaign(tmp_path / "c.toml"), out)

    run = testbed.load_run(out)
    assert 0 < run.done < run.total
    assert len(stored(run)) >= sum(map(len, returned(log)[:-1]))
    assert (run.failed, list(run.interrupted())) == (0, [])
    whole = testbed.run_campaign(tmp_path / "c.toml", tmp_path / "whole.run")
    assert_equal(results(testbed.resume_campaign(out)), results(whole))


def test_writes_that_the_system_refuses_end_the_command_clearly(cli, out):
    resource = pytest.importorskip("resource")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    failed = cli("campaign", "run", "campaign", "--out", out, status=1, preexec_fn=limit)

    assert "the disk is full" in failed.stderr
    assert 0 < testbed.load_run(out).done < 54
    assert testbed.resume_campaign(out).done == 54
