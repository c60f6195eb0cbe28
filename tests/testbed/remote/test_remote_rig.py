"""A served rig behaves as the rig itself does. tests/drivers/rig_remote.py puts it to the contract too."""

import gc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import testbed
from testbed._core.control import Stopped
from testbed.drivers import Positioner
from testbed.drivers._abilities import abilities_of


@pytest.fixture
def replay_config(tmp_path):
    channels = testbed.Array(16, 28e9).channel([-0.3, 0.1], 0.8)
    np.savez(tmp_path / "room.npz", channels=channels, sine=[-0.3, 0.1], range_m=[0.8, 0.8], frequency=28e9)
    (tmp_path / "replay.toml").write_text('driver = "replay"\n[replay]\nfile = "room.npz"\n')
    return tmp_path / "replay.toml"


@pytest.mark.parametrize("kind", ["sim-512", "Bare", "Staged", "replay", "serial-64"])
def test_it_has_exactly_the_abilities_of_the_served_rig(serve, replay_config, kind):
    served = serve(replay_config if kind == "replay" else kind, emulate=kind == "serial-64")
    with testbed.open_rig(served.address) as rig:
        assert abilities_of(rig).members() == abilities_of(served.rig).members() - {"scene"}
        assert isinstance(rig, Positioner) == (kind != "Bare")
        assert rig.array == served.rig.array and not hasattr(rig, "scene")
        for name in ("truth", "averaged", "element_error_deg", "identities", "places", "stage_position"):
            assert getattr(rig, name, "absent") == getattr(served.rig, name, "absent")


@pytest.mark.parametrize("scheme", ["coarse", "focus", "adaptive", "exhaustive"])
@pytest.mark.parametrize("faults", [{}, {"phase_bits": 3, "saturation_db": 33, "averages": 4}])
def test_a_seeded_training_equals_the_local_one(serve, scheme, faults):
    served = serve(impairments=faults)
    response = np.exp(0.1j * (np.arange(64) % 3)) * np.linspace(0.9, 1.1, 64)
    for calibration in (None, testbed.Calibration(served.rig.array, response)):
        here = testbed.train(served.rig, scheme, seed=2**62 + 1, calibration=calibration)
        held, served.rig.held = served.rig.held, None
        with testbed.open_rig(served.address) as rig:
            there = testbed.train(rig, scheme, seed=2**62 + 1, calibration=calibration)
        assert there == here and here.detected
        np.testing.assert_array_equal(served.rig.held, held)


def test_a_batch_too_long_for_one_request_goes_in_slices(serve):
    served = serve(array__elements=2048, source__snr_db=np.inf, impairments__saturation_db=30)
    weights = np.asarray(served.rig.array.focus(np.linspace(0.1, 0.3, 300), 0.6))
    with testbed.open_rig(served.address) as rig:
        heard = rig.measure(weights)
        np.testing.assert_array_equal(heard, served.rig.measure(weights))
        np.testing.assert_array_equal(rig.clipped, served.rig.clipped)
        assert 0 < rig.clipped.sum() < 300


def test_errors_keep_their_kind(serve, replay_config):
    with testbed.open_rig(serve(replay_config).address) as rig:
        for method in (rig.check_place, rig.move_to):
            with pytest.raises(testbed.InputError, match="no channel at sine"):
                method(0.5, 0.8)
        rig.move_to(np.float64(0.1), 0.8)
        assert rig.truth.sine == 0.1
    served = serve("Bare")
    served.rig.faults.append(testbed.RigError("The meter is silent."))
    with testbed.open_rig(served.address) as rig, pytest.raises(testbed.RigError, match="meter is silent"):
        testbed.train(rig)


def test_a_halt_ends_a_move_from_another_thread(serve, eventually):
    served = serve("Staged")
    served.rig.may_arrive.clear()
    with testbed.open_rig(served.address) as rig, ThreadPoolExecutor() as pool:
        move = pool.submit(rig.move_to, 0.1, 1.0)
        eventually(lambda: served.rig.log)
        rig.halt()
        assert isinstance(move.exception(60), Stopped)
        served.rig.may_arrive.set()
        rig.move_to(0.5, 1.0)
        assert rig.stage_position == {"x": 0.5}


def test_a_watcher_sees_a_scripts_probes_and_can_stop_it(serve):
    served = serve()
    with testbed.connect(served.address) as watcher, testbed.open_rig(served.address) as rig:
        messages = watcher.watch()
        heard = rig.measure(rig.array.focus(0.2, 0.6))
        assert next(m for m in messages if isinstance(m, testbed.Probed)).reading.amplitudes == heard
        watcher.stop()
        with pytest.raises(Stopped, match="Stopped by the client"):
            testbed.train(rig)


def test_a_forgotten_rig_gives_up_control(serve):
    served = serve()
    rig = testbed.open_rig(served.address)
    rig.reseed(1)
    assert served.station.state.controller is not None
    del rig
    gc.collect()
    assert served.station.state.controller is None


def test_a_campaign_can_drive_a_served_rig(serve, tmp_path):
    served = serve()
    campaign = {"schemes": ["focus"], "positions": {"sine": [-0.2, 0.4], "range_m": [0.5]}}
    here = {"array.elements": 64}
    there = testbed.run_campaign({**campaign, "rig": served.address}, tmp_path / "there.run")
    local = testbed.run_campaign({**campaign, "rig": "sim-512", "set": here}, tmp_path / "here.run")
    assert [each.estimate for each in there] == [each.estimate for each in local] and there.done == 2


def test_a_campaign_moves_a_served_emulated_source_that_has_no_stage(serve, tmp_path):
    served = serve("phaser", emulate=True)
    table = {"rig": served.address, "schemes": ["mle"], "positions": [[-0.4, 2]]}

    run = testbed.run_campaign(table, tmp_path / "a.run", prompt=pytest.fail)

    assert run[0].estimate.sine == pytest.approx(-0.4, abs=0.03)
