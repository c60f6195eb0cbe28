"""`testbed.doctor`: each fault is planted, and only its own check may fail."""

import json
import math
import re

import numpy as np
import pytest

import testbed
from testbed._formats.records import to_json

SCRAMBLED = 1e4  # degrees rms: wholly random phases
ROUGH = {"phase_bits": 3, "phase_error_deg": 20, "gain_error_db": 1, "reflections": 1, "rssi_step_db": 0.5}


def examine(rig, sine=0.35, range_m=1.2, *, seed=1, **options):
    """The checks by name."""
    diagnosis = testbed.doctor(rig, sine, range_m, seed=seed, **options)
    checks = {check.name: check for check in diagnosis.checks}
    assert diagnosis.ok == (not having("fail", checks))
    return checks


def having(status, checks):
    return {name for name, check in checks.items() if check.status == status}


def number_in(text):
    return float(re.search(r"[-+]?\d+\.?\d*", text)[0])


def flip(weights, _):
    return weights.conj()


def reverse(weights, _):
    return weights[:, ::-1]


def both(weights, _):
    return weights[:, ::-1].conj()


def test_the_shipped_simulator_passes_every_check():
    with testbed.open_rig("sim-512") as rig:
        diagnosis = testbed.doctor(rig, 0.2, 12, seed=1)
    assert {check.status for check in diagnosis.checks} == {"pass"}
    assert json.loads(to_json(diagnosis))["probes"] == 8 * 512 + 8


@pytest.mark.parametrize("elements", [8, 32])
@pytest.mark.parametrize(
    "faults", [ROUGH, {"phase_error_deg": SCRAMBLED, "averages": 64}], ids=["rough", "raw"]
)
def test_healthy_rigs_do_not_fail_though_the_place_is_a_little_off(simulated, elements, faults):
    for seed in range(10):
        sine, off = np.random.default_rng(seed).uniform((-0.6, -1), (0.6, 1))
        rig = simulated(elements, sine=sine, snr_db=15, seed=seed, **faults)
        assert not having("fail", examine(rig, sine + 0.02 * off, 1.2 + 0.1 * off, seed=seed))


def test_a_real_room_fails_nothing_and_still_shows_a_flipped_sign(replayed, lab_rig):
    here, there = replayed.places[0], replayed.places[3]
    for rig, faults in [(replayed, set()), (lab_rig(replayed, wire=flip), {"phase_sign"})]:
        replayed.move_to(*here)
        calibration = testbed.calibrate(rig, *here, seed=0)
        replayed.move_to(*there)
        assert having("fail", examine(rig, *there, calibration=calibration)) == faults


def test_an_instrument_that_fails_is_a_failed_check(simulated, lab_rig):
    def unplug(heard, numbers):
        if numbers[0] > 0:
            raise testbed.RigError("The meter on COM3 does not answer.")
        return heard

    diagnosis = testbed.doctor(lab_rig(simulated(), read=unplug))
    (check,) = diagnosis.checks
    assert (check.name, check.status, diagnosis.probes) == (
        "instruments",
        "fail",
        1,
    ) and "COM3" in check.finding


@pytest.mark.parametrize(
    ("snr_db", "averages", "status"), [(25, 1, "pass"), (10, 1, "pass"), (-3, 500, "warn")]
)
def test_the_noise_floor_is_measured(simulated, snr_db, averages, status):
    check = examine(simulated(snr_db=snr_db, averages=averages))["noise_floor"]
    assert check.status == status and number_in(check.finding) == pytest.approx(snr_db, abs=2)


def test_a_source_that_only_a_sweep_can_hear_is_faint_and_not_absent(simulated):
    checks = examine(simulated(256, range_m=200, snr_db=-8))
    assert having("warn", checks) == {"noise_floor"} and having("pass", checks) == {"instruments"}


def test_with_no_source_nothing_else_is_claimed(simulated):
    checks = examine(simulated(on=False))
    assert having("fail", checks) == {"noise_floor"} and having("pass", checks) == {"instruments"}


