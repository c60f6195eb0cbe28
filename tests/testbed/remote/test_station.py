"""What the GUI relies on. Most of it is checked on a local station and through a server alike."""

import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import testbed
from testbed import InputError, RigError
from testbed._jobs.station import (
    Calibrate,
    ChangeScene,
    Doctor,
    DryRun,
    Focus,
    Jog,
    Missed,
    Move,
    Pause,
    Reconnect,
    Resume,
    ResumeCampaign,
    RunCampaign,
    StartRecording,
    State,
    Stop,
    StopRecording,
    Train,
    UseCalibration,
)
from testbed._remote.opening import open_station

CAMPAIGN = """
schemes = ["coarse", "focus"]
seed = 1
[positions]
sine = [-0.3, 0.3]
range_m = [0.5, 0.7]
"""


@pytest.fixture(params=["local", "remote"])
def opened(request, serve, stack, monkeypatch):
    """A station and its rig. Plain file names land in the run folder either way."""

    def start(*arguments, **options):
        served = serve(*arguments, **options)
        monkeypatch.chdir(served.folder)
        station = served.station
        if request.param == "remote":
            station = stack.enter_context(open_station(served.address))
        station.wait_for(lambda state: state.link == "open", 60)
        return station, served.rig

    return start


def finish(station, *commands):
    for command in commands:
        station.send(command).result(60)
    return station.wait_for(lambda state: not state.job, 60)


def test_a_training_gives_the_events_and_the_estimate_of_a_direct_one(opened):
    station, rig = opened()
    direct = []
    expected = testbed.train(rig, "focus", seed=5, range_m=(0.2, math.inf), on_event=direct.append)
    subscription = station.subscribe()

    state = finish(station, Train(seed=5, range_m=(0.2, math.inf)))

    first, *messages = subscription.take()
    events = [each for each in messages if not isinstance(each, State)]
    assert isinstance(first, State) and first.estimate is None
    assert (events[0].scheme, events[0].seed, events[-1].estimate) == ("focus", 5, expected)
    heard, wanted = ([x for e in each[1:-1] for x in e.reading.amplitudes] for each in (events, direct))
    assert heard == wanted
    assert (state.estimate, state.trainings, state.truth.sine) == (expected, 1, 0.2)
    np.testing.assert_array_equal(state.beam, rig.held)
    assert station.subscribe().take()[0].estimate == expected


def test_continuous_training_follows_a_dragged_source(opened):
    station, _ = opened()
    station.send(Train(continuous=True, period_s=0.01))
    for sine in np.linspace(0.2, -0.4, 30):
        station.send(Move(sine=sine, range_m=0.6))

    state = station.wait_for(lambda now: now.estimate and abs(now.estimate.sine + 0.4) < 0.005, 60)

    assert (state.job, state.continuous, state.truth.sine) == ("train", True, -0.4)
    assert finish(station, Stop()).problem is None


def test_a_pause_holds_the_probing_but_lets_errands_by(opened, eventually):
    station, rig = opened("Staged")
    rig.may_measure.clear()
    station.send(Train(scheme="coarse"))
    eventually(lambda: rig.log)
    station.send(Pause()).result(60)
    rig.may_measure.set()

    station.send(Move(sine=0.5, range_m=2))
    state = station.wait_for(lambda now: now.stage == {"x": 1.0}, 60)

    assert state.paused and rig.log == [("measure", 1), ("move", 0.5, 2.0)]
    assert finish(station, Resume()).estimate.probes == 35  # it began afresh


def test_a_stop_costs_at_most_the_probe_under_way(opened, eventually):
    station, rig = opened("Bare")
    rig.may_measure.clear()
    station.send(Train())
    eventually(lambda: rig.log)

    station.send(Stop()).result(60)
    assert station.state.stopping
    rig.may_measure.set()

    state = finish(station)
    assert rig.log == [("measure", 1)] and state.problem is None and state.estimate is None


def test_a_stop_halts_the_stage_and_drops_the_moves_that_wait(opened, eventually):
    station, rig = opened("Staged")
    rig.may_arrive.clear()
    station.send(Move(sine=0.1, range_m=1))
    eventually(lambda: rig.log)

    state = finish(station, Move(sine=0.2, range_m=1), Stop())

    assert rig.log == [("move", 0.1, 1.0), ("halted",)] and state.problem is None


def test_a_second_job_is_refused_unless_the_first_is_stopping(opened):
    station, _ = opened()
    station.send(Train(continuous=True, period_s=1000))
    with pytest.raises(RigError, match="busy"):
        station.send(Doctor()).result(60)

    state = finish(station, Stop(), Train(scheme="coarse", options={"candidates": 5}))

    assert (state.estimate.probes, state.options) == (69, {"candidates": 5})


