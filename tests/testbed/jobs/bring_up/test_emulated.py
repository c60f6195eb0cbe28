"""Bring-up through the real drivers, against the emulators."""

import pytest

import testbed


def emulated(name, overrides):
    return testbed.open_rig(name, overrides=overrides, emulate=True)


def failures(name, overrides):
    with emulated(name, overrides) as rig:
        diagnosis = testbed.doctor(rig, rig.truth.sine, rig.truth.range_m, seed=1)
    return {check.name: check.cure for check in diagnosis.checks if check.status == "fail"}


def test_a_serial_board_is_calibrated_and_then_trained_after_a_stage_move():
    with emulated("serial-64", {"impairments.phase_error_deg": 1e4, "impairments.gain_error_db": 1}) as rig:
        calibration = testbed.calibrate(rig, 0.2, 1.2, seed=1)
        rig.move_to(-0.3, 0.9)
        found = testbed.train(rig, calibration=calibration, seed=1)
    assert found.sine == pytest.approx(-0.3, abs=0.002) and found.range_m == pytest.approx(0.9, rel=0.03)


def test_the_advice_on_order_and_sign_cures_a_miswired_board():
    order = [element ^ 3 for element in range(64)]
    miswired = {
        "beamformer.emulated.element_order": order,
        "beamformer.emulated.phase_sign": -1,
    }
    cures = failures("serial-64", miswired)
    assert set(cures) == {"element_order", "phase_sign"} and str(order) in cures["element_order"]
    assert not failures(
        "serial-64", {**miswired, "beamformer.element_order": order, "beamformer.phase_sign": -1}
    )


@pytest.mark.needs_iio
def test_a_phaser_is_calibrated():
    with emulated("phaser", {"impairments.phase_error_deg": 1e4}) as rig:
        calibration = testbed.calibrate(rig, 0.3, 2.0, seed=1)
        rig.scene.move_to(-0.4, 2.0)
        assert testbed.train(rig, calibration=calibration, seed=1).sine == pytest.approx(-0.4, abs=0.015)


@pytest.mark.needs_iio
def test_a_pluto_with_too_much_gain():
    cures = failures("phaser", {"receiver.gain_db": 70})
    assert set(cures) == {"clipping"} and "receiver.gain_db" in cures["clipping"]
