import numpy as np
import pytest

import testbed
from testbed import PlanarArray, ReflectingSurface
from testbed.algorithms._theory.scoring import short_db

SMALL = {"array.rows": 16, "array.columns": 16, "source.snr_db": 15}
PANEL = PlanarArray(16, 16, 28e9)


def trainings(name, scheme, count, overrides=SMALL):
    rng = np.random.default_rng(4)
    with testbed.open_rig(name, overrides=overrides) as rig:
        for seed in range(count):
            sine, elevation, range_m = rng.uniform((-0.5, -0.5, 0.15), (0.5, 0.5, 1))
            rig.move_to(sine, range_m, elevation)
            found, truth = testbed.train(rig, scheme, seed=seed), rig.truth
            yield found, truth, short_db(rig.array, found.weights, truth.channel, truth.background)


@pytest.mark.parametrize("name", ["sim-32x32", "sim-surface"])
@pytest.mark.parametrize(("scheme", "most_probes"), [("mle", 208), ("focus", 224), ("adaptive", 45)])
def test_a_source_is_found_in_three_dimensions_and_intervals_hold(name, scheme, most_probes):
    results = list(trainings(name, scheme, 16))
    held = [
        low <= true <= high
        for found, truth, _ in results
        for (low, high), true in (
            (found.sine_interval, truth.sine),
            (found.elevation_sine_interval, truth.elevation_sine),
            (found.range_interval, truth.range_m),
        )
    ]
    assert np.mean([found.probes for found, *_ in results]) <= most_probes
    assert np.mean([short for *_, short in results]) < 0.15 and np.mean(held) > 0.85


@pytest.mark.parametrize(("scheme", "most_db"), [("coarse", 4), ("exhaustive", 4), ("greedy", 6)])
@pytest.mark.parametrize("name", ["sim-32x32", "sim-surface"])
def test_the_baselines_find_the_lobe(name, scheme, most_db):
    results = list(trainings(name, scheme, 5, SMALL | {"source.snr_db": 40}))
    assert np.median([short for *_, short in results]) < most_db
    assert scheme != "greedy" or {found.probes for found, *_ in results} == {257}


@pytest.mark.parametrize("name", ["sim-32x32", "sim-surface"])
@pytest.mark.parametrize("scheme", ["mle", "focus", "adaptive", "coarse", "exhaustive"])
def test_neither_noise_nor_a_background_is_taken_for_a_source(name, scheme):
    with testbed.open_rig(name, overrides=SMALL | {"source.on": False}) as rig:
        options = {"budget": 40} if scheme == "adaptive" else {}
        assert not any(testbed.train(rig, scheme, seed=seed, **options).detected for seed in range(3))


def test_greedy_knows_noise_and_says_that_it_cannot_know_a_background():
    noise, background = (
        testbed.train(testbed.open_rig(name, overrides=SMALL | {"source.on": False}), "greedy", seed=0)
        for name in ("sim-32x32", "sim-surface")
    )
    assert not noise.detected and "background" in background.warnings[0].message


@pytest.mark.parametrize("scheme", ["mle", "focus", "adaptive"])
@pytest.mark.parametrize(
    "positions_m",
    [
        PANEL.positions_m[(np.abs(PANEL.positions_m[:, ::2]) > 0.012).all(axis=1)] + [0.02, 0, 0],
        np.random.default_rng(5).uniform(-0.05, 0.05, (100, 2)),
    ],
    ids=["tiles", "scattered"],
)
def test_any_flat_layout_serves(channel_rig, scheme, positions_m):
    array = PlanarArray.from_positions(positions_m, 28e9)
    rig = channel_rig(array, array.channel(-0.3, 0.25, elevation_sine=0.2), 0.01)
    found = testbed.train(rig, scheme, seed=1)
    assert (found.sine, found.elevation_sine, found.range_m) == pytest.approx((-0.3, 0.2, 0.25), abs=0.01)


class OwnSurface:
    """A lab's rig of two members, which can only load patterns."""

    def __init__(self, array, channel, background):
        self.array, self.channel, self.background = array, channel, background
        self.rng = np.random.default_rng(6)

    def measure(self, weights):
        made = self.array.weights_of(self.array.states_of(weights))
        np.testing.assert_allclose(weights, made)
        noise = self.rng.normal(scale=0.05, size=(len(weights), 2)) @ [1, 1j]
        return np.abs(made @ self.channel + self.background + noise)


