"""What the likelihood schemes say when something is wrong: they are right, or they warn."""

import numpy as np
import pytest

import testbed
from testbed.algorithms._theory.scoring import short_db

LINE = testbed.Array(64, 28e9)
SCHEMES = ["mle", "focus", "adaptive"]


def codes(found):
    return {caveat.code for caveat in found.warnings}


def holds(found, sine, range_m):
    pairs = (found.sine_interval, sine), (found.range_interval, range_m)
    return [low <= true <= high for (low, high), true in pairs]


@pytest.mark.parametrize("elements", [2, 3, 4])
def test_a_tiny_array_finds_a_loud_source_or_says_that_it_has_too_few_probes(channel_rig, elements):
    array = testbed.Array(elements, 28e9)
    for seed, sine in enumerate([-0.45, -0.1, 0.02, 0.3]):
        rig = channel_rig(array, array.channel(sine, 2.0), 1e-4, seed)
        assert testbed.train(rig, "focus").sine == pytest.approx(sine, abs=0.05)
        assert "too few" in testbed.train(rig, "mle").warnings[0].message


def test_readings_that_repeat_are_not_noise(channel_rig):
    array, rng = testbed.Array(32, 2.61e9, 0.07), np.random.default_rng(0)
    for seed in range(12):
        channel = array.channel(rng.uniform(-0.4, 0.4), 2.2) + rng.normal(scale=0.5, size=(32, 2)) @ [1, 1j]
        assert testbed.train(channel_rig(array, channel), "adaptive", seed=seed, budget=24).detected


def test_focus_hears_a_source_that_a_sweep_spreads_thin(channel_rig):
    rigs = [channel_rig(LINE, LINE.channel(0.3, 1.5), 2.0, seed) for seed in range(12)]
    found = [testbed.train(rig, averaged=False) for rig in rigs]
    assert sum(abs(each.sine - 0.3) < LINE.beamwidth for each in found) >= 11
    assert max(each.probes for each in found) <= 64 + 16


def test_a_miss_names_the_cure(channel_rig):
    found = testbed.train(channel_rig(LINE, np.zeros(64), 1.0))
    assert not found.detected and codes(found) == {"weak_signal"} and "adaptive" in found.warnings[0].message


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("range_m", "span", "words"), [(1.8, (2, 6), "nearer than 2 m"), (2.4, (1, 2), "beyond 2 m")]
)
def test_a_source_outside_the_search_is_reported(channel_rig, scheme, range_m, span, words):
    rig = channel_rig(LINE, LINE.channel(0.1, range_m), 0.01)
    assert any(words in each.message for each in testbed.train(rig, scheme, range_m=span, seed=0).warnings)
    assert not testbed.train(rig, scheme, range_m=(1, 6), seed=0).warnings


def test_a_source_inside_the_floor_is_not_placed_in_silence(channel_rig):
    for sine, range_m in np.random.default_rng(0).uniform((-0.5, 0.06), (0.5, 0.16), (8, 2)):
        found = testbed.train(channel_rig(LINE, LINE.channel(sine, range_m), 1e-3), "mle")
        assert found.warnings or not found.detected


def test_a_sweep_shows_that_half_of_the_array_is_dead(channel_rig):
    for seed, sine in enumerate(np.linspace(-0.5, 0.5, 12)):
        rig = channel_rig(LINE, LINE.channel(sine, 1.5) * (np.arange(64) >= 32), 0.005, seed)
        assert "model_misfit" in codes(testbed.train(rig, "mle"))


def test_stepped_readings_leave_both_sides_of_the_blind_spot_open():
    for beams in np.linspace(0.05, 0.14, 20):
        sine = LINE.sweep().sines[47] - beams * LINE.beamwidth
        levels_db = np.round(20 * np.log10(np.abs(LINE.sweep() @ LINE.channel(sine, 5.5))))
        found = testbed.estimate(LINE, 10 ** (levels_db / 20), averaged=False)
        assert abs(found.sine - sine) <= 1.5 * np.ptp(found.sine_interval)


@pytest.mark.parametrize(
    ("scheme", "probe"), [("mle", 9), ("focus", 9), ("focus", 65), ("adaptive", 2), ("adaptive", 12)]
)
@pytest.mark.parametrize("level", [0.001, 16.0])
def test_a_wild_reading_does_not_move_the_answer_in_silence(channel_rig, scheme, probe, level):
    class Wild(channel_rig):
        def measure(self, weights):
            first = sum(map(len, self.sent))
            return np.where(first + np.arange(len(weights)) == probe, level, super().measure(weights))

    found = testbed.train(Wild(LINE, LINE.channel(0.2, 1.5), 0.01), scheme, seed=0)
    assert found.warnings or (abs(found.sine - 0.2) < 0.001 and abs(found.range_m - 1.5) < 0.05)


def test_intervals_allow_for_an_echo_inside_the_pattern(channel_rig):
    rng, held = np.random.default_rng(0), []
    for seed in range(12):
        echoes = LINE.channel(0.2 + rng.uniform(-0.15, 0.15, 6), rng.uniform(1.6, 3, 6))
        channel = LINE.channel(0.2, 1.5) + rng.normal(scale=0.09, size=(6, 2)) @ [1, 1j] @ echoes
        found = testbed.train(channel_rig(LINE, channel, 1e-3, seed), averaged=False)
        held.append(holds(found, 0.2, 1.5))
        assert np.ptp(found.sine_interval) < LINE.beamwidth
    assert np.sum(held, axis=0).min() >= 11


def test_the_traced_room(channel_rig, measured_data):
    stored, array = np.load(measured_data / "traced_room.npz"), testbed.Array(128, 28e9)
    rigs = [channel_rig(array, h, np.mean(np.abs(h) ** 2) / 100) for h in stored["line_channels"]]
    held = [
        holds(testbed.train(rig, "adaptive", seed=0, averaged=False), sine, range_m)
        for rig, (sine, _, range_m) in zip(rigs, stored["line_places"], strict=True)
    ]
    assert np.mean(held) >= 0.9
    for rig in rigs[:2]:
        assert short_db(array, testbed.train(rig, paths=4, averaged=False).weights, rig.channel) < 0.25


def test_adaptive_is_not_silently_wrong_when_it_has_no_probes_left_to_repeat(channel_rig):
    array, rng = testbed.Array(32, 2.61e9, 0.07), np.random.default_rng(0)
    for seed in range(12):
        sine = rng.uniform(-0.4, 0.4)
        channel = array.channel(sine, 2.2)
        channel = channel + abs(channel[0]) * rng.normal(scale=0.4, size=(32, 2)) @ [1, 1j]
        rig = channel_rig(array, channel)
        found = testbed.train(rig, "adaptive", seed=seed, budget=20, element_error_deg=5)
        assert found.warnings or all(holds(found, sine, 2.2)), seed


def test_adaptive_warns_of_a_source_inside_the_floor_that_used_up_its_patience(channel_rig):
    for seed, sine in enumerate(np.linspace(-0.3, 0.3, 8)):
        rig = channel_rig(LINE, LINE.channel(sine, 0.125), 6e-6, seed)
        found = testbed.train(rig, "adaptive", seed=seed, element_error_deg=0)
        assert found.warnings or not found.detected, seed