@pytest.mark.parametrize("saturation_db", [-40, 3, 12])  # every beam, some of them, and only a focused one
def test_clipping_that_the_rig_reports(simulated, saturation_db):
    assert having("fail", examine(simulated(saturation_db=saturation_db))) == {"clipping"}


def test_clipping_that_the_rig_does_not_report(simulated, lab_rig):
    checks = examine(lab_rig(simulated(saturation_db=12)))
    assert having("fail", checks) == {"clipping"}
    assert number_in(checks["clipping"].finding) == pytest.approx(10 * math.log10(64) - 12, abs=0.5)


@pytest.mark.parametrize("drift_db", [-2, 3, 20])
def test_a_drifting_level(simulated, lab_rig, drift_db):
    rig = lab_rig(simulated(32), read=lambda heard, numbers: heard * 10 ** (drift_db * numbers / 256 / 20))
    checks = examine(rig)
    assert having("fail", checks) == {"drift"} and number_in(checks["drift"].finding) * drift_db > 0


def test_a_source_that_wanders(simulated, lab_rig):
    def wander(weights, numbers):
        return weights * np.exp(1j * np.outer(numbers / 512, np.linspace(-1, 1, 64)))

    checks = examine(lab_rig(simulated(), wire=wander))
    assert having("fail", checks) == {"drift"} and "phases moved" in checks["drift"].finding


def test_noise_that_could_hide_a_fault_is_owned_up_to(simulated):
    checks = examine(simulated(32, snr_db=3))
    assert {"drift", "dead_elements"} <= having("unknown", checks) and not having("fail", checks)


@pytest.mark.parametrize("late", [1, 4])
def test_stale_buffers(simulated, lab_rig, late):
    waiting = [0.0] * late

    def queue(heard, _):
        waiting.extend(heard)
        return [waiting.pop(0) for _ in heard]

    checks = examine(lab_rig(simulated(), read=queue))
    assert having("fail", checks) == {"readings"} and number_in(checks["readings"].finding) == late


def test_power_instead_of_amplitude(simulated, lab_rig):
    checks = examine(lab_rig(simulated(16), read=lambda heard, _: heard**2))
    assert having("fail", checks) == {"readings"} and "square root" in checks["readings"].cure


@pytest.mark.parametrize(
    ("dead", "listed"),
    [([63], "element 63,"), ([0, 9], "elements 0, 9,"), (list(range(48)), "10, 11 and 36 more")],
)
def test_dead_elements_are_named(simulated, dead, listed):
    checks = examine(simulated(dead_elements=dead, phase_error_deg=SCRAMBLED, gain_error_db=1))
    assert having("fail", checks) == {"dead_elements"} and listed in checks["dead_elements"].finding


def test_a_weak_element_is_a_warning(simulated, lab_rig):
    rig = lab_rig(simulated(), wire=lambda weights, _: weights * np.where(np.arange(64) == 7, 0.4, 1))
    checks = examine(rig)
    assert having("warn", checks) == {"dead_elements"} and "element 7," in checks["dead_elements"].finding


@pytest.mark.parametrize(
    ("wire", "faults"),
    [(flip, {"phase_sign"}), (reverse, {"element_order"}), (both, {"element_order", "phase_sign"})],
)
def test_a_near_source_tells_order_from_sign(simulated, lab_rig, wire, faults):
    checks = examine(lab_rig(simulated(**ROUGH), wire=wire))
    assert having("fail", checks) == faults and not having("unknown", checks)


@pytest.mark.parametrize(
    "order",
    [np.arange(32) ^ 3, np.arange(32) ^ 24, np.array([0, 3, 2, 1, *range(4, 32)])],
    ids=["channels", "chips", "two cables"],
)
def test_the_advised_element_order_is_the_true_one(simulated, lab_rig, order):
    checks = examine(lab_rig(simulated(32, phase_error_deg=10), wire=lambda weights, _: weights[:, order]))
    assert having("fail", checks) == {"element_order"} and str(order.tolist()) in checks["element_order"].cure