def test_focusing_reads_the_power_and_holds_the_beam(opened):
    station, rig = opened()
    finish(station, ChangeScene(source={"snr_db": math.inf}), Jog(angle_deg=-5, range_m=0.1))
    sine = math.sin(math.asin(0.2) - math.radians(5))

    on = finish(station, Focus(sine=sine, range_m=0.7))
    assert on.spot.amplitude == pytest.approx(np.linalg.norm(rig.truth.channel), rel=1e-3)
    np.testing.assert_array_equal(rig.held, rig.array.focus(sine, 0.7)[0])

    far = finish(station, Focus(sine=sine, range_m=math.inf))
    assert far.spot.range_m == far.source.snr_db == math.inf and far.spot.amplitude < on.spot.amplitude


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (Train(scheme="fcous"), "Did you mean 'focus'"),
        (Train(options={"colour": 1}), "no option 'colour'"),
        (Train(range_m=(3, 2)), "near < far"),
        (Pause(), "no job to pause"),
    ],
)
def test_a_bad_command_is_refused(opened, command, cause):
    with pytest.raises(InputError, match=cause):
        opened()[0].send(command).result(60)


@pytest.mark.parametrize(
    ("rig", "command", "cause"),
    [
        ("sim-512", ChangeScene(impairments={"phase_bit": 3}), "Did you mean 'phase_bits'"),
        ("sim-512", Jog(range_m=-1), "behind the array"),
        ("sim-512", UseCalibration(file="absent.json"), "absent.json"),
        ("Bare", ChangeScene(), "not simulated"),
        ("Bare", Move(sine=0, range_m=1), "no stage"),
        ("Staged", Jog(range_m=1), "not known"),
    ],
)
def test_an_errand_that_cannot_be_done_becomes_the_problem(opened, rig, command, cause):
    problem = finish(opened(rig)[0], command).problem
    assert problem.kind == "input" and cause in problem.message


@pytest.mark.parametrize(
    ("fault", "kind"),
    [(RigError("No reply."), "rig"), (KeyError("bug"), "failure"), (SystemExit(), "failure")],
)
def test_a_failure_becomes_state_and_reconnecting_cures_it(opened, fault, kind):
    station, rig = opened("Bare")
    rig.faults.append(fault)

    assert finish(station, Train(continuous=True)).problem.kind == kind
    finish(station, Reconnect())
    state = finish(station, Train())

    assert rig.log[-1] == ("close",) and state.problem is None and state.estimate.detected


def test_a_rig_that_cannot_open_says_why_until_it_can(tmp_path):
    with open_station(tmp_path / "rig.toml") as station:
        assert finish(station).link == "lost"
        assert "no file or shipped config" in finish(station, Train()).problem.message
        (tmp_path / "rig.toml").write_text('driver = "sim"\n[array]\nelements = 8\nfrequency = 1e9')
        state = finish(station, Train())
        assert (state.link, state.problem, state.trainings) == ("open", None, 1)


def test_closing_halts_the_stage_and_closes_the_rig(local, eventually):
    station = local("Staged")
    rig = station.owner.rig
    rig.may_arrive.clear()
    station.send(Move(sine=0.1, range_m=1))
    eventually(lambda: rig.log)

    station.close()

    assert rig.log[1:] == [("halted",), ("close",)] and station.state.link == "closed"
    with pytest.raises(RigError, match="closed"):
        station.send(Train()).result()


def test_a_reader_that_never_reads_holds_nothing_up(local, monkeypatch):
    monkeypatch.setattr("testbed._jobs.station.feed._BACKLOG_BYTES", 2**19)
    station = local()
    asleep = station.subscribe()
    station.send(Train(scheme="coarse", continuous=True, period_s=0))
    station.wait_for(lambda state: state.trainings > 50, 60)
    last = finish(station, Stop())

    backlog = asleep.take()

    assert backlog[0] == Missed() and isinstance(backlog[1], State) and backlog[-1] is last
    assert len(backlog) < 40


def test_a_calibration_is_made_saved_and_used(opened):
    station, rig = opened(impairments__phase_error_deg=90, source__snr_db=30)
    place = {"sine": 0.2, "range_m": 0.6}
    checks = finish(station, Doctor(**place)).diagnosis.checks
    assert {check.name: check.status for check in checks}["element_phases"] in ("warn", "fail")
    before = finish(station, Focus(**place)).spot.amplitude

    finish(station, Calibrate(**place, save_as="today.json"))

    after = finish(station, Focus(**place)).spot.amplitude
    assert after == pytest.approx(np.linalg.norm(rig.truth.channel), rel=0.02) and before < after / 2
    assert finish(station, UseCalibration()).calibration is None
    loaded = finish(station, UseCalibration(file="today.json")).calibration
    np.testing.assert_array_equal(loaded.response, testbed.load_calibration("today.json").response)
    assert finish(station, Train()).estimate.sine == pytest.approx(0.2, abs=0.005)


