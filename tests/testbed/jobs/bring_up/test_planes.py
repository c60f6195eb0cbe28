"""Calibrating and checking planes and surfaces, and settling one-bit mirror images."""

import json

import numpy as np
import pytest

import testbed

PLACE = {"sine": 0.35, "range_m": 0.3, "elevation_sine": -0.3}
GRID = np.arange(144).reshape(12, 12)


def opened(name, *, place=PLACE, keys=None, **impairments):
    source = {**place, "snr_db": 22, "snr_range_m": place["range_m"]}
    overrides = {"array.rows": 12, "array.columns": 12, "source": source, **(keys or {})}
    return testbed.open_rig(
        name, overrides=overrides | {f"impairments.{k}": v for k, v in impairments.items()}
    )


def error_deg(calibration, rig):
    truth = rig.truth
    ideal = rig.array.channel(truth.sine, truth.range_m, elevation_sine=truth.elevation_sine)
    left = calibration.response * ideal / truth.channel
    return np.angle(left * left.sum().conj(), deg=True).std()


def codes(result):
    return [caveat.code for caveat in result.warnings]


def not_passed(diagnosis):
    return {check.name: check for check in diagnosis.checks if check.status != "pass"}


UNEVEN = [{"db": -2.4, "phase_deg": -81}, {"db": -2.7, "phase_deg": 28}]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("sim-32x32", {}),
        ("sim-surface", {}),
        ("sim-surface", {"impairments.background_db": -60}),
        ("sim-surface", {"impairments.background_db": 0}),
        ("sim-surface", {"impairments.feed_error_m": [0.007, 0, 0.007]}),
        ("sim-surface", {"surface.bits": 2}),
        ("sim-surface", {"surface.states": UNEVEN}),
    ],
    ids=str,
)
def test_every_element_is_found_about_as_well_as_is_claimed(name, keys):
    rig = opened(name, keys=keys, phase_error_deg=35)
    calibration = testbed.calibrate(rig, **PLACE, seed=1)
    assert error_deg(calibration, rig) < 1.4 * calibration.error_deg < 9 and not calibration.warnings


@pytest.mark.parametrize("name", ["sim-32x32", "sim-surface"])
def test_a_sound_rig_passes_and_a_dead_cell_is_named_by_row_and_column(name):
    assert not not_passed(testbed.doctor(opened(name), **PLACE, seed=1))
    (check,) = not_passed(testbed.doctor(opened(name, dead_elements=[27]), **PLACE, seed=1)).values()
    assert check.status == "fail" and "27 (row 2, column 3)" in check.finding


@pytest.mark.parametrize("name", ["sim-32x32", "sim-surface"])
@pytest.mark.parametrize(
    ("order", "words"),
    [
        (GRID[:, ::-1], "left and right"),
        (GRID[::-1], "top and bottom"),
        (GRID.T, "rows and columns"),
        (GRID[::-1, ::-1], "reverse order"),
    ],
    ids=range(4),
)
def test_a_grid_that_is_wired_another_way_is_told_which(lab_rig, name, order, words):
    rig = lab_rig(opened(name), wire=lambda weights, _: weights[:, order.ravel()])
    (check,) = not_passed(testbed.doctor(rig, **PLACE, seed=1)).values()
    assert (check.name, check.status) == ("element_order", "fail") and words in check.finding


@pytest.mark.parametrize("name", ["sim-32x32", "sim-surface"])
def test_a_wrong_elevation_is_noticed(name):
    check = not_passed(testbed.doctor(opened(name), 0.35, 0.3, elevation_sine=0.1, seed=1))["source_place"]
    assert check.status == "warn" and "-17." in check.finding


def test_a_surface_without_a_source_or_that_drifts_is_not_calibrated_in_silence(lab_rig):
    with pytest.raises(testbed.RigError, match="No source"):
        testbed.calibrate(opened("sim-surface", keys={"source.on": False}), **PLACE, seed=1)
    drifting = lab_rig(opened("sim-surface"), read=lambda heard, numbers: heard * (1 + numbers / 3000))
    assert not_passed(testbed.doctor(drifting, **PLACE, seed=1))["drift"].status == "fail"


