"""Several paths: finding them, using them, and not being misled by them."""

import math

import numpy as np
import pytest

import testbed
from testbed.algorithms._geometry.beams import Dense
from testbed.algorithms._geometry.rounding import rounded
from testbed.algorithms._inference.mixture import Mixture, Wave
from testbed.algorithms._inference.models import usual_model
from testbed.algorithms._schemes.mixing import deaf_to
from testbed.algorithms._theory.scoring import short_db

LINE, PANEL = testbed.Array(128, 28e9), testbed.PlanarArray(12, 12, 28e9)
SURFACE = testbed.ReflectingSurface(PANEL, [1, -1], (0, 0.1, -0.03))
# Sine, range in apertures, elevation sine, level in dB and phase in degrees.
PATHS = [(0.21, 5, 0.1, 0, 0), (-0.42, 7, -0.3, -3, 70), (0.63, 9, -0.2, -6, -140)]


def codes(found):
    return {caveat.code for caveat in found.warnings}


def room(array, paths=PATHS):
    return sum(
        10 ** (level_db / 20)
        * np.exp(1j * np.radians(phase_deg))
        * array.channel(sine, apertures * array.aperture_m, elevation_sine=up * (array is not LINE))
        for sine, apertures, up, level_db, phase_deg in paths
    )


@pytest.mark.parametrize("array", [LINE, SURFACE])
def test_the_models_slopes_match_finite_differences(array):
    dimensions, respond = 2 if array is LINE else 3, array.sweep().respond
    waves = [
        Wave((sine, 1 / r, up)[:dimensions], 0.9**-level * 1j**phase) for sine, r, up, level, phase in PATHS
    ]
    at = np.array(Mixture(array, tuple(waves), None if array is LINE else 2 - 1j).parameters)
    model = usual_model(array, (0.1, math.inf), 3)
    slopes = model.fields(respond, tuple(at))[:-1]
    for slope, step in zip(slopes, np.diag(model.scales) * 0.002, strict=True):
        ahead, behind = (model.fields(respond, tuple(at + side * step))[-1] for side in (1, -1))
        assert np.linalg.norm((ahead - behind) / 2 / step.sum() - slope) < 0.01 * np.linalg.norm(slope)


@pytest.mark.parametrize("scheme", ["focus", "adaptive"])
@pytest.mark.parametrize("array", [LINE, PANEL, SURFACE])
def test_each_path_is_found_and_the_beam_uses_them_all(channel_rig, array, scheme):
    channel = room(array)
    found = testbed.train(channel_rig(array, channel, 0.01), scheme, paths=3, seed=0, averaged=False)
    for path, (sine, _, _, level_db, phase_deg) in zip(found.paths, PATHS, strict=True):
        assert path.sine == pytest.approx(sine, abs=array.beamwidth / 10)
        assert path.level_db == pytest.approx(level_db, abs=0.5)
        assert path.phase_deg == pytest.approx(phase_deg, abs=15)
    assert short_db(array, found.weights, channel) < 0.1


def test_a_sweep_alone_finds_the_paths_but_does_not_guess_their_phases(channel_rig):
    sweep = channel_rig(LINE, room(LINE), 0.3).measure(LINE.sweep())
    found = testbed.estimate(LINE, sweep, paths=4)
    assert [path.sine for path in found.paths] == pytest.approx([0.21, -0.42, 0.63], abs=LINE.beamwidth)
    assert all(math.isnan(path.phase_deg) for path in found.paths[1:])
    np.testing.assert_allclose(found.weights, LINE.focus(found.sine, found.range_m)[0], atol=1e-9)


def test_neighbours_whose_patterns_touch_are_told_apart(channel_rig):
    channel = room(LINE, [(0.2, 5, 0, 0, 0), (0.38, 7, 0, -2, 40)])
    found = testbed.train(channel_rig(LINE, channel, 0.01), paths=2, seed=0)
    assert [path.sine for path in found.paths] == pytest.approx([0.2, 0.38], abs=0.002)


@pytest.mark.parametrize(
    ("scheme", "noise_power"), [("mle", 0), ("mle", 0.1), ("focus", 0.1), ("adaptive", 0.1)]
)
def test_no_path_is_invented(channel_rig, scheme, noise_power):
    for seed, sine in enumerate(np.linspace(-0.5, 0.45, 5)):
        rig = channel_rig(LINE, LINE.channel(sine, 4.0), noise_power, seed)
        assert len(testbed.train(rig, scheme, paths=3, seed=seed).paths) == 1


@pytest.mark.parametrize(
    ("scheme", "options", "most"), [("focus", {"focused_probes": 4}, 140), ("adaptive", {"budget": 50}, 50)]
)
def test_the_probes_keep_to_their_limit(channel_rig, scheme, options, most):
    assert (
        testbed.train(channel_rig(LINE, room(LINE), 0.01), scheme, paths=3, seed=0, **options).probes <= most
    )


@pytest.mark.parametrize("scheme", ["mle", "focus", "adaptive"])
@pytest.mark.parametrize("sign", [1, -1])
def test_of_two_equal_paths_it_takes_one_and_warns(channel_rig, scheme, sign):
    array, sines = testbed.Array(64, 28e9), np.sin(np.radians([20, -25]))
    found = testbed.train(channel_rig(array, [1, sign] @ array.channel(sines, 1.5), 0.01), scheme, seed=0)
    assert np.abs(found.sine - sines).min() < array.beamwidth / 2 and found.range_m == pytest.approx(
        1.5, rel=0.2
    )
    assert len(found.paths) == 1 and "model_misfit" in codes(found)


def test_adaptive_does_not_settle_on_an_echo(channel_rig):
    for seed in range(10):
        found = testbed.train(channel_rig(LINE, room(LINE), 0.1, seed), "adaptive", seed=seed)
        assert found.sine == pytest.approx(0.21, abs=LINE.beamwidth)


@pytest.mark.parametrize(("array", "most"), [(LINE, 0.02), (SURFACE, 0.4)])
def test_a_deaf_beam_has_its_nulls(array, most):
    dimensions = 2 if array is LINE else 3
    known = Mixture(array, tuple(Wave((sine, 1 / r, up)[:dimensions], 1) for sine, r, up, *_ in PATHS), None)
    wide = Dense(array, np.exp(2j * np.pi * np.random.default_rng(0).random((20, array.elements))))
    deaf = rounded(deaf_to(known, Dense(array, wide.weights / math.sqrt(array.elements))))
    # A random beam hears about 1 of each.
    assert np.abs(deaf.respond(known.channels())).mean() < most
