"""The GRBL driver. The emulator's carriage, and the source that it carries, are the judge."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import testbed
from testbed._formats.configs import load_rig_config
from testbed._rigs.hardware import stage_reach

SMALL = {"array.elements": 8, "positioner.emulated.speedup": 1e4}
TURNTABLE = {
    "driver": "grbl",
    "origin_m": [0, 1.5],
    "home": False,
    "x": {"travel": [-90, 90], "degrees_per_unit": -0.5},
}
TURNTABLE_AND_SLIDE = {
    "driver": "grbl",
    "origin_m": ["10 cm", 2],
    "x": {"travel": [-180, 0], "degrees_per_unit": 1, "broadside_at": -90},
    "z": {"travel": [-1500, 0], "direction_deg": 5},
}


@pytest.fixture
def staged(emulated):
    def open_it(overrides=None):
        rig = emulated("serial-64", {**(overrides or {}), **SMALL}, stage=True)
        return rig, rig.emulation.models["positioner"]

    return open_it


def is_at(rig, sine, range_m):
    return (rig.truth.sine, rig.truth.range_m) == pytest.approx((sine, range_m), abs=2e-5)


def homings(grbl):
    return list(grbl.heard).count("$H")


def test_opening_moves_nothing_and_the_first_move_homes(staged):
    rig, grbl = staged()
    assert (rig.place, rig.stage_position, homings(grbl)) == (None, {}, 0)
    rig.move_to(0.28, 1.25)
    assert rig.stage_position == {"x": -250, "y": -800}
    assert is_at(rig, 0.28, 1.25) and rig.place == pytest.approx((0.28, 1.25))
    rig.move_to(0, 1)
    assert is_at(rig, 0, 1) and homings(grbl) == 1


@pytest.mark.parametrize(("mount", "place"), [(TURNTABLE, (-0.5, 1.5)), (TURNTABLE_AND_SLIDE, (0.7, 0.9))])
def test_a_turntable_turns_the_array(staged, mount, place):
    rig, _ = staged({"positioner": mount})
    rig.move_to(*place)
    assert is_at(rig, *place)


def test_work_offsets_do_not_shift_the_source(staged):
    rig, grbl = staged()
    grbl.work_offset = np.array([-100.0, -50.0, 0.0])
    rig.move_to(0, 1)
    assert is_at(rig, 0, 1) and rig.stage_position == {"x": -600, "y": -1000}


@pytest.mark.parametrize("place", [(0, 2.1), (0.9, 1), (0, np.inf), (np.nan, 1), (2, 1)])
def test_a_place_out_of_reach_is_refused_before_anything_is_sent(staged, place):
    rig, grbl = staged()
    with pytest.raises(testbed.InputError):
        rig.move_to(*place)
    assert not grbl.heard


def test_a_move_may_outlast_the_timeout_while_it_makes_progress(staged):
    rig, grbl = staged({"positioner.timeout_s": 0.3})
    rig.move_to(0, 1)
    grbl.speedup = 1
    rig.move_to(0, 1.05)
    assert is_at(rig, 0, 1.05) and sum("G1 " in line for line in grbl.heard) == 2


@pytest.mark.parametrize("homed", [True, False])
def test_a_halt_stops_the_stage_and_keeps_the_position_if_it_was_known(staged, until, homed):
    rig, grbl = staged()
    rig.halt()  # with nothing moving, it must not spoil the next move
    if homed:
        rig.move_to(0, 1)
    grbl.speedup = 0.1
    with ThreadPoolExecutor() as pool:
        moving = pool.submit(rig.move_to, 0, 1.99)
        until(lambda: grbl.state in ("Run", "Home"))
        rig.halt()
        with pytest.raises(testbed.RigError, match=r"positioner.*was halted"):
            moving.result()
    assert not grbl.is_moving
    assert is_at(rig, *rig.place) if homed else rig.place is None

    grbl.speedup = 1e4
    rig.move_to(0.1, 1.5)
    assert is_at(rig, 0.1, 1.5) and homings(grbl) == (1 if homed else 2)


def test_a_limit_switch_is_an_error_and_the_next_move_homes_again(staged):
    rig, grbl = staged({"positioner.timeout_s": 0.5})
    grbl.travel[1, 0] = -1100
    with pytest.raises(testbed.RigError, match="ALARM:1: it hit a limit switch"):
        rig.move_to(0, 0.7)
    assert rig.place is None
    rig.move_to(0, 1.5)
    assert is_at(rig, 0, 1.5) and homings(grbl) == 2


def test_a_controller_that_restarts_is_homed_again(staged):
    rig, grbl = staged({"positioner.timeout_s": 0.5})
    rig.move_to(0, 1)
    with rig.emulation.bench.lock:
        grbl.restart()
    rig.move_to(0.2, 1.5)
    assert is_at(rig, 0.2, 1.5) and homings(grbl) == 2


def test_one_that_may_not_home_refuses_to_move_once_it_has_restarted(staged):
    rig, grbl = staged({"positioner": TURNTABLE, "positioner.timeout_s": 0.5})
    rig.move_to(0.5, 1.5)
    with rig.emulation.bench.lock:
        grbl.restart()
    with pytest.raises(testbed.RigError, match="lost its position"):
        rig.move_to(-0.5, 1.5)
    assert is_at(rig, 0.5, 1.5) and rig.place is None


@pytest.mark.parametrize(
    ("press", "message"),
    [(lambda grbl: grbl.feed(b"!"), "stopped at the"), (lambda grbl: grbl.restart(), "restarted")],
)
def test_a_move_that_a_person_stops_is_not_tried_again(staged, until, press, message):
    rig, grbl = staged()
    rig.move_to(0, 1)
    grbl.speedup = 0.1
    with ThreadPoolExecutor() as pool:
        moving = pool.submit(rig.move_to, 0, 1.99)
        until(lambda: grbl.state == "Run" and grbl.heard[-1].startswith("G4"))
        with rig.emulation.bench.lock:
            press(grbl)
        with pytest.raises(testbed.RigError, match=message):
            moving.result()
    assert not grbl.is_moving and homings(grbl) == 1


def test_no_fault_leaves_the_source_in_the_wrong_place(staged):
    rig, _ = staged({"positioner.timeout_s": 0.15, "positioner.retries": 12})
    rig.emulators["positioner"].faults.inject("silent", after=1)  # the end of homing
    rig.move_to(0, 1)
    for n, fault in enumerate(["silent", "late", "garbled", "cut", "dropped"]):
        rig.emulators["positioner"].faults.inject(fault, after=n % 3)
        rig.move_to(0.05 * n, 1.1)
        assert is_at(rig, 0.05 * n, 1.1), fault


def test_a_controller_that_opening_does_not_reset_is_stopped(standing, until):
    emulation, keys = standing("serial-64", {"positioner": TURNTABLE, "positioner.emulated.speedup": 1e-3})
    grbl = emulation.models["positioner"]
    with emulation.bench.lock:
        grbl.boot_s = None
        grbl.feed(b"G1 X80 F1000\n")
    until(lambda: grbl.is_moving)
    with testbed.open_rig("serial-64", overrides=keys | {"positioner.timeout_s": 0.3}):
        assert not grbl.is_moving and grbl.state == "Idle"


def test_old_coordinates_are_not_believed_without_homing(standing):
    emulation, keys = standing("serial-64", {"positioner": TURNTABLE, **SMALL, "positioner.timeout_s": 0.3})
    grbl = emulation.models["positioner"]
    with testbed.open_rig("serial-64", overrides=keys) as rig:
        rig.move_to(0.6, 1.5)
    grbl.boot_s = None  # from now on, opening the port does not reset it
    grbl.push_to([0, 0, 0])
    with (
        testbed.open_rig("serial-64", overrides=keys) as rig,
        pytest.raises(testbed.RigError, match="off and on"),
    ):
        rig.move_to(-0.6, 1.5)
    assert not grbl.carriage.any()


def test_a_travel_that_ends_at_zero_stops_short_of_the_switch(staged):
    rig, grbl = staged({"positioner.y.travel": [-1400, 0]})
    rig.move_to(0, 2)
    assert grbl.state == "Idle" and rig.stage_position == {"x": -600, "y": -1}


@pytest.mark.parametrize("count", [2, 6])
def test_a_controller_may_report_two_to_six_axes(staged, count):
    rig, grbl = staged()
    grbl.reported_axes = count
    rig.move_to(0.1, 1)
    assert is_at(rig, 0.1, 1)


def test_old_firmware_and_a_missing_axis_are_named(standing):
    emulation, keys = standing("serial-64", {"positioner": TURNTABLE_AND_SLIDE, **SMALL})
    grbl = emulation.models["positioner"]
    grbl.reported_axes = 2
    with pytest.raises(testbed.RigError, match="has 2 axes, and so no z"):
        testbed.open_rig("serial-64", overrides=keys)
    grbl.greeting = ("Grbl 0.9j ['$' for help]",)
    with pytest.raises(testbed.RigError, match=r"runs Grbl 0\.9j, and needs GRBL 1\.1"):
        testbed.open_rig("serial-64", overrides=keys)


GANTRY = {
    "driver": "grbl",
    "origin_m": [0.6, 2, 0.4],
    "x": {"travel": [-1200, -5], "direction_deg": 90},
    "y": {"travel": [-1400, -5], "direction_deg": 0},
    "z": {"travel": [-800, -5], "elevation_deg": 90},
}
HEAD = {
    "driver": "grbl",
    "origin_m": [0.1, 2, 0.2],
    "x": {"travel": [-180, -2], "degrees_per_unit": 1, "broadside_at": -90},
    "y": {"travel": [-90, -2], "degrees_per_unit": -1, "broadside_at": -45, "tilts": True},
    "z": {"travel": [-1400, -5], "direction_deg": 0},
}


@pytest.mark.parametrize("mount", [GANTRY, HEAD])
def test_three_axes_put_the_source_anywhere_before_a_plane(emulated, mount):
    keys = {"array.rows": 2, "array.columns": 4, "positioner": mount | {"emulated": {"speedup": 1e4}}}
    rig = emulated("serial-64", keys, stage=True)
    for place in ((0.3, 1.1, -0.25), (-0.4, 0.9, 0.3)):
        rig.move_to(*place[:2], elevation_sine=place[2])
        assert (rig.truth.sine, rig.truth.range_m, rig.truth.elevation_sine) == pytest.approx(place, abs=2e-5)
        assert rig.place == pytest.approx(place, abs=2e-5)
    with pytest.raises(testbed.InputError, match=r"\+71\.8° up, 1 m\. The nearest that it can reach"):
        rig.move_to(0, 1, elevation_sine=0.95)


def test_the_reach_is_the_box_of_the_travel():
    edges = np.array(stage_reach(load_rig_config("stingray", {"positioner": GANTRY})))
    assert edges.shape == (12, 25, 3) and stage_reach(load_rig_config("stingray")) == ()
    np.testing.assert_allclose(edges.min(axis=(0, 1)), [-0.6, 0.6, -0.4])
    np.testing.assert_allclose(edges.max(axis=(0, 1)), [0.595, 1.995, 0.395])