def test_a_recording_holds_what_was_trained_while_it_ran(opened):
    station, _ = opened()
    finish(station, Train())
    assert finish(station, StartRecording(file="day.run", note="door open")).recording.endswith("day.run")
    first = finish(station, Train(seed=1)).estimate
    second = finish(station, Move(sine=-0.1, range_m=0.5), Train(seed=2)).estimate
    assert finish(station, StopRecording(), Train()).recording is None

    run = testbed.load_run("day.run")

    assert [(each.estimate, each.truth.sine) for each in run] == [(first, 0.2), (second, -0.1)]
    assert run.notes == ("door open",)
    assert "exists" in finish(station, StartRecording(file="day.run")).problem.message


def test_a_campaign_reports_each_training(opened, tmp_path):
    station, _ = opened()
    (tmp_path / "night.toml").write_text(CAMPAIGN)

    state = finish(station, RunCampaign(campaign=tmp_path / "night.toml", out="night.run"))

    assert (state.problem, state.campaign.done, state.campaign.total) == (None, 8, 8)
    assert sorted((place.sine, place.range_m) for place in station.results.places) == [
        (-0.3, 0.5),
        (-0.3, 0.7),
        (0.3, 0.5),
        (0.3, 0.7),
    ]
    assert [(score.scheme, score.true_sine, score.sine) for score in station.results.scores] == [
        (each.scheme, each.truth.sine, each.estimate.sine) for each in testbed.load_run("night.run")
    ]


def test_a_campaign_with_axes_leaves_the_rig_as_it_found_it(opened, tmp_path):
    station, _ = opened()
    (tmp_path / "axes.toml").write_text(CAMPAIGN + "[axes]\narray.frequency = [90e9, 110e9]")
    before = finish(station, ChangeScene(source={"snr_db": 25}))

    after = finish(station, RunCampaign(campaign=tmp_path / "axes.toml", out="axes.run"))

    assert (after.problem, after.array, after.source) == (None, before.array, before.source)
    assert [each.array.frequency for each in testbed.load_run("axes.run")] == [90e9] * 8 + [110e9] * 8


def test_a_campaign_reconnects_a_rig_that_has_failed(opened):
    station, rig = opened("Staged")
    rig.faults.append(RigError("No reply."))
    table = {"schemes": ["coarse"], "repeats": 2, "retry_wait_s": 0}

    state = finish(station, RunCampaign(campaign="mine", table=table, out="a.run"))

    assert (state.problem, state.campaign.done, state.campaign.failed) == (None, 2, 0)


def test_an_emulated_stage_moves_after_a_stop_and_is_jogged(opened):
    station, _ = opened("serial-64", emulate=True)
    state = finish(station, Stop(), Move(sine=0, range_m=1.9), Jog(range_m=-0.1))
    assert state.problem is None and state.truth.range_m == pytest.approx(1.8) and state.stage


def test_a_campaign_asks_its_operator_and_is_resumed_after_a_stop(opened, tmp_path):
    station, _ = opened("Bare")
    (tmp_path / "night.toml").write_text(CAMPAIGN)
    station.send(RunCampaign(campaign=tmp_path / "night.toml", out="night.run"))
    assert "Move the source" in station.wait_for(lambda state: state.prompt, 60).prompt
    with pytest.raises(RigError, match="busy"):
        station.send(Focus(sine=0, range_m=1)).result(60)
    station.send(Resume()).result(60)
    station.wait_for(lambda state: state.prompt and state.campaign.done == 2, 60)
    assert finish(station, Stop()).prompt is None

    station.send(ResumeCampaign(run="night.run")).result(60)
    while station.wait_for(lambda state: state.prompt or not state.job, 60).job:
        station.send(Resume()).result(60)

    assert station.state.problem is None
    assert [score.index for score in station.results.scores] == list(range(8))