class FedLine:
    """One-bit shifters on a line, lit by a feed of which nothing is said."""

    array = testbed.Array(64, 28e9)

    def __init__(self, feed_sine):
        self.feed, self.sine = self.array.channel(feed_sine, 0.4), 0.35

    def realise(self, weights):
        return np.where(np.real(weights) < 0, -1, 1) / 8 + 0j

    def measure(self, weights):
        return abs(self.realise(weights) @ (self.feed * self.array.channel(self.sine, 1.5)))


@pytest.mark.parametrize("feed_sine", [-0.5, -0.25, 0, 0.25, 0.5])
def test_an_unknown_feed_needs_a_second_place_and_that_settles_it(feed_sine):
    rig = FedLine(feed_sine)
    first = testbed.calibrate(rig, 0.35, 1.5, seed=1)
    assert "mirror_image" in codes(first)
    assert "mirror_image" in codes(testbed.calibrate(rig, 0.35, 1.5, calibration=first, seed=2))
    rig.sine = -0.17
    assert "mirror_image" in codes(testbed.train(rig, "mle", calibration=first))
    second = testbed.calibrate(rig, -0.17, 1.5, calibration=first, seed=1)
    left = second.response / rig.feed
    assert "mirror_image" not in codes(second) and abs(np.exp(1j * np.angle(left)).mean()) > 0.99


@pytest.mark.parametrize(
    "feed_m", [(-0.1, 0.1, 0), (0.05, 0.1, 0.05), (0.1, 0.2, -0.1), (0, 0.1, 0), (1, 3, 1)]
)
def test_a_known_feed_settles_it_at_once(feed_m):
    rig = opened("sim-surface", keys={"surface.feed_m": feed_m}, phase_error_deg=45)
    calibration = testbed.calibrate(rig, **PLACE, seed=1)
    assert error_deg(calibration, rig) < 5 and not calibration.warnings


def test_a_calibration_of_another_layout_is_refused_and_of_another_feed_warned_of():
    rig = opened("sim-surface")
    moved = testbed.ReflectingSurface(rig.array.array, [1, -1], (0, 0.26, -0.08))
    assert "calibration_feed" in not_passed(
        testbed.doctor(rig, calibration=testbed.Calibration(moved, np.ones(144)), seed=1)
    )
    with pytest.raises(testbed.InputError, match=r"over 85\.\d+ × 48"):
        testbed.doctor(rig, calibration=testbed.Calibration(testbed.PlanarArray(9, 16, 28e9), np.ones(144)))


def test_the_commands_calibrate_a_scrambled_surface_from_two_places(command):
    keys = ("array.rows=12", "array.columns=12", "source.snr_db=20", "impairments.phase_error_deg=500")
    rig = ("sim-surface", *(f"--set={key}" for key in keys), "--seed", 1)
    assert "--calibration a.json" in command("calibrate", *rig, "--out", "a.json").stdout
    place = ("--angle-deg", -20, "--elevation-deg", -30, "--range-m", 0.5, "--move")
    made = json.loads(
        command("calibrate", *rig, *place, "--calibration", "a.json", "--out", "b.json", "--json").stdout
    )
    assert not made["warnings"]
    assert made["source"] == pytest.approx(
        {"sine": -0.2962, "elevation_sine": -0.5, "range_m": 0.5}, abs=1e-4
    )
    assert testbed.load_calibration("b.json").elevation_sine == pytest.approx(-0.5)
    assert "warn" not in command("doctor", *rig, "--calibration", "b.json").stdout
    found = json.loads(command("train", *rig, "--calibration", "b.json", "--json").stdout)
    assert (found["angle_deg"], found["elevation_deg"]) == pytest.approx((15, 10), abs=0.5)
