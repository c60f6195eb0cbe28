"""Planes, surfaces and several paths through a server, and what a version 1 client is told of them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed._formats.records import to_json
from testbed._jobs.station import Calibrate, ChangeScene, Doctor, Focus, Jog, Move, RunCampaign, Train
from testbed._remote.messages import message_record, restore_message
from testbed._remote.opening import open_station
from testbed.algorithms._geometry.places import Place

SMALL = {"array__rows": 8, "array__columns": 8, "source__range_m": 0.15, "source__snr_db": 30}
LAB_SURFACE = """
import numpy as np, testbed

class Board:
    array = testbed.ReflectingSurface(testbed.PlanarArray(4, 4, 28e9), states=[1, -1], feed_m=(0, 0.1, 0))

    def measure(self, weights):
        return np.ones(len(weights))

    def apply(self, weights):
        self.held = weights
"""
ABOVE = {"sine": -0.2, "range_m": 0.15, "elevation_sine": 0.3}


def finish(station, *commands):
    for command in commands:
        station.send(command).result(60)
    state = station.wait_for(lambda state: not state.job, 60)
    assert state.problem is None
    return state


@pytest.mark.parametrize("name", ["sim-32x32", "sim-surface"])
def test_a_seeded_training_equals_the_local_one(serve, name):
    served = serve(name, **SMALL)
    with testbed.open_rig(served.address) as rig:
        assert rig.array == served.rig.array
        rig.move_to(**ABOVE)
        there = testbed.train(rig, seed=1)
        assert rig.truth.place == Place(**ABOVE)
    with testbed.connect(served.address) as server:
        server.train(seed=1)
        job = server.wait(60).estimate
    assert there == job == testbed.train(served.rig, seed=1)
    assert there.elevation_sine == pytest.approx(0.3, abs=0.05)


def test_every_command_takes_an_elevation(serve, stack):
    served = serve("sim-32x32", **SMALL)
    station = stack.enter_context(open_station(served.address))

    state = finish(station, Move(**ABOVE), Focus(**ABOVE))
    assert state.truth.place == state.source.place == state.spot.place == Place(**ABOVE)
    assert state.spot.amplitude == pytest.approx(np.linalg.norm(state.truth.channel), rel=0.02)
    assert finish(station, Doctor(**ABOVE)).diagnosis.ok
    calibration = finish(station, Calibrate(**ABOVE)).calibration
    assert calibration.place == Place(**ABOVE)
    assert np.abs(np.angle(calibration.response / calibration.response[0])).max() < 0.2

    before, after = state.truth.place, finish(station, Jog(elevation_deg=-5)).truth.place
    assert (after.angle_deg, after.elevation_deg) == pytest.approx(
        (before.angle_deg, before.elevation_deg - 5)
    )

    table = {"schemes": ["mle"], "positions": ABOVE}
    finish(station, RunCampaign(campaign="mine", table=table, out="a.run"))
    (score,) = station.results.scores
    assert station.results.places == [score.true_place] == [Place(**ABOVE)]
    assert score.place.elevation_sine == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize(
    ("name", "kind"), [("sim-32x32", "PlanarArray"), ("sim-surface", "ReflectingSurface")]
)
def test_a_version_1_client_is_refused_by_name_but_can_stop(serve, plain_client, name, kind):
    served = serve(name, **SMALL)
    client = plain_client(served.address)
    for op, args in [("state", {}), ("watch", {}), ("train", {}), ("move_to", {"sine": 0, "range_m": 1})]:
        error = client.reply(op, **args)["error"]
        assert error["kind"] == "version" and kind in error["message"] and "version 2" in error["message"]

    served.station.send(Train(continuous=True, period_s=1000)).result()
    client.ask("stop")
    served.station.wait_for(lambda state: not state.job, 60)


def keys_of(value):
    return [(key, keys_of(each)) for key, each in value.items()] if isinstance(value, dict) else None


def test_a_version_1_client_gets_the_released_keys_in_their_order(serve, plain_client):
    pinned = json.loads((Path(__file__).parents[2] / "released/data/conversation.json").read_text())
    served = serve(array__elements=16, source__range_m=0.2)
    finish(served.station, Train(scheme="coarse", options={"candidates": 2}))
    finish(served.station, Focus(sine=0.1, range_m=1), ChangeScene(source={"angle_deg": 30}))

    (state,) = plain_client(served.address).ask("watch")["messages"]

    released = pinned["jog"]["news"]["state"]
    assert keys_of(state) == keys_of(released) and state["abilities"] == released["abilities"]
    assert state["source"]["sine"] == pytest.approx(0.5)


def test_a_surface_is_given_only_what_its_cells_can_make(local, tmp_path):
    (tmp_path / "lab.py").write_text(LAB_SURFACE)
    (tmp_path / "lab.toml").write_text('driver = "lab.py:Board"')
    station = local(tmp_path / "lab.toml")

    beam = finish(station, Focus(**ABOVE)).beam

    board = station.owner.rig
    np.testing.assert_array_equal(board.held, board.array.weights_of(board.array.states_of(beam)))


def test_every_path_crosses_the_wire():
    array = testbed.Array(8, 28e9)
    paths = [testbed.PropagationPath(sine=0.1, range_m=2.0)]
    paths += [testbed.PropagationPath(sine=-0.4, range_m=np.inf, level_db=-3.0, phase_deg=np.nan)]
    found = replace(testbed.Estimate.at(array, 0.1, 2.0), paths=tuple(paths))
    finished = testbed.Finished(estimate=found, time_s=0)

    new, old = (
        restore_message(json.loads(to_json(message_record(finished, v))), testbed.State(name="rig"))
        for v in (2, 1)
    )

    assert new.estimate == found and len(new.estimate.paths) == 2
    assert old.estimate.paths == found.paths[:1]
