import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import testbed
from testbed._formats.configs import load_rig_config, parse_assignments
from testbed.algorithms._theory.scoring import best_amplitude

POSITIONS_M = [[0, 0, 0], [0.005, 0, 0], [0, 0, 0.0075], [0.005, 0, 0.015]]


def opened(name, *assignments):
    return testbed.open_rig(name, overrides=parse_assignments(assignments))


def test_a_surface_is_built_from_its_sections():
    states = "surface.states=[{db=-6.0206, phase_deg=90}, {phase_deg='180 deg'}]"
    rig = opened("sim-surface", "array.rows=4", "array.spacing=['0.5 lambda', '7 mm']", states)
    panel = testbed.PlanarArray(4, 32, 28e9, (rig.array.wavelength_m / 2, 0.007))
    assert rig.array.array == panel and rig.array.feed_m == (0, 0.25, -0.08)
    assert_allclose(rig.array.states, [0.5j, -1], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "assignments", "position_m"),
    [
        ("sim-32x32", ["source.x_m=0.1", "source.y_m=0.5", "source.z_m=-0.2"], (0.1, 0.5, -0.2)),
        ("sim-32x32", ["source.sine=0.6", "source.elevation_sine=0", "source.range_m=1"], (0.6, 0.8, 0)),
        ("sim-32x32", ["source.angle_deg=90", "source.elevation_deg=30"], (0.6 * 0.75**0.5, 0, 0.3)),
        ("sim-512", ["source.angle_deg=-30"], (-6, 12 * 0.75**0.5, 0)),
        ("sim-512", ["source.y_m=3"], (2.4, 3, 0)),
    ],
)
def test_a_key_that_is_set_displaces_its_alternatives_in_the_file(name, assignments, position_m):
    assert_allclose(opened(name, *assignments).truth.place.position_m, position_m, atol=1e-7)


def test_a_line_and_a_grid_displace_each_other():
    assert opened("sim-512", "array.rows=2", "array.columns=3").array == testbed.PlanarArray(2, 3, 100e9)
    assert opened("sim-32x32", "array.elements=8", "source.elevation_deg=0").array == testbed.Array(8, 28e9)


@pytest.mark.parametrize(
    "text",
    [
        "x,z\n0,0\n0.005,0\n0,0.0075\n0.005,0.015\n",
        "Cells of tile A\n\nCell;Z (mm);X (mm)\n1;0;0\n2;0;5\n3;7,5;0\n4;15;5\n",
        "x_m\ty_m\tz_m\n0\t0\t0\n0.005\t0\t0\n0\t0\t0.0075\n0.005\t0\t0.015\n",
        "x [cm],y [cm]\n0,0\n0.5,0\n0,0.75\n0.5,1.5\n",
        "0 0\n0.005 0\n0 0.0075\n0.005 0.015\n",
    ],
)
def test_positions_are_read_from_beside_the_config_and_kept_in_it(tmp_path, text):
    (tmp_path / "cells.csv").write_text(text)
    (tmp_path / "rig.toml").write_text(
        'driver = "sim"\n[array]\npositions = "cells.csv"\nfrequency = "28 GHz"'
    )
    config = load_rig_config(tmp_path / "rig.toml")
    (tmp_path / "cells.csv").unlink()
    assert_allclose(testbed.open_rig(config).array.positions_m, POSITIONS_M)


