"""A track through the controller: its time, its beam, its events, a lab's own parts, and the command."""

import json
import pickle
import signal
import subprocess
import sys
import threading
import time
from itertools import islice

import numpy as np
import pytest

import testbed
from testbed._core.control import Control
from testbed._core.controller import Controller
from testbed._jobs.tracking import TrackSettings, run_track


class Bare:
    """The two members that a rig needs, in a unit of its own."""

    def __init__(self, name="sim-512", unit=1.0):
        self._rig, self._unit = testbed.open_rig(name), unit
        self.array = self._rig.array

    def measure(self, weights):
        return self._unit * self._rig.measure(weights)


class Clocked(Bare):
    def clock(self):
        return 1000 + self._rig.clock()

    def wait(self, seconds):
        self._rig.wait(seconds)


def steady(array):
    while True:
        yield array.focus(0.0, 10.0)
        found = testbed.Estimate.at(array, 0.0, 10.0)
        yield testbed.Fix(state="tracking", estimate=found, velocity_m_per_s=(1, 0, 0))


def test_it_is_lazy_repeatable_and_keeps_its_interval():
    rigs = [testbed.open_rig("sim-walker") for _ in range(2)]
    tracks = [testbed.track(rig, seed=3, interval_s=0.02) for rig in rigs]
    assert rigs[0].clock() == 0
    first, second = (list(islice(each, 12)) for each in tracks)
    assert first == second and first[-1].time_s == rigs[0].clock() == pytest.approx(11 * 0.02 + 3 * 2e-4)
    assert pickle.loads(pickle.dumps(first[-1])).ahead(0.1) == first[-1].ahead(0.1)


def test_the_beam_is_left_aimed_at_the_middle_of_the_wait():
    rig = testbed.open_rig("sim-walker")
    *_, fix = islice(testbed.track(rig, seed=1, interval_s=0.02), 12)
    np.testing.assert_allclose(rig.held, fix.ahead((0.02 - 3 * 2e-4) / 2).weights, atol=1e-9)
    *_, fix = islice(testbed.track(rig, seed=1), 3)
    np.testing.assert_array_equal(rig.held, fix.estimate.weights)


def test_it_goes_by_a_labs_clock_and_in_any_unit():
    tracks = (testbed.track(Clocked("sim-walker", unit), seed=1, interval_s=0.02) for unit in (1e-9, 1e9))
    small, large = (list(islice(each, 15))[-1] for each in tracks)
    assert small.time_s == pytest.approx(1000.2806) and small.state == "tracking"
    assert small.estimate.sine == pytest.approx(large.estimate.sine, abs=1e-6)
    assert 1e18 * small.estimate.gain == pytest.approx(large.estimate.gain, rel=1e-3)


def test_a_rig_with_no_clock_goes_by_the_computers():
    rig, began_s = Bare(), time.monotonic()
    rig.clock = 100e6  # a rate, and no way to tell the time
    fixes = list(islice(testbed.track(rig, seed=1, interval_s=0.01), 12))
    assert began_s + 0.11 < fixes[-1].time_s < time.monotonic()
    assert [fix for fix in fixes if fix.state == "tracking"][-1].estimate.sine == pytest.approx(0.2, abs=1e-3)


def test_a_calibration_is_in_every_beam():
    rig = testbed.open_rig("sim-512", overrides={"array.elements": 16, "impairments.phase_error_deg": 60})
    calibration = testbed.calibrate(rig, sine=0.2, range_m=12.0, seed=1)
    *_, fix = islice(testbed.track(rig, seed=1, interval_s=0.02, calibration=calibration), 10)
    channel = rig.truth.channel
    for weights in (fix.estimate.weights, fix.ahead(0.01).weights, rig.held):
        assert abs(weights @ channel) > 0.97 * np.linalg.norm(channel)


