"""The shipped hardware rigs, as a user runs them."""

import json
import math
import subprocess
import sys
from itertools import takewhile

import numpy as np
import pytest

import testbed

iio = pytest.mark.needs_iio
EVERY_RIG = [pytest.param("phaser", marks=iio), pytest.param("adar1000-32", marks=iio), "serial-64"]


@iio
def test_the_phaser_finds_the_angle_and_calls_two_metres_far(cli):
    found = cli("train", "phaser", "--emulate", "--json").json
    assert found["truth"]["range_m"] == 2
    assert found["angle_deg"] == pytest.approx(found["truth"]["angle_deg"], abs=1)
    assert found["range_interval"][1] is None


@pytest.mark.parametrize("name", EVERY_RIG[1:])
def test_angle_and_range_are_found_before_and_after_a_stage_move(emulated, name):
    rig = emulated(name, stage=True)
    for sine, range_m in ((0.2, 1.2), (-0.45, 0.8)):
        if sine < 0:
            rig.move_to(sine, range_m)
        found = testbed.train(rig, seed=1)
        assert found.sine == pytest.approx(sine, abs=0.002)
        assert found.range_m == pytest.approx(range_m, rel=0.03)


@pytest.mark.parametrize("name", EVERY_RIG)
def test_what_is_heard_is_the_physics_of_the_realised_weights(emulated, name):
    rig = emulated(name, {"source.snr_db": 50})
    n, rng = rig.array.elements, np.random.default_rng(0)
    tapers = rng.uniform(0.2, 1, (4, n)) * (rng.uniform(size=(4, n)) > 0.2)
    weights = np.vstack([tapers * rig.array.focus(rig.truth.sine, rig.truth.range_m), np.eye(n)[[0, n - 1]]])
    realised = rig.realise(weights)

    ratios = rig.measure(weights) / abs(realised @ rig.truth.channel)

    np.testing.assert_allclose(ratios, ratios[0], rtol=0.02)
    np.testing.assert_allclose(realised[-2:], np.eye(n)[[0, n - 1]] / math.sqrt(n), atol=1e-12)


@pytest.mark.parametrize("name", [EVERY_RIG[0], EVERY_RIG[2]])
def test_a_seed_repeats_the_amplitudes(emulated, name):
    rig, runs = emulated(name, {"source.snr_db": 5, "array.elements": 8}), []
    for seed in (1, 1, 2):
        rig.reseed(seed)
        runs.append(rig.measure(rig.array.sweep()).tolist())
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize(
    "wiring", [{"phase_sign": -1}, {"element_order": "reversed"}, {"element_order": [1, 2, 0, 7, 3, 5, 4, 6]}]
)
def test_the_config_undoes_the_boards_wiring(emulated, wiring):
    def gain(keys):
        rig = emulated("serial-64", {"array.elements": 8, "source.snr_db": math.inf} | keys)
        focused = rig.array.focus(0.2, 1.2)
        return rig.measure(focused)[0] / abs(focused[0] @ rig.truth.channel) / math.sqrt(1e-3)

    ((key, value),) = wiring.items()
    in_order = {"phase_sign": 1, "element_order": list(range(8))}[key]
    assert gain({f"beamformer.emulated.{key}": value, f"beamformer.{key}": in_order}) < 0.8
    assert gain({f"beamformer.emulated.{key}": value, f"beamformer.{key}": value}) == pytest.approx(
        1, abs=0.01
    )


def test_stand_alone_emulators_serve_another_program(cli):
    command = [sys.executable, "-m", "testbed", "emulate", "serial-64", "--json", "--set", "source.sine=-0.1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as emulators:
        try:
            keys = json.loads("".join(takewhile(lambda line: line != "}\n", emulators.stdout)) + "}")
            with testbed.open_rig("serial-64", overrides=keys) as rig:
                assert not any(hasattr(rig, name) for name in ("truth", "scene", "clock", "wait"))
                assert testbed.train(rig, "coarse").sine == pytest.approx(-0.1, abs=0.03)
                second = cli("train", "serial-64", *(f"--set={k}={v}" for k, v in keys.items()), status=1)
            assert "is in use" in second.stderr
        finally:
            emulators.terminate()


def test_an_emulated_source_moves_by_the_rigs_own_clock(emulated):
    motion = {"kind": "line", "to_m": [-1.0, 1.0], "speed_m_per_s": 1.0}
    source = {"x_m": 0.0, "y_m": 1.0, "snr_db": math.inf, "motion": motion}
    rig = emulated("serial-64", {"source": source, "impairments.probe_s": 0.05})
    rig.wait(0.1)
    heard = rig.measure(np.repeat(rig.array.focus(-0.2 / math.hypot(0.2, 1), math.hypot(0.2, 1)), 4, axis=0))
    assert rig.clock() == pytest.approx(0.3) and heard.argmax() == 1
    assert rig.truth.sine * rig.truth.range_m == pytest.approx(-0.3)