@pytest.mark.parametrize(
    "writer",
    [
        lambda name, force: Calibrate(sine=0.2, range_m=0.6, save_as=name, force=force),
        lambda name, force: StartRecording(file=name, force=force),
        lambda name, force: RunCampaign(campaign="c", table={"schemes": ["coarse"]}, out=name, force=force),
    ],
    ids=["calibrate", "record", "campaign"],
)
def test_an_output_replaces_other_work_only_by_force_and_never_a_run(opened, writer):
    station, _ = opened(array__elements=8)
    finish(station, StartRecording(file="night"), Train(scheme="coarse"))
    finish(station, StopRecording())
    Path("notes").write_text("Mine.")

    assert "--force" in finish(station, writer("notes", False)).problem.message
    assert Path("notes").read_text() == "Mine."
    assert "never overwritten" in finish(station, writer("night", True)).problem.message
    assert len(testbed.load_run("night")) == 1
    assert finish(station, writer("notes", True)).problem is None
    assert Path("notes").stat().st_size > len("Mine.")


def test_an_output_never_replaces_the_rigs_own_files(local, tmp_path):
    station = local("Bare")
    for name in ("lab.toml", "lab.py"):
        problem = finish(station, StartRecording(file=tmp_path / name, force=True)).problem
        assert "also uses" in problem.message


def test_a_run_never_replaces_its_own_campaign(opened):
    station, _ = opened()
    Path("c.toml").write_text(CAMPAIGN)
    problem = finish(station, RunCampaign(campaign="c.toml", out="c.toml", force=True)).problem
    assert "also uses" in problem.message and Path("c.toml").read_text() == CAMPAIGN


def test_a_replaced_calibration_is_kept_beside_the_new_one(opened):
    station, _ = opened(array__elements=8)
    made = [finish(station, Calibrate(sine=0.2, range_m=0.6, save_as="a.json")).calibration for _ in "ab"]
    kept = {testbed.load_calibration(path).response.tobytes() for path in Path().glob("a*.json")}
    assert kept == {each.response.tobytes() for each in made} and len(kept) == 2


def test_a_dry_run_forecasts_on_the_open_rig_and_probes_nothing(opened, tmp_path):
    station, rig = opened("Bare")
    (tmp_path / "night.toml").write_text(CAMPAIGN)

    forecast = finish(station, DryRun(campaign=tmp_path / "night.toml")).forecast

    assert (forecast.total, forecast.positions, forecast.needs_operator) == (8, 4, True)
    assert rig.log == []
    refused = finish(station, DryRun(campaign="mine", table={"schemes": ["fcous"]}))
    assert refused.forecast is None and "focus" in refused.problem.message


def test_the_time_left_goes_by_this_sessions_work_and_not_the_operators(local, tmp_path, monkeypatch):
    station, clock = local("Bare"), SimpleNamespace(now_s=0.0)
    monkeypatch.setattr("testbed._jobs.station.turns.time", SimpleNamespace(monotonic=lambda: clock.now_s))
    rig = station.owner.rig
    measure = rig.measure

    def slow(weights):  # a second a probe
        clock.now_s += len(weights)
        return measure(weights)

    rig.measure = slow
    table = {"schemes": ["coarse"], "positions": {"sine": [-0.3, 0, 0.3, 0.5], "range_m": 0.5}}
    for done, command in enumerate(
        [
            RunCampaign(campaign="c", table=table, out=tmp_path / "a.run"),
            ResumeCampaign(run=tmp_path / "a.run"),
        ],
        1,
    ):
        station.send(command).result(60)
        station.wait_for(lambda state: state.prompt, 60)
        clock.now_s += 1000
        began_s = clock.now_s
        station.send(Resume()).result(60)
        state = station.wait_for(lambda now, done=done: now.prompt and now.campaign.done == done, 60)
        assert state.campaign.left_s == (clock.now_s - began_s) * (4 - done) > 0
        finish(station, Stop())


def test_the_state_has_the_reach_of_a_stage(opened):
    assert opened("Staged")[0].state.reach == ()
    state = opened("serial-64", emulate=True)[0].state
    ahead_m = [y_m for edge in state.reach for _, y_m, _ in edge]
    assert min(ahead_m) < 1.9 < max(ahead_m) + 0.2


def test_a_stage_that_would_lose_its_zero_is_reopened_only_on_request(local, tmp_path):
    station = local("serial-64", emulate=True, positioner__home=False)
    rig, table = station.owner.rig, {"schemes": ["coarse"], "set": {"receiver.averages": 2}}
    station.owner.emulate = False  # as a real one, which nothing below may open

    refused = finish(station, RunCampaign(campaign="mine", table=table, out=tmp_path / "a.run"))
    assert "by hand" in refused.problem.message and station.owner.rig is rig

    station.owner.close()
    assert "by hand" in finish(station, Train()).problem.message
    station.owner.emulate = True
    assert finish(station, Reconnect(), Train(scheme="coarse")).problem is None
