"""The simulator's clock, and its moving source."""

import copy

import numpy as np
import pytest

import testbed


def moving(rig="sim-512", **source):
    keys = {"x_m": 0.0, "y_m": 8.0, "z_m": 0.0, "snr_db": np.inf} | source
    return testbed.open_rig(rig, overrides={f"source.{key}": value for key, value in keys.items()})


def positions(rig, count, step_s):
    return np.array([rig.wait(step_s) or rig.truth.place.position_m for _ in range(count)])


@pytest.mark.parametrize(
    ("motion", "expected_m"),
    [
        ({"kind": "line"}, [(1.5, 8), (3, 8)]),
        ({"kind": "line", "heading_deg": 0, "speed_m_per_s": 1}, [(0, 9), (0, 10)]),
        ({"kind": "line", "to_m": [-2, 8]}, [(-1.5, 8), (-2, 8)]),
        ({"kind": "circle", "radius_m": 2, "speed_m_per_s": np.pi}, [(2, 6), (0, 4)]),
        ({"kind": "waypoints", "waypoints": [[0, 1, 7], [1.5, 4, 10]]}, [(3, 9), (4, 10)]),
    ],
)
def test_a_source_goes_where_its_motion_says(motion, expected_m):
    np.testing.assert_allclose(positions(moving(motion=motion), 2, 1.0)[:, :2], expected_m, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_walker_keeps_its_speed_its_turns_and_its_region(seed):
    overrides = {"seed": seed, "source.motion.range_m": [6.2, 12], "source.range_m": 7}
    rig = testbed.open_rig("sim-walker", overrides=overrides)
    places = np.array([rig.wait(0.03) or rig.scene.place.position_m for _ in range(2000)])
    ranges_m = np.linalg.norm(places, axis=1)
    np.testing.assert_allclose(np.linalg.norm(np.diff(places, axis=0), axis=1) / 0.03, 1.5, rtol=1e-3)
    assert 2.5 < np.linalg.norm(np.diff(places, 2, axis=0), axis=1).max() / 0.03**2 <= 3.001
    assert 6.2 <= ranges_m.min() < 7 and 11 < ranges_m.max() <= 12
    assert abs(places[:, 0] / ranges_m).max() <= 0.5


def test_a_walk_is_the_same_however_time_passes_and_in_a_copy():
    first = testbed.open_rig("sim-walker")
    second = copy.deepcopy(first)
    np.testing.assert_allclose(positions(first, 70, 0.1)[-1], positions(second, 1, 7.0)[0], atol=1e-9)


def test_the_source_moves_between_the_probes_of_a_batch():
    rig = moving(motion={"kind": "line"})
    beam = rig.array.focus(0, 8)[0]
    heard = rig.measure([beam] * 50)
    across_m = 1.5 * 2e-4 * np.arange(1, 51)
    ranges_m = np.hypot(across_m, 8)
    gains = rig.array.wavelength_m / (4 * np.pi * ranges_m)
    np.testing.assert_allclose(heard, gains * abs(rig.array.channel(across_m / ranges_m, ranges_m) @ beam))
    assert rig.clock() == pytest.approx(0.01)


def test_blockages_and_wander_set_the_level():
    rig = moving(blockages=[{"start_s": 1, "duration_s": 0.5, "every_s": 2}], wander_db=6, wander_s=4)
    clear = abs(rig.truth.channel[0])
    levels_db = [rig.wait(1) or 20 * np.log10(abs(rig.truth.channel[0]) / clear) for _ in range(4)]
    np.testing.assert_allclose(levels_db, [-34, 0, -46, 0], atol=1e-9)


def test_a_background_keeps_its_size_and_turns_with_the_range():
    rig = moving("sim-surface", y_m=0.6, motion={"kind": "line", "heading_deg": 0, "speed_m_per_s": 1})
    before = rig.truth.background
    rig.wait(20.25 * rig.array.wavelength_m)
    assert rig.truth.background / before == pytest.approx(1j)


def test_a_new_motion_starts_where_the_source_is_and_a_move_puts_it_back():
    rig = moving(motion={"kind": "line"})
    rig.wait(1)
    rig.move_to(0.0, 8.0)
    assert positions(rig, 1, 2)[0] == pytest.approx((3, 8, 0))
    rig.scene.change(rig.scene.source.model_copy(update={"motion": None}), rig.scene.impairments)
    assert positions(rig, 1, 2)[0] == pytest.approx((3, 8, 0))


@pytest.mark.parametrize(
    ("motion", "message"),
    [
        ({"kind": "line", "radius_m": 2}, "not radius_m"),
        ({"kind": "line", "to_m": [1, 8, 2]}, "cannot see height"),
        ({"kind": "circle", "radius_m": 5}, "behind the array"),
        ({"kind": "walk", "range_m": [7, 9], "speed_m_per_s": 2}, "room to turn at 1.2 m/s"),
        ({"kind": "waypoints"}, "needs waypoints"),
        ({"kind": "waypoints", "waypoints": [[1, 0, 8], [1, 0, 9]]}, "waypoint 2 is at 1 s"),
    ],
)
def test_a_motion_that_cannot_be_is_refused(motion, message):
    with pytest.raises(testbed.InputError, match=message):
        moving(motion=motion)


@pytest.mark.parametrize(
    "text",
    [
        "time_s,x_m,y_m\n0,1,7\n1.5,4,10\n",
        "A walk\n\nY (cm);Time (ms);X (mm)\n700,0;0;1000\n1000,0;1500;4000\n",
        "0 1 7\n1.5 4 10\n",
    ],
)
def test_waypoints_come_from_a_file_beside_the_config(text, tmp_path):
    (tmp_path / "walk.csv").write_text(text)
    (tmp_path / "rig.toml").write_text(
        'driver = "sim"\narray = { elements = 8, frequency = 1e10 }\n'
        'source.motion = { kind = "waypoints", waypoints = "walk.csv" }'
    )
    assert positions(testbed.open_rig(tmp_path / "rig.toml"), 1, 1)[0] == pytest.approx((3, 9, 0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x,y\n0,1,7\n2,1,8\n1,1,9\n", "line 4, column 1 .*later"),
        ("t,x,y\n0,1,7\n2,1,-8\n", "line 3, column 3 .*above zero"),
        ("x,y\n1,7\n1,8\n", "headed time, x and y"),
    ],
)
def test_a_bad_waypoint_is_named_by_its_line(text, message, tmp_path):
    (tmp_path / "walk.csv").write_text(text)
    with pytest.raises(testbed.InputError, match=message):
        moving(motion={"kind": "waypoints", "waypoints": str(tmp_path / "walk.csv")})