@pytest.mark.parametrize("wire", [flip, reverse])
def test_a_far_source_shows_a_mirror_but_not_its_cause(simulated, lab_rig, wire):
    checks = examine(lab_rig(simulated(8), wire=wire))
    assert having("fail", checks) == {"element_order", "phase_sign"}
    assert "Change one, not both" in checks["phase_sign"].cure


def test_what_a_place_cannot_show_is_unknown_until_the_advice_is_followed(simulated, lab_rig):
    checks = examine(lab_rig(simulated(8), wire=both))
    assert having("unknown", checks) == {"element_order", "phase_sign"}
    near_m = number_in(checks["phase_sign"].cure)
    checks = examine(lab_rig(simulated(8, range_m=near_m), wire=both), range_m=near_m)
    assert having("fail", checks) == {"element_order", "phase_sign"}


def test_broadside_hides_the_order_but_not_the_sign(simulated, lab_rig):
    checks = examine(lab_rig(simulated(sine=0), wire=reverse), sine=0)
    assert having("unknown", checks) == {"element_order"} and not having("fail", checks)


@pytest.mark.parametrize(("wire", "faults"), [(flip, {"phase_sign"}), (reverse, {"element_order"})])
def test_large_element_errors_need_a_calibration_and_a_second_place(simulated, lab_rig, wire, faults):
    inner = simulated(phase_error_deg=SCRAMBLED)
    rig = lab_rig(inner, wire=wire)
    calibration = testbed.calibrate(rig, 0.35, 1.2, seed=0)
    assert having("warn", examine(rig)) == {"element_phases"}
    for checks in (examine(rig), examine(rig, calibration=calibration)):
        assert {"element_order", "phase_sign"} <= having("unknown", checks)
    inner.move_to(-0.1, 0.6)
    checks = examine(rig, -0.1, 0.6, calibration=calibration)
    assert having("fail", checks) == faults and not having("unknown", checks)


def test_the_cost_of_element_errors_is_measured(simulated):
    rig = simulated(128, phase_error_deg=50)
    loss_db = -20 * math.log10(
        abs(np.mean(rig.truth.channel / rig.array.channel(0.35, 1.2))) / rig.scene.reference_gain
    )
    check = examine(rig)["element_phases"]
    assert check.status == "warn" and number_in(check.finding) == pytest.approx(loss_db, abs=0.3)


def test_a_misplaced_source_is_found_and_not_blamed_on_the_wiring(simulated):
    checks = examine(simulated(sine=0.5, range_m=0.8), 0.3, 1.2)
    assert having("warn", checks) == {"source_place"} and not having("fail", checks)
    angle_deg, range_m = map(float, re.search(r"at (\S+)°, (\S+) m", checks["source_place"].finding).groups())
    assert angle_deg == pytest.approx(30, abs=0.2) and range_m == pytest.approx(0.8, rel=0.05)


def test_without_a_place_only_the_wiring_is_unknown(simulated):
    checks = examine(simulated(), None, None)
    assert having("unknown", checks) == {"source_place", "element_order", "phase_sign"}
    with pytest.raises(testbed.InputError, match="both sine and range_m"):
        testbed.doctor(simulated(), 0.35)


def test_one_bit_phases_hide_the_wiring(simulated):
    checks = examine(simulated(phase_bits=1))
    assert having("unknown", checks) == {"source_place", "element_order", "phase_sign"}
    assert checks["element_phases"].status == "pass"


def test_a_calibration_of_another_array_or_frequency(simulated):
    rig = simulated(8)
    with pytest.raises(testbed.InputError, match="for 16 elements"):
        examine(rig, calibration=testbed.Calibration(testbed.Array(16, 28e9), np.ones(16)))
    checks = examine(rig, calibration=testbed.Calibration(testbed.Array(8, 29e9), np.ones(8)))
    assert having("warn", checks) == {"calibration_frequency"}
