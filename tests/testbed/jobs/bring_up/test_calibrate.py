"""`testbed.calibrate`, judged against the simulator's own element errors."""

import math
from itertools import permutations

import numpy as np
import pytest

import testbed
from testbed._core.control import Control, Stopped
from testbed._core.controller import Controller
from testbed._jobs.bring_up import calibrate_through, doctor_through

SCRAMBLED = 1e4  # degrees rms: wholly random phases


def leftover(calibration, rig):
    """Each element's found response over its true one, with their common factor taken out."""
    truth = rig.truth
    alive = truth.channel != 0
    ratio = (calibration.response * rig.array.channel(truth.sine, truth.range_m))[alive] / truth.channel[
        alive
    ]
    return ratio / ratio.mean()


def error_deg(calibration, rig):
    return np.angle(leftover(calibration, rig), deg=True).std()


def codes(calibration):
    return [warning.code for warning in calibration.warnings]


def test_512_random_elements_need_8n_probes_to_lose_under_a_fiftieth_of_a_bit(lab_rig):
    scrambled = {"source.range_m": 8, "impairments.phase_error_deg": SCRAMBLED}
    with testbed.open_rig("sim-512", overrides=scrambled) as rig:
        counted = lab_rig(rig)
        calibration = testbed.calibrate(counted, 0.2, 8.0, seed=0)
        assert counted.probes == calibration.probes <= 8 * 512 and not calibration.warnings
        for place in [(-0.4, 7.0), (0.05, 15.0), (0.45, 25.0)]:
            rig.move_to(*place)
            found = testbed.train(rig, calibration=calibration, seed=0)
            channel, noise = rig.truth.channel, rig.truth.noise_power
            best, got = np.linalg.norm(channel) ** 2, abs(found.weights @ channel) ** 2
            assert math.log2((noise + best) / (noise + got)) <= 0.02


@pytest.mark.parametrize(
    "case",
    [
        {"elements": 2},
        {"elements": 3},
        {"elements": 8},
        {"elements": 33},
        {"range_m": 0.2},
        {"range_m": 500},
        {"sine": -0.9},
        {"phase_bits": 2},
        {"phase_bits": 3, "gain_step_db": 1, "rssi_step_db": 1},
        {"snr_db": -5, "averages": 2000},
        {"snr_db": math.inf},
    ],
    ids=str,
)
def test_phases_are_found_on_every_kind_of_rig(simulated, case):
    rig = simulated(phase_error_deg=SCRAMBLED, **case)
    calibration = testbed.calibrate(rig, rig.truth.sine, rig.truth.range_m, seed=1)
    assert error_deg(calibration, rig) < 4
    assert calibration.probes == max(256, 8 * rig.array.elements) and not calibration.warnings


def test_gains_are_found_and_a_typical_one_is_1(simulated):
    rig = simulated(snr_db=30, range_m=0.3, gain_error_db=2)
    calibration = testbed.calibrate(rig, 0.35, 0.3, seed=1)
    gains = np.abs(rig.truth.channel / rig.array.channel(0.35, 0.3))
    np.testing.assert_allclose(np.abs(calibration.response), gains / np.median(gains), atol=0.06)
    assert np.median(np.abs(calibration.response)) == pytest.approx(1, abs=0.02)


def test_a_far_source_needs_no_range(simulated):
    rig = simulated(16, range_m=300, phase_error_deg=SCRAMBLED)
    assert error_deg(testbed.calibrate(rig, 0.35, math.inf, seed=1), rig) < 3


@pytest.mark.parametrize(("snr_db", "averages"), [(30, 1), (14, 1), (0, 200)])
def test_the_stated_error_is_the_true_one(simulated, snr_db, averages):
    rig = simulated(128, snr_db=snr_db, averages=averages, phase_error_deg=SCRAMBLED)
    calibration = testbed.calibrate(rig, 0.35, 1.2, seed=1)
    assert calibration.error_deg == pytest.approx(error_deg(calibration, rig), rel=0.25)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_does_not_matter(simulated, lab_rig, unit):
    plain = testbed.calibrate(lab_rig(simulated(16)), 0.35, 1.2, seed=1)
    scaled = testbed.calibrate(lab_rig(simulated(16), read=lambda heard, _: heard * unit), 0.35, 1.2, seed=1)
    np.testing.assert_allclose(scaled.response, plain.response, atol=2e-3)


def test_phase_shifters_that_round_in_secret_do_no_harm(simulated, lab_rig):
    rig = simulated(snr_db=40, phase_bits=2, phase_error_deg=SCRAMBLED)
    assert error_deg(testbed.calibrate(lab_rig(rig), 0.35, 1.2, seed=1), rig) < 1


@pytest.mark.parametrize("seed", range(3))
def test_one_bit_phases_take_the_smaller_correction_and_say_so(simulated, seed):
    rig = simulated(phase_bits=1, phase_error_deg=40)
    calibration = testbed.calibrate(rig, 0.35, 1.2, seed=seed)
    assert error_deg(calibration, rig) < 4 and codes(calibration) == ["one_bit"]


