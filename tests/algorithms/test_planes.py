"""The geometry of planes and surfaces, against distances that are worked out one by one."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import testbed
from testbed import PlanarArray, ReflectingSurface
from testbed.algorithms import cramer_rao
from testbed.algorithms._geometry.contracts import wavefronts
from testbed.algorithms._inference.starts.cells import room_cells
from testbed.algorithms._theory.scoring import best_amplitude

GRID = PlanarArray(rows=6, columns=10, frequency=28e9, spacing=(0.005, 0.007))
TILES = PlanarArray.from_positions(GRID.positions_m[np.arange(60) % 10 % 6 < 4] + [0.03, 0, 0.01], 28e9)
SCATTERED = PlanarArray.from_positions(np.random.default_rng(0).uniform(-0.04, 0.04, (50, 2)), 28e9)
FEED_M = (0.02, 0.1, -0.03)
SURFACE = ReflectingSurface(GRID, [0.5j, -0.8, 0.9], FEED_M)
LAYOUTS = {"grid": GRID, "tiles": TILES, "scattered": SCATTERED, "surface": SURFACE}
every_layout = pytest.mark.parametrize("array", LAYOUTS.values(), ids=LAYOUTS)


def wave_from(array, position_m):
    paths_m, range_m = np.linalg.norm(array.positions_m - position_m, axis=1), np.linalg.norm(position_m)
    return np.exp(-2j * np.pi * (paths_m - range_m) / array.wavelength_m) * range_m / paths_m


def test_elements_count_from_the_lowest_row_and_the_most_negative_x():
    assert_allclose(
        GRID.positions_m[[0, 1, 10]], [[-0.0225, 0, -0.0175], [-0.0175, 0, -0.0175], [-0.0225, 0, -0.0105]]
    )


@every_layout
def test_the_channel_is_the_spherical_wave_and_focus_cancels_it(array):
    position_m = np.array([0.05, 0.12, -0.04])
    sine, _, elevation = position_m / (range_m := np.linalg.norm(position_m))
    wave = wave_from(array, position_m)
    if array is SURFACE:
        feed = wave_from(array, FEED_M)
        wave = wave * feed / np.sqrt(np.mean(np.abs(feed) ** 2))

    assert_allclose(array.channel(sine, range_m, elevation_sine=elevation), wave, rtol=1e-9)
    heard = array.focus(sine, range_m, elevation_sine=elevation)[0] @ wave
    assert heard == pytest.approx(np.abs(wave).sum() / np.sqrt(array.elements))
    found = testbed.Estimate.at(array, sine, range_m, elevation_sine=elevation)
    assert_allclose(found.position_m, position_m)
    assert found.angle_deg == pytest.approx(np.degrees(np.arctan2(0.05, 0.12)))


@every_layout
def test_slopes_match_finite_differences(array):
    at, waves = np.array([0.3, 8.0, -0.4]), wavefronts(array)
    differences = [(waves.exact(at + step) - waves.exact(at - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert_allclose(waves.log_slopes(tuple(at))[:3] * waves.exact(at), differences, atol=1e-5)


@every_layout
@pytest.mark.parametrize("beams", [None, 25])
def test_a_sweep_hears_what_its_weights_do(array, beams):
    sweep, channel = array.sweep(beams), array.channel(0.3, 0.2, elevation_sine=-0.4)
    weights = array.focus(sweep.sines, np.inf, elevation_sine=sweep.elevation_sines)
    assert np.hypot(sweep.sines, sweep.elevation_sines).max() <= 1
    assert_allclose(sweep, weights, atol=1e-12)
    assert_allclose(sweep[5:40].respond(channel), np.asarray(weights)[5:40] @ channel, atol=1e-9)


@every_layout
def test_the_rooms_cells_hear_nearly_what_exact_waves_do(array):
    cells = room_cells(array, (0.15, np.inf))
    weights = np.exp(2j * np.pi * np.random.default_rng(1).random(array.elements))
    exact = np.abs(wavefronts(array).exact(list(cells.columns[:, cells.visible])) @ weights)
    assert np.corrcoef(exact, np.abs(cells.fields(weights))[cells.visible])[0, 1] > 0.97


@every_layout
def test_arrays_are_equal_by_value(array):
    copy = pickle.loads(pickle.dumps(array))
    assert copy == array and hash(copy) == hash(array)
    assert [other == array for other in LAYOUTS.values()].count(True) == 1


@pytest.mark.parametrize(
    "states", [[1, -1], [0, 1], [1, 0.5], [0.55j, -0.8j], [1, 1j, -1, -1j], [2, 0.1, -1j]]
)
def test_patterns_and_weights_are_inverses(states):
    surface = ReflectingSurface(GRID, states, FEED_M)
    patterns = np.random.default_rng(2).integers(len(states), size=(7, 60))
    weights = surface.weights_of(patterns)
    assert_array_equal(surface.states_of(weights), patterns)
    assert_array_equal(surface.states_of(weights[0].astype(np.complex64)), patterns[0])
    assert np.linalg.norm(weights, axis=1).max() <= 1 + 1e-12
    assert_allclose(weights * np.sqrt(60) * np.abs(states).max(), np.array(states)[patterns])


@pytest.mark.parametrize("background", [0, 0.5j, -3])
def test_no_pattern_beats_the_best_one(background):
    surface = ReflectingSurface(PlanarArray(2, 4, 28e9), [0.6, -0.3 + 0.8j, -0.7j], FEED_M)
    channel = surface.channel(0.37, 0.05, elevation_sine=0.2)
    every = surface.weights_of(np.indices((3,) * 8).reshape(8, -1).T)
    assert best_amplitude(surface, channel, background) == pytest.approx(
        np.abs(every @ channel + background).max()
    )


def test_maximum_likelihood_on_a_plane_reaches_the_bound():
    array, rng = PlanarArray(8, 8, 28e9), np.random.default_rng(3)
    weights = np.exp(2j * np.pi * rng.random((120, 64))) / 8
    field = weights @ array.channel(0.2, 0.1, elevation_sine=-0.3)
    noises = rng.normal(scale=0.005**0.5, size=(40, 120, 2)) @ [1, 1j]
    found = [testbed.estimate(array, np.abs(field + noise), weights=weights) for noise in noises]
    errors = np.array([(f.sine, f.range_m, f.elevation_sine) for f in found]) - [0.2, 0.1, -0.3]
    bound = cramer_rao(array, weights, 0.2, 0.1, elevation_sine=-0.3, gain=1, noise_power=0.01)
    assert np.mean(errors**2 / np.diag(bound)[:3]) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: PlanarArray.from_positions([[0, 0], [0.01, 0], [0, 0]], 28e9), "elements 0 and 2 coincide"),
        (lambda: PlanarArray.from_positions([[0, 0], [np.nan, 0]], 28e9), "element 1.*not finite"),
        (lambda: PlanarArray.from_positions([[0, 0, 0], [0, 0.1, 0]], 28e9), "plane y = 0"),
        (lambda: PlanarArray.from_positions(np.eye(2, 9), 28e9), "Transpose"),
        (lambda: PlanarArray.from_positions([[0, 0], [80, 0]], 28e9), "millimetres"),
        (lambda: PlanarArray(200, 200, 28e9), "rows times columns"),
        (lambda: PlanarArray(4, 4, 28e9, (1, 2, 3)), "across, up"),
        (lambda: ReflectingSurface(GRID, [1, 1], FEED_M), "alike"),
        (lambda: ReflectingSurface(GRID, [0, 0], FEED_M), "alike"),
        (lambda: ReflectingSurface(GRID, [1], FEED_M), "2 to 256"),
        (lambda: ReflectingSurface(GRID, [1, -1], (0, -0.2, 0)), "behind the surface"),
        (lambda: ReflectingSurface(GRID, [1, -1], (0, 0, 0.3)), "in the surface"),
        (lambda: SURFACE.weights_of(np.full(60, 3)), "from 0 to 2"),
        (lambda: GRID.focus(0.8, 1, elevation_sine=0.8), "No direction"),
        (lambda: testbed.estimate(GRID, np.ones(50)), "sweep has"),
    ],
)
def test_what_cannot_be_is_refused_with_its_cause(build, cause):
    with pytest.raises(testbed.InputError, match=cause):
        build()