def test_each_step_is_told_after_its_probes():
    events = []
    fixes = list(islice(testbed.track(testbed.open_rig("sim-walker"), seed=1, on_event=events.append), 4))
    assert events[0].tracking and [e.fix for e in events if isinstance(e, testbed.Tracked)] == fixes
    times_s = []
    for event in events[1:]:
        if isinstance(event, testbed.Probed):
            times_s += list(event.reading.times_s)
        else:
            assert len(times_s) == event.fix.estimate.probes and times_s[-1] == event.fix.time_s
            np.testing.assert_allclose(np.diff(times_s), 2e-4)
            times_s = []


def test_a_labs_tracker_gets_its_time_and_its_look_ahead():
    _, fix = islice(testbed.track(testbed.open_rig("sim-512"), tracker=steady, interval_s=1), 2)
    assert (fix.time_s, fix.estimate.probes) == (pytest.approx(1.0002), 1)
    assert fix.ahead(2).position_m == pytest.approx((2, 10, 0))


def returning(array):
    yield array.focus(0.0, 10.0)
    return testbed.Estimate.nothing(array)


def contradicting(array):
    yield testbed.Fix(state="tracking", estimate=testbed.Estimate.nothing(array))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probes": 1}, "probes must be a whole number from 2 to 16"),
        ({"interval_s": -1}, "interval_s"),
        ({"speed_m_per_s": np.nan}, "speed_m_per_s"),
        ({"range_m": (5, 1)}, "range_m"),
        ({"tracker": "focus"}, "generator function"),
        ({"tracker": steady, "probes": 3}, "no option 'probes'"),
        ({"tracker": returning}, "must yield each Fix"),
        ({"tracker": contradicting}, "A fix needs an Estimate"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(testbed.InputError, match=message):
        next(testbed.track(Bare(), **options))


def test_a_clock_that_runs_backward_is_the_rigs_fault():
    rig = Bare()
    rig.clock = iter(range(0, -9, -1)).__next__
    with pytest.raises(testbed.RigError, match="never run backward"):
        next(testbed.track(rig))


def test_a_stop_ends_a_long_wait():
    control, events = Control(), []

    def listen(event):
        events.append(event)
        if isinstance(event, testbed.Tracked):
            threading.Timer(0.05, control.stop).start()

    last = run_track(Controller(Bare(), control=control, on_event=listen), TrackSettings(interval_s=3600))
    assert isinstance(events[-1], testbed.Finished) and events[-1].estimate is last.estimate


def test_the_command_prints_records_and_draws(command, tmp_path):
    arguments = ("track", "sim-walker", "--seconds", 0.5, "--seed", 1)
    fixes = json.loads(command(*arguments, "--json", "--out", "a.run", "--plot", "a.png").stdout)["fixes"]
    assert len(fixes) == 25 and {fix["state"] for fix in fixes} == {"tracking"}
    assert fixes[-1]["sine"] == pytest.approx(fixes[-1]["truth"]["sine"], abs=2e-4)
    assert [step.fix.time_s for step in testbed.load_run(tmp_path / "a.run")] == [
        fix["time_s"] for fix in fixes
    ]
    assert (tmp_path / "a.png").stat().st_size
    assert "25 steps in 0.48 s: 25 tracking" in command(*arguments).stdout


def test_the_command_says_when_there_is_no_source(command):
    output = command("track", "--steps", 2, "--set", "source.on=false", "--seed", 1, status=3).stdout
    assert "searching" in output and "No source detected" in output


def test_a_bad_option_leaves_no_run(command, tmp_path):
    with pytest.raises(testbed.InputError, match="probes"):
        command("track", "--probes", 99, "--out", "a.run")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")
def test_ctrl_c_ends_an_endless_track_with_its_summary_and_its_run(tmp_path):
    arguments = [sys.executable, "-m", "testbed", "track", "--out", "a.run", "--seed", "1"]
    with subprocess.Popen(arguments, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        for _ in range(3):
            process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert "probes a step" in process.communicate(timeout=60)[0] and process.returncode == 130
    assert testbed.load_run(tmp_path / "a.run")[9].fix.state == "tracking"