@pytest.mark.parametrize("scheme", ["focus", "adaptive"])
@pytest.mark.parametrize("panel", [PANEL, testbed.Array(48, 28e9)], ids=["plane", "line"])
def test_a_surface_is_given_only_its_own_patterns_and_the_best_uses_the_background(scheme, panel):
    surface = ReflectingSurface(panel, [0.55, -0.8 + 0.1j], (0, 0.15, -0.05))
    rig = OwnSurface(surface, surface.channel(0.25, 0.4, elevation_sine=0.1), -4j)
    found = testbed.train(rig, scheme, seed=2)
    assert short_db(surface, found.weights, rig.channel, rig.background) < 0.05
    assert found.background == pytest.approx(-4j, abs=0.5)


def test_patterns_that_were_measured_elsewhere_give_the_place_in_any_unit():
    surface = ReflectingSurface(PANEL, [1, -1], (0, 0.15, -0.05))
    weights = surface.weights_of(np.random.default_rng(7).integers(2, size=(100, 256)))
    heard = OwnSurface(surface, surface.channel(-0.4, 0.3, elevation_sine=0.3), 1.5).measure(weights)
    found, scaled = (testbed.estimate(surface, unit * heard, weights=weights) for unit in (1, 1e-9))
    assert (found.sine, found.elevation_sine, found.range_m) == pytest.approx((-0.4, 0.3, 0.3), abs=0.01)
    assert scaled.sine == pytest.approx(found.sine) and np.array_equal(scaled.weights, found.weights)


@pytest.mark.parametrize("scheme", ["mle", "focus", "adaptive"])
@pytest.mark.parametrize(("feed_range_m", "warns"), [(1000, True), (0.15, False)])
def test_a_mirror_image_is_warned_of_unless_a_near_feed_tells_it_apart(scheme, feed_range_m, warns):
    surface = ReflectingSurface(PANEL, [1, -1], (0, feed_range_m, 0))
    rig = OwnSurface(surface, surface.channel(0.3, 1000, elevation_sine=0.2), 1)
    found = testbed.train(rig, scheme, seed=3)
    assert ("mirror_image" in {caveat.code for caveat in found.warnings}) == warns
    assert found.sine_interval[0] - 1e-3 < 0.3 < found.sine_interval[1] + 1e-3


@pytest.mark.parametrize("scheme", ["refined", "joint", "fast"])
def test_a_scheme_that_needs_a_line_says_so_before_any_probe(channel_rig, scheme):
    rig = channel_rig(PANEL, PANEL.channel(0, 1))
    with pytest.raises(testbed.InputError, match="needs a line"):
        testbed.train(rig, scheme)
    assert not rig.sent


def test_a_measured_loudspeaker_is_found_by_a_sparse_plane(channel_rig, measured_data):
    data = np.load(measured_data / "sparse_plane.npz")
    array = PlanarArray.from_positions(data["positions_m"], float(data["frequency"]))
    for seed in range(3):
        found = testbed.train(channel_rig(array, data["channel"]), "adaptive", seed=seed, budget=128)
        assert np.linalg.norm(found.position_m - data["position_m"]) < 0.2
        assert short_db(array, found.weights, data["channel"]) < 0.5


def test_a_measured_surface_gives_the_sine_or_a_warning(measured_data):
    data = dict(np.load(measured_data / "surface.npz"))
    panel, errors, honest = PlanarArray(16, 16, float(data["frequency"]), (0.02, 0.013)), [], []
    for feed_m, position_m, power_dbm in list(
        zip(data["feed_m"], data["position_m"], data["power_dbm"], strict=True)
    )[::8]:
        surface, sine = ReflectingSurface(panel, [1, -1], feed_m), position_m[0] / np.linalg.norm(position_m)
        found = testbed.estimate(
            surface, 10 ** (power_dbm / 20), weights=surface.weights_of(data["patterns"])
        )
        errors.append(abs(found.sine - sine) if found.detected else np.inf)
        honest.append(bool(found.warnings) or found.sine_interval[0] <= sine <= found.sine_interval[1])
    assert np.median(errors) <= 0.05 and np.mean(honest) >= 0.9