def test_dead_elements_get_no_gain_and_a_warning(simulated):
    rig = simulated(phase_error_deg=SCRAMBLED, dead_elements=[0, 17])
    calibration = testbed.calibrate(rig, 0.35, 1.2, seed=1)
    assert np.flatnonzero(np.abs(calibration.response) < 0.2).tolist() == [0, 17]
    assert error_deg(calibration, rig) < 4 and codes(calibration) == ["dead_elements"]


def test_clipped_readings_count_as_lower_bounds(simulated):
    rig = simulated(snr_db=30, phase_error_deg=SCRAMBLED, saturation_db=0)  # a third of them clip
    calibration = testbed.calibrate(rig, 0.35, 1.2, seed=1)
    assert error_deg(calibration, rig) < 2.5 and codes(calibration) == ["clipping"]


def test_faults_that_a_calibration_would_hide_are_warned_of(simulated, lab_rig):
    flipped = lab_rig(simulated(), wire=lambda weights, _: weights.conj())
    assert codes(testbed.calibrate(flipped, 0.35, 1.2, seed=1)) == ["phase_sign"]
    assert codes(testbed.calibrate(simulated(), 0.6, 1.2, seed=1)) == ["source_place"]


def test_a_faint_source_gets_more_probes_unless_they_are_counted_out(simulated):
    rig = simulated(snr_db=9, phase_error_deg=SCRAMBLED)
    patient, counted = (testbed.calibrate(rig, 0.35, 1.2, seed=1, probes=each) for each in (None, 520))
    assert 512 < patient.probes <= 4 * 512 and error_deg(patient, rig) < 8 and not patient.warnings
    assert counted.probes == 520 and codes(counted) == ["noise_floor"]


@pytest.mark.parametrize("case", [{"elements": 8}, {}, {"averages": 100}, {"snr_db": math.inf}], ids=str)
def test_noise_alone_is_never_calibrated(simulated, case):
    for seed in range(25):
        with pytest.raises(testbed.RigError, match="Turn the source on"):
            testbed.calibrate(simulated(on=False, **case), 0.35, 1.2, seed=seed)


def test_steady_readings_that_no_channel_explains_are_a_poor_fit(simulated, lab_rig):
    garbled = lab_rig(simulated(16, snr_db=80), read=lambda heard, _: 1 + np.sin(3e4 * heard))
    with pytest.raises(testbed.RigError, match="The fit is poor"):
        testbed.calibrate(garbled, 0.35, 1.2, seed=1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"sine": 20}, "degrees"),
        ({"sine": [0.1, 0.2]}, "one place"),
        ({"sine": "0.2"}, "real numbers"),
        ({"range_m": 0}, "above zero"),
        ({"range_m": math.nan}, "above zero"),
        ({"probes": 100}, "from 512"),
        ({"probes": 10**12}, "probes must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments_are_refused_before_any_probe(simulated, lab_rig, arguments, cause):
    rig = lab_rig(simulated())
    with pytest.raises(testbed.InputError, match=cause):
        testbed.calibrate(rig, **{"sine": 0.35, "range_m": 1.2, **arguments})
    assert rig.probes == 0


def test_too_large_an_array_is_refused(simulated):
    with pytest.raises(testbed.InputError, match="Up to 2,048 elements"):
        testbed.calibrate(simulated(2049), 0.35, 1.2)


def test_a_seed_repeats_the_calibration(simulated):
    rig = simulated(8)
    first, again, other = (testbed.calibrate(rig, 0.35, 1.2, seed=seed).response for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("job", [calibrate_through, doctor_through])
def test_progress_is_reported_and_a_stop_is_obeyed(simulated, job):
    control, events = Control(), []

    def stop_at_once(event):
        events.append(event)
        control.stop()

    with pytest.raises(Stopped):
        job(Controller(simulated(), on_event=stop_at_once, control=control), 0.35, 1.2)
    assert [(event.start, event.total) for event in events] == [(0, 512)]


def test_a_real_room_calibrated_at_one_place_is_trained_at_the_others(replayed):
    calibrations = {}
    for place in replayed.places:
        replayed.move_to(*place)
        calibrations[place] = testbed.calibrate(replayed, *place, seed=0)
        assert error_deg(calibrations[place], replayed) < 4
    errors = []
    for here, (sine, range_m) in permutations(replayed.places, 2):
        replayed.move_to(sine, range_m)
        found = testbed.train(replayed, calibration=calibrations[here], seed=0)
        errors.append((found.angle_deg - math.degrees(math.asin(sine)), found.range_m / range_m - 1))
    angle_deg, range_share = np.median(np.abs(errors), axis=0)
    assert angle_deg < 1 and range_share < 0.1
