import dataclasses
import pickle
import time

import numpy as np
import pytest

import testbed
from testbed._core.control import Control, Stopped
from testbed._core.controller import Controller

ARRAY = testbed.Array(128, 28e9)


class OwnRig:
    array = ARRAY

    def __init__(self, response=1.0):
        self.channel, self.batches = ARRAY.channel(0.3, 4.0) * response, []

    def measure(self, weights):
        self.batches.append(weights)
        return np.abs(weights @ self.channel)


def test_a_rig_of_two_members_gets_plain_arrays():
    rig = OwnRig()
    found = testbed.train(rig)
    assert (found.sine, found.range_m, found.probes) == pytest.approx((0.3, 4.0, 131), rel=1e-4)
    assert "np." not in repr(found)
    assert all(type(batch) is np.ndarray for batch in rig.batches)


def test_events_tell_the_whole_training_and_the_beam_stays_applied():
    events = []
    with testbed.open_rig("sim-512") as rig:
        found = testbed.train(rig, seed=4, on_event=events.append)
    started, *slices, finished = events
    assert (started.scheme, started.seed, finished.estimate) == ("focus", 4, found)
    assert sum(len(each.reading.amplitudes) for each in slices) == found.probes
    assert np.array_equal(rig.held, found.weights)


def test_the_seed_of_an_unseeded_training_repeats_it():
    events = []
    with testbed.open_rig("sim-512") as rig:
        found = testbed.train(rig, "adaptive", on_event=events.append)
        assert testbed.train(rig, "adaptive", seed=events[0].seed) == found


def test_a_slow_rig_is_probed_in_slices_and_stops_between_them():
    control, rig = Control(), OwnRig()

    def measure(weights):
        time.sleep(0.04 * len(weights))
        if len(rig.batches) == 2:
            control.stop()
        return OwnRig.measure(rig, weights)

    rig.measure = measure
    with pytest.raises(Stopped):
        Controller(rig, control=control).train()
    assert [len(batch) for batch in rig.batches] == [1, 1, 1]


@pytest.mark.parametrize("scheme", ["coarse", "focus", "adaptive"])
def test_a_calibration_gives_the_scheme_an_ideal_array(scheme):
    rng = np.random.default_rng(0)
    response = rng.uniform(0.8, 1.2, 128) * np.exp(2j * np.pi * rng.random(128))
    rig = OwnRig(response)
    found = testbed.train(rig, scheme, calibration=testbed.Calibration(ARRAY, response), seed=0)
    assert (
        abs(found.weights @ rig.channel)
        > (0.7 if scheme == "coarse" else 0.999) * np.abs(rig.channel).sum() / 128**0.5
    )
    assert not found.warnings


def test_a_scheme_is_told_the_beams_that_took_effect():
    def one_beam(array):
        reading = yield array.focus(0.21, 5.0)
        phasors = np.asarray(reading.beams) * np.sqrt(array.elements)
        return testbed.Estimate.at(array, float(np.abs(phasors.imag).max().round(6)), 5.0)

    with testbed.open_rig("sim-512", overrides={"impairments.phase_bits": 1}) as rig:
        assert testbed.train(rig, one_beam).sine == 0


def test_clipping_is_reported_by_every_scheme():
    with testbed.open_rig("sim-512", overrides={"impairments.saturation_db": 5}) as rig:
        assert "clipped" in [caveat.code for caveat in testbed.train(rig, "coarse").warnings]


def test_an_estimate_is_immutable_even_after_a_trip_between_processes():
    found = pickle.loads(pickle.dumps(testbed.train(OwnRig())))
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.sine = 0
    with pytest.raises(ValueError, match="read-only"):
        found.weights[0] = 0


def test_finding_nothing_equals_its_own_copy():
    nothing = testbed.estimate(ARRAY, np.zeros(128))
    assert pickle.loads(pickle.dumps(nothing)) == nothing != testbed.train(OwnRig(), "mle")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scheme": "focsu"}, "Did you mean 'focus'"),
        ({"budget": 3}, "no option 'budget'"),
        ({"scheme": "adaptive", "budget": 0}, "budget"),
        ({"scheme": "adaptive", "budget": True}, "budget"),
        ({"beams": "many"}, "beams"),
        ({"beams": 10**12}, "beams"),
        ({"range_m": (5, 2)}, "near < far"),
        ({"range_m": 5}, "near, far"),
        ({"seed": -1}, "seed"),
        ({"scheme": lambda array: 3}, "generator"),
        ({"calibration": testbed.Calibration(testbed.Array(8, 28e9), np.ones(8))}, "8 elements"),
    ],
)
def test_bad_arguments_are_refused_before_the_rig_is_touched(arguments, cause):
    rig = OwnRig()
    with pytest.raises(ValueError, match=cause):
        testbed.train(rig, **arguments)
    assert not rig.batches


@pytest.mark.parametrize(
    ("answer", "cause"), [([np.nan], "finite"), ([-3.0], "dB"), ([1, 2], "2 amplitudes")]
)
def test_a_bad_reading_names_the_rig(answer, cause):
    rig = OwnRig()
    rig.measure = lambda weights: answer
    with pytest.raises(testbed.RigError, match=f"OwnRig.*{cause}"):
        testbed.train(rig)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"amplitudes": [1, 2, -3, 4]}, r"amplitudes\[2\]"),
        ({"amplitudes": np.ones((2, 128))}, "one row"),
        ({"amplitudes": np.ones(128, complex)}, "real"),
        ({"amplitudes": []}, "one row"),
        ({"amplitudes": np.ones(8), "weights": np.ones((9, 128))}, "9 rows"),
        ({"amplitudes": np.ones(128), "scheme": "adaptive"}, "mle, coarse"),
        ({"amplitudes": np.ones(128), "speed": 1}, "no option"),
    ],
)
def test_estimate_refuses_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        testbed.estimate(ARRAY, **arguments)


@pytest.mark.parametrize("scheme", ["mle", "coarse", "refined", "joint"])
@pytest.mark.parametrize("beams", [128, 512])
def test_estimate_reads_a_sweep_however_it_is_given(scheme, beams):
    heard = OwnRig().measure(ARRAY.sweep(beams))
    found = testbed.estimate(ARRAY, heard.tolist(), scheme)
    assert found.sine == pytest.approx(0.3, abs=ARRAY.beamwidth) and found.range_m == pytest.approx(
        4, rel=0.3
    )
    assert found.probes == beams
    dense = testbed.estimate(ARRAY, heard, scheme, weights=np.asarray(ARRAY.sweep(beams)))
    assert (dense.sine, dense.range_m) == pytest.approx((found.sine, found.range_m), rel=1e-4)