@pytest.mark.parametrize(
    ("name", "assignments", "cause"),
    [
        ("sim-512", ["array.rows=4"], "both rows and columns"),
        ("sim-512", ["source.elevation_deg=5"], "a line cannot see elevation"),
        ("sim-512", ["source.sine=0.1", "source.angle_deg=5"], "sine and angle_deg both"),
        ("sim-512", ["array.spacing=[0.001, 0.002]"], "with rows and columns"),
        ("sim-32x32", ["array.spacing=[0.005, 0.1]"], "0.1 lambda"),
        ("sim-32x32", ["source.sine=0.9", "source.elevation_deg=60"], "no direction"),
        ("sim-32x32", ["impairments.background_db=-10"], "only for a reflecting surface"),
        ("sim-32x32", ["array.positions=[[0, 0], [0, 0]]"], "coincide"),
        ("sim-32x32", ["source.walls=[{x_m=1, z_m=1}]"], "just one of"),
        ("sim-32x32", ["source.echoes=[{sine=0.1}]"], "needs its range_m"),
        ("sim-surface", ["impairments.phase_bits=2"], "not for a surface"),
        ("sim-surface", ["surface.feed_m=[0, -1, 0]"], "behind the surface"),
        ("sim-surface", ["surface.states=[{db=0}, {phase_deg=360}]"], "alike"),
    ],
)
def test_a_mistake_is_named(name, assignments, cause):
    with pytest.raises(testbed.InputError, match=cause):
        opened(name, *assignments)


def test_a_floor_adds_the_wave_from_the_sources_image():
    rig = opened("sim-32x32", "source.walls=[{z_m=-0.2, reflection_db=-3}, {x_m=0.01}]")
    source_m = np.array(rig.truth.place.position_m)

    def wave(position_m):
        paths_m = np.linalg.norm(rig.array.positions_m - position_m, axis=1)
        return np.exp(-2j * np.pi * paths_m / rig.array.wavelength_m) / paths_m

    # The source is behind the second wall, which adds nothing.
    ratios = rig.truth.channel / (
        wave(source_m) - 10 ** (-3 / 20) * wave(source_m * [1, 1, -1] - [0, 0, 0.4])
    )
    assert_allclose(ratios, ratios[0], rtol=1e-6)


def test_an_elements_pattern_is_a_power_of_the_cosine():
    place = "source.angle_deg=60", "source.elevation_deg=0", "source.range_m=1000"
    plain, shaped = (opened("sim-32x32", *place, f"impairments.cosine_power={n}").truth for n in (0, 3))
    assert_allclose(np.abs(shaped.channel / plain.channel) ** 2, 0.5**3, rtol=1e-3)


def test_a_surfaces_snr_and_background_are_as_stated():
    rig = opened("sim-surface", "source.range_m=1000", "source.snr_range_m=1000", "surface.bits=8")
    truth, feed = rig.truth, 1 / np.linalg.norm(rig.array.positions_m - [0, 0.25, -0.08], axis=1)
    focused = best_amplitude(rig.array, truth.channel)
    assert focused**2 / truth.noise_power == pytest.approx(
        10 * (feed.sum() / np.linalg.norm(feed)) ** 2, rel=1e-3
    )
    assert 20 * math.log10(abs(truth.background) / focused) == pytest.approx(-15)


def test_a_surfaces_channels_are_replayed(tmp_path):
    surface = testbed.ReflectingSurface(testbed.PlanarArray(8, 12, 28e9), [1, -1], (0, 0.1, 0))
    places = {"sine": [0.1, -0.3], "range_m": [0.3, 0.2], "elevation_sine": [0.0, 0.25]}
    stored = {"rows": 8, "columns": 12, "states": [1, -1], "feed_m": surface.feed_m, "background": [1, 2j]}
    np.savez(tmp_path / "room.npz", channels=surface.channel(**places), frequency=28e9, **places, **stored)
    (tmp_path / "room.toml").write_text('driver = "replay"\n[replay]\nfile = "room.npz"\nsnr_db = 30')
    with testbed.open_rig(tmp_path / "room.toml") as rig:
        rig.move_to(-0.3, 0.2, elevation_sine=0.25)
        found = testbed.train(rig, seed=1)
    assert rig.array == surface
    assert (found.sine, found.elevation_sine, found.range_m) == pytest.approx((-0.3, 0.25, 0.2), abs=0.005)


def test_positions_that_are_numbered_out_of_order_are_refused(tmp_path):
    (tmp_path / "cells.csv").write_text("Element,x,z\n2,0,0\n1,0.005,0\n3,0,0.005\n")
    with pytest.raises(testbed.InputError, match="Sort them by 'Element'"):
        testbed.open_rig("sim-32x32", overrides={"array.positions": tmp_path / "cells.csv"})
