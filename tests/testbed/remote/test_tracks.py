"""A track as a station's job, and through a served rig."""

from itertools import islice

import pytest

import testbed
from testbed._jobs.station import (
    ChangeScene,
    Move,
    Pause,
    Resume,
    StartRecording,
    Stop,
    Track,
)
from testbed._remote.opening import open_station

WALKING = {
    "source__motion": {"kind": "line", "to_m": [-0.3, 0.6], "speed_m_per_s": 0.2},
    "source__snr_db": 10,
}


def finish(station, *commands):
    for command in commands:
        station.send(command).result(60)
    state = station.wait_for(lambda state: not state.job, 60)
    assert state.problem is None
    return state


def test_a_served_rig_keeps_its_own_time_and_gives_the_local_track(serve):
    def fixes(rig):
        return list(islice(testbed.track(rig, seed=1, interval_s=0.1), 5))

    with testbed.open_rig(serve(**WALKING).address) as rig:
        there = fixes(rig)
        assert rig.clock() > 0.4
    here = fixes(serve(**WALKING).rig)
    # How a batch was sliced changes the last digits of its probes' times.
    for ours, theirs in zip(here, there, strict=True):
        assert (theirs.state, theirs.estimate.probes) == (ours.state, ours.estimate.probes)
        assert theirs.time_s == pytest.approx(ours.time_s, rel=1e-9)
        assert theirs.estimate.position_m == pytest.approx(ours.estimate.position_m, rel=1e-6, nan_ok=True)


def test_a_rig_with_no_clock_gets_none_from_its_server(serve):
    with testbed.open_rig(serve("Bare").address) as rig:
        assert not hasattr(rig, "clock") and not hasattr(rig, "wait")


def test_others_watch_every_step_of_a_servers_track(serve):
    served = serve(**WALKING)
    beside = served.station.subscribe()
    with testbed.connect(served.address) as client, testbed.connect(served.address) as watcher:
        messages = watcher.watch()
        client.track(steps=6, seed=1, out="walk.run")
        heard = []
        while not isinstance(message := next(messages), testbed.Finished):
            heard.append(message)
        state = client.wait(60)

    steps, sent = ([m for m in each if isinstance(m, testbed.Tracked)] for each in (heard, beside.take()))
    assert [(m.step, m.fix.estimate, m.fix.time_s, m.truth, m.level) for m in steps] == [
        (m.step, m.fix.estimate, m.fix.time_s, m.truth, m.level) for m in sent
    ]
    assert len(steps) == 6 and steps[-1].fix.ahead(0.01).detected
    assert steps[-1].time_s - steps[0].time_s >= 0.08  # simulated time is held to the wall's
    assert next(m for m in heard if isinstance(m, testbed.Started)).tracking
    assert all(m.reading.times_s is not None for m in heard if isinstance(m, testbed.Probed))
    assert (state.estimate, state.tracking, state.recording) == (steps[-1].fix.estimate, None, None)
    assert [each.state for each in testbed.load_run(served.folder / "walk.run")] == ["done"] * 6


def test_a_version_1_watcher_gets_no_message_that_it_does_not_know(serve, plain_client):
    served = serve(**WALKING)
    client = plain_client(served.address)
    cursor = client.ask("watch")["cursor"]
    finish(served.station, Track(steps=2))
    kinds = set()
    while "finished" not in kinds:
        page = client.ask("watch", cursor=cursor)
        cursor, kinds = page["cursor"], kinds | {message["type"] for message in page["messages"]}
    assert kinds == {"state", "started", "probed", "finished"}


def test_the_source_is_dragged_and_walked_within_one_track(serve, stack):
    served = serve()
    station = stack.enter_context(open_station(served.address))
    beside = served.station.subscribe()
    station.send(StartRecording(file="day.run"))
    station.send(Track(seed=1))
    station.wait_for(lambda state: state.tracking == "tracking", 60)

    station.send(Pause())
    station.send(Move(sine=0.205, range_m=0.6))
    assert station.wait_for(lambda state: state.truth.sine == 0.205, 60).paused
    station.send(ChangeScene(source={"motion": {"kind": "line", "to_m": [0, 0.6], "speed_m_per_s": 0.3}}))
    station.send(Resume())
    station.wait_for(lambda state: abs(state.estimate.sine) < 0.05, 60)

    assert finish(station, Stop()).tracking is None
    assert sum(isinstance(message, testbed.Started) for message in beside.take()) == 1
    run = testbed.load_run(served.folder / "day.run")
    assert all(each.fix is not None for each in run if each.state == "done")
    assert run[0].truth.sine == 0.2 and run[len(run) - 2].truth.sine < 0.1


def test_any_other_action_begins_a_new_track_with_the_steps_that_are_left(local, eventually, tmp_path):
    station = local("Bare")
    rig, heard = station.owner.rig, station.subscribe()
    rig.may_measure.clear()
    station.send(Track(steps=4))
    eventually(lambda: rig.log)
    station.send(StartRecording(file=tmp_path / "rest.run"))
    rig.may_measure.set()

    finish(station)

    assert [message.step for message in heard.take() if isinstance(message, testbed.Tracked)] == [0, 0, 1, 2]
    assert len(testbed.load_run(tmp_path / "rest.run")) == 3


def test_a_client_names_no_tracker_and_no_file_of_waypoints(serve):
    served = serve()
    with testbed.connect(served.address) as client:
        with pytest.raises(testbed.InputError, match="built-in tracker"):
            client.track(tracker="mine.py:tracker")
        with pytest.raises(testbed.InputError, match="run folder"):
            client.track(out="../walk.run")
        table = {
            "schemes": ["coarse"],
            "set": {"source.motion": {"kind": "waypoints", "waypoints": "../a.csv"}},
        }
        client._send("dry_run", campaign="mine", table=table)
        with pytest.raises(testbed.InputError, match="may not change"):
            client.wait(60)


def test_a_track_is_started_and_stopped_from_a_terminal(serve, command):
    served = serve(**WALKING)
    assert "Running on the server" in command("remote", "track", served.address).output
    assert "(tracking," in command("remote", "status", served.address).stdout
    command("remote", "stop", served.address)
    assert served.station.wait_for(lambda state: not state.job, 60).problem is None
    assert "°" in command("remote", "track", served.address, "--steps", 3, "--wait").stdout
