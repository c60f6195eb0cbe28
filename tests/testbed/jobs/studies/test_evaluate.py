"""`evaluate`: its figures, the rigs that it takes, and what it refuses."""

import csv
import math
import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import testbed
from testbed.algorithms._theory.precoding import precode, user_rates

ARRAY = testbed.Array(512, 100e9)
PLACE = (0.2, 12.0)
NOISE_POWER = 0.01  # at 20 dB, against a source 5 m away


def guess(array, *, sine=PLACE[0], guessed_m=PLACE[1]):
    """Ten probes, and then a fixed answer."""
    yield array.sweep()[:10]
    return testbed.Estimate.at(array, sine, guessed_m)


def left_only(array):
    """Misses every source of positive sine."""
    sweep = yield array.sweep()
    sine = array.sweep().sines[sweep.amplitudes.argmax()]
    return testbed.Estimate.at(array, sine, 10.0) if sine < 0 else testbed.Estimate.nothing(array)


def channel(sine, range_m):
    return ARRAY.channel(sine, range_m) * 5 / np.asarray(range_m)[..., None]


def rate_of(weights, place):
    return math.log2(1 + abs(weights @ channel(*place)) ** 2 / NOISE_POWER)


def full_rate(place):
    return math.log2(1 + np.linalg.norm(channel(*place)) ** 2 / NOISE_POWER)


def evaluate(*schemes, rig="sim-512", **options):
    return testbed.evaluate(rig, schemes, workers=1, **options)


class Bench:
    """A lab's rig with nothing but the two members that a rig needs."""

    array = ARRAY
    place = PLACE

    def measure(self, weights):
        return np.abs(weights @ channel(*self.place))


class MovingBench(Bench):
    def __init__(self):
        self.visited = []

    def move_to(self, sine, range_m):
        self.place = sine, range_m
        self.visited.append(self.place)


@pytest.fixture
def recording(tmp_path):
    sines, ranges_m = [-0.3, 0.1, 0.4], [8.0, 15.0, 11.0]
    channels = 7e3 * channel(sines, ranges_m)  # a unit of its own
    np.savez(tmp_path / "room.npz", channels=channels, sine=sines, range_m=ranges_m, frequency=100e9)
    (tmp_path / "rig.toml").write_text('driver = "replay"\n[replay]\nfile = "room.npz"\nsnr_db = 10\n')
    return tmp_path / "rig.toml"


def test_the_figures_are_those_worked_out_by_hand():
    places, beam = [(0.201, 11.0), (0.198, 14.0)], ARRAY.focus(*PLACE)[0]
    (summary,) = evaluate(guess, places=places, coherence=50)
    best_dft = [np.abs(np.asarray(ARRAY.sweep()) @ channel(*place)).max() for place in places]
    heard = [abs(beam @ channel(*place)) for place in places]

    assert (summary.scheme, summary.trials, summary.missed, summary.probes) == ("guess", 2, 0, 10)
    assert summary.sine_mse == pytest.approx((0.001**2 + 0.002**2) / 2)
    assert summary.range_mse == pytest.approx((1 + 4) / 2)
    assert summary.rate == pytest.approx(np.mean([rate_of(beam, place) for place in places]))
    assert summary.rate + summary.rate_loss == pytest.approx(np.mean([full_rate(each) for each in places]))
    assert summary.gain_db == pytest.approx(np.mean(20 * np.log10(np.divide(heard, best_dft))))
    assert summary.net_rate == pytest.approx(0.8 * summary.rate)


def test_training_that_outlasts_the_channel_leaves_no_rate():
    assert evaluate(guess, trials=1, coherence=5)[0].net_rate == 0


def test_a_miss_is_left_out_of_the_errors_and_loses_the_whole_rate():
    found, missed = (-0.3, 9.0), (0.3, 20.0)
    (alone,), (both,) = (
        evaluate(left_only, places=[found], trials=1),
        evaluate(left_only, places=[found, missed]),
    )
    assert (both.missed, both.sine_mse, both.range_mse, both.gain_db) == (1, alone.sine_mse, 1, alone.gain_db)
    assert both.rate_loss == pytest.approx((alone.rate_loss + full_rate(missed)) / 2)


def test_a_far_verdict_is_counted_and_capped_at_the_rayleigh_distance():
    (summary,) = evaluate(guess, places=[PLACE, (0.2, 1e4)], guessed_m=math.inf)
    assert summary.far == 2
    assert summary.range_mse == pytest.approx((ARRAY.rayleigh_m - 12) ** 2 / 2)


def test_coverage_is_the_share_of_intervals_that_hold_the_truth():
    def sure(array):
        return replace((yield from guess(array)), sine_interval=(0.0, 0.25), range_interval=(11.0, math.inf))

    with_intervals, without = evaluate(sure, guess, places=[PLACE, (0.3, 12), (0.3, 50), (0.3, 7)])
    assert (with_intervals.sine_coverage, with_intervals.range_coverage) == (0.25, 0.75)
    assert without.sine_coverage is without.range_coverage is None


def test_a_difference_is_a_paired_t_interval():
    result = evaluate("coarse", "fast", trials=30)
    paired = stats.ttest_rel(result["fast"].results.rate_loss, result["coarse"].results.rate_loss)
    mean, low, high = result.difference("fast", 0)
    assert (low, high) == pytest.approx(tuple(paired.confidence_interval()))
    assert mean == pytest.approx(result[1].rate_loss - result[0].rate_loss)
    with pytest.raises(ValueError, match="Did you mean 'range_mse'"):
        result.difference(0, 1, "range_ms")


def test_summaries_are_reached_by_position_and_by_name():
    result = evaluate("coarse", guess, trials=2)
    assert result["guess"] is result[1] is result[-1] and "coarse" in result and "focus" not in result
    assert pickle.loads(pickle.dumps(result))["coarse"] == result[0]
    with pytest.raises(KeyError, match="Did you mean 'coarse'"):
        result["corse"]


def test_sources_fill_the_stated_population_and_the_seed_fixes_them():
    limits = {"source_sine": (0.1, 0.3), "source_range_m": (8, 9)}
    (summary,), (fewer,) = evaluate(guess, trials=200, **limits), evaluate(guess, trials=7, **limits)
    assert (summary.sources.sine, summary.sources.range_m) == ((0.1, 0.3), (8, 9))
    assert stats.kstest(summary.results.true_sine, "uniform", (0.1, 0.2)).pvalue > 0.001
    assert stats.kstest(summary.results.true_range_m, "uniform", (8, 1)).pvalue > 0.001
    assert_array_equal(fewer.results.true_sine, summary.results.true_sine[:7])
    assert evaluate(guess, trials=7, seed=1, **limits)[0].sine_mse != fewer.sine_mse


def test_a_row_can_be_trained_again_and_the_open_rig_is_left_alone():
    with testbed.open_rig("sim-512", overrides={"source.snr_db": 6}) as rig:
        row = evaluate("fast", "mle", rig=rig, trials=5)["mle"].results[3]
        assert (rig.truth.sine, rig.truth.range_m) == PLACE
        rig.move_to(row.true_sine, row.true_range_m)
        again = testbed.train(rig, "mle", seed=row.seed)
    assert (again.sine, again.range_m) == (row.sine, row.range_m)


def test_a_scheme_is_compared_with_itself_under_other_options():
    schemes = ["coarse", "coarse,candidates=1", ("coarse", {"candidates": 2, "beams": 600}), guess, guess]
    result = evaluate(*schemes, trials=2, candidates=5)
    assert {each.scheme: each.probes for each in result} == {
        "coarse": 517,
        "coarse,candidates=1": 513,
        "coarse,candidates=2,beams=600": 602,
        "guess": 10,
        "guess (2)": 10,
    }


def test_several_users_are_served_by_a_precoder_designed_on_the_estimates():
    (summary,) = evaluate("coarse", trials=2, users=3, coherence=15450)
    rows = summary.results[summary.results.trial == 1]
    true, believed = channel(rows.true_sine, rows.true_range_m), channel(rows.sine, rows.range_m)
    rates, full = (user_rates(true, precode(each, NOISE_POWER), NOISE_POWER) for each in (believed, true))
    assert_allclose([rows.rate, rows.rate_loss], [rates, full - rates], atol=1e-3)
    assert summary.net_rate == pytest.approx(0.9 * summary.rate)


def test_a_missed_user_gets_no_rate_and_the_others_are_still_served():
    rows = evaluate(left_only, trials=1, users=2, places=[(-0.3, 10), (0.3, 10)])[0].results
    assert rows.rate[rows.true_sine > 0] == 0 and rows.rate[rows.true_sine < 0] > 0


def test_a_replay_visits_its_places_in_turn(recording):
    (summary,) = evaluate("coarse", rig=recording)
    assert summary.results.true_sine.tolist() == [-0.3, 0.1, 0.4] and summary.sine_mse < 4e-6
    again = evaluate("coarse", rig=recording, trials=4)[0].results[3]
    assert again.true_sine == -0.3 and again.seed != summary.results.seed[0]


def test_a_replay_serves_several_users_whatever_its_unit(recording):
    assert 0 <= evaluate("focus", rig=recording, users=3, trials=1)[0].rate_loss < 0.1


def test_a_rig_that_only_moves_is_scored_by_probes_at_the_places_asked_for():
    rig, noiseless = MovingBench(), testbed.open_rig("sim-512", overrides={"source.snr_db": math.inf})
    (measured,), (computed,) = (
        testbed.evaluate(rig, "coarse", trials=4),
        evaluate("coarse", rig=noiseless, trials=4),
    )
    assert rig.visited == computed.results[["true_sine", "true_range_m"]].tolist()
    assert measured.gain_db == pytest.approx(computed.gain_db) and measured.rate is None
    assert measured.rate_loss == pytest.approx(computed.rate_loss, abs=0.01)


def test_a_fixed_source_is_scored_where_the_user_says_it_stands():
    (summary,) = evaluate(guess, rig=Bench(), places=[PLACE], trials=3)
    assert (summary.trials, summary.sine_mse, summary.rate_loss) == (3, 0, pytest.approx(0))


def test_an_emulated_stage_gets_sources_within_its_reach():
    with testbed.open_rig("serial-64", emulate=True) as rig:
        (summary,) = evaluate("coarse", rig=rig, trials=2)
        with pytest.raises(ValueError, match="within reach"):
            evaluate("coarse", rig=rig, source_range_m=(1, 30))
    assert summary.sources.range_m[1] <= 2 and summary.sine_mse < rig.array.beamwidth**2


PLANE = {"array.rows": 6, "array.columns": 8}


def test_a_planes_sources_are_spread_and_scored_in_elevation():
    def sure(array):
        yield array.sweep()[:1]
        found = testbed.Estimate.at(array, 0.0, 1.0, elevation_sine=0.1)
        return replace(found, elevation_sine_interval=(0.0, 0.5))

    (summary,) = evaluate(sure, rig="sim-32x32", overrides=PLANE, trials=60)
    up = summary.results.true_elevation_sine
    assert stats.kstest(up, "uniform", (-0.5, 1)).pvalue > 0.001
    assert summary.elevation_sine_mse == pytest.approx(np.mean((0.1 - up) ** 2))
    assert summary.elevation_sine_coverage == np.mean(up >= 0)
    (listed,) = evaluate(sure, rig="sim-32x32", overrides=PLANE, places=[(0.2, 1.0, -0.3)], trials=1)
    assert listed.elevation_sine_mse == pytest.approx(0.4**2)
    (wide,) = evaluate(sure, rig="sim-32x32", overrides=PLANE, source_sine=(-0.9, 0.9), trials=1)
    assert wide.sources.elevation_sine == (-0.4, 0.4)  # no direction lies at 0.9 and 0.45
    assert evaluate(guess, trials=1)[0].elevation_sine_mse is None


@pytest.mark.parametrize(
    ("rig", "overrides"),
    [
        ("sim-surface", {"array.rows": 2, "array.columns": 4, "impairments.background_db": -3}),
        ("sim-512", {"array.elements": 8, "impairments.phase_bits": 1}),
    ],
)
def test_short_is_against_the_best_of_every_beam_that_the_hardware_has(rig, overrides):
    every = np.array(list(product([1, -1], repeat=8))) / math.sqrt(8)
    (summary,) = evaluate(guess, rig=rig, overrides=overrides, trials=5)
    with testbed.open_rig(rig, overrides=overrides) as opened:
        beam = testbed.train(opened, guess).weights
        for row in summary.results:
            opened.move_to(row.true_sine, row.true_range_m, row.true_elevation_sine)
            heard = np.abs(np.vstack([beam, every]) @ opened.truth.channel + opened.truth.background)
            assert row.short_db == pytest.approx(20 * np.log10(heard.max() / heard[0]), abs=0.01)


def test_a_miss_is_30_db_short():
    answers = [False, False, True]

    def once(array):
        found = yield from guess(array)
        return found if answers.pop() else testbed.Estimate.nothing(array)

    (summary,) = evaluate(once, places=[PLACE], trials=3)
    assert (summary.missed, summary.short_db, summary.median_short_db) == pytest.approx((2, 20, 30))


def test_greedy_is_scored_on_a_surface_as_any_scheme_is():
    greedy, focus = evaluate("greedy", "focus", rig="sim-surface", overrides=PLANE, trials=3)
    assert greedy.probes > 48 and focus.short_db <= greedy.short_db < 3


def test_a_moving_source_sets_off_anew_for_each_scheme_and_is_scored_where_it_got_to():
    slow = {"impairments.probe_s": 0.01}
    result = evaluate(guess, left_only, guess, rig="sim-walker", overrides=slow, places=[PLACE], trials=2)
    with testbed.open_rig("sim-walker") as rig:
        rig.wait(10 * 0.01)
        assert result[0].results.true_sine == pytest.approx([rig.truth.sine] * 2, abs=1e-12)
    assert result[0].sine_mse == result[2].sine_mse > 0
    assert result[1].results.true_sine[0] != result[0].results.true_sine[0]


def test_an_emulated_source_moves_without_a_stage():
    with testbed.open_rig("serial-64", overrides={"positioner": None}, emulate=True) as rig:
        (summary,) = evaluate("coarse", rig=rig, trials=2)
    assert len(set(summary.results.true_sine)) == 2 and summary.sine_mse < rig.array.beamwidth**2


def test_a_served_simulator_gives_the_numbers_of_a_local_one(tmp_path):
    from testbed._remote.opening import open_station
    from testbed._remote.server import Server

    with open_station("sim-512") as local, Server(local, "tcp://127.0.0.1:0", folder=tmp_path) as server:
        assert evaluate("coarse", rig=server.address, trials=3) == evaluate("coarse", trials=3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"schemes": []}, "list of 1 to"),
        ({"schemes": ["corse"]}, "Did you mean 'coarse'"),
        ({"schemes": [("coarse", 3)]}, "is a pair"),
        ({"schemes": ["coarse,budget=3"]}, "no option 'budget'"),
        ({"candidate": 3}, "Did you mean 'candidates'"),
        ({"candidates": 0}, "option candidates"),
        ({"trials": 0}, "trials"),
        ({"trials": 10**12}, "trials"),
        ({"seed": -1}, "seed"),
        ({"users": 0}, "users"),
        ({"users": 2}, "noise power are known"),
        ({"coherence": 0}, "coherence"),
        ({"source_sine": (-30, 30)}, "degrees"),
        ({"source_range_m": (9, 3)}, "lower first"),
        ({"source_range_m": (3, math.inf)}, "finite"),
        ({"places": [0.2, 12]}, "pairs"),
        ({"places": [PLACE], "source_sine": (0, 1)}, "either"),
        ({"range_m": (9, 3)}, "near < far"),
        ({"workers": 2}, "Only simulated and replayed"),
        ({"executor": "pool"}, "Executor"),
    ],
)
def test_bad_arguments_are_refused_before_anything_moves(arguments, cause):
    rig = MovingBench()
    with pytest.raises(testbed.InputError, match=cause):
        testbed.evaluate(rig, **{"schemes": ["coarse"], **arguments})
    assert not rig.visited


def test_what_a_rig_cannot_do_is_refused(recording):
    dark = testbed.open_rig("sim-512", overrides={"source.on": False})
    for rig, arguments, cause in [
        (Bench(), {}, "neither move its source nor tell where it is"),
        (Bench(), {"source_sine": (0, 0.1)}, "one place only"),
        (dark, {}, "switched off"),
        (recording, {"source_sine": (0, 0.1)}, "only the places that were recorded"),
        (recording, {"places": [(0.0, 5.0)]}, "has no channel at"),
        (recording, {"users": 4}, "only 3"),
        ("sim-512", {"source_elevation_sine": (0, 0.1)}, "A line cannot see elevation"),
        ("sim-512", {"places": [(0, 5, 0.1)]}, "A line cannot see elevation"),
        ("sim-32x32", {"source_sine": (0, 0.9), "source_elevation_sine": (0, 0.9)}, "No direction"),
        ("sim-surface", {"users": 2}, "one beam at a time"),
        (object(), {}, "A rig needs"),
    ]:
        with pytest.raises(testbed.InputError, match=cause):
            evaluate("coarse", rig=rig, **arguments)


def test_the_command_prints_a_summary_for_each_scheme_and_saves_every_trial(cli, tmp_path):
    schemes = ["--scheme", "coarse", "--scheme", "fast,candidates=1", "--option", "beams=600"]
    first, second = cli("evaluate", *schemes, "--trials", 4, "--seed", 3, "--json", "--out", "all.csv").json
    result = evaluate("coarse", "fast,candidates=1", trials=4, seed=3, beams=600)
    for key in ("scheme", "trials", "missed", "sine_mse", "range_mse", "rate_loss", "gain_db", "probes"):
        assert [first[key], second[key]] == [getattr(each, key) for each in result]
    assert first["sources"] == {"sine": [-0.5, 0.5], "range_m": [6.2, 30]}
    assert second["versus_first"]["rate_loss"] == result.difference(1, 0)._asdict()
    with (tmp_path / "all.csv").open() as file:
        saved = [float(row["sine"]) for row in csv.DictReader(file) if row["scheme"] == second["scheme"]]
    assert saved == result[1].results.sine.tolist()


def test_the_command_prints_a_table(cli):
    schemes = ["--scheme", "mle", "--scheme", "coarse"]
    text = cli("evaluate", *schemes, "--trials", 2, "--users", 2, "--coherence", 1e4).stdout
    coarse = evaluate("coarse", trials=2, users=2, coherence=1e4)[0]
    row = next(line.split() for line in text.splitlines() if line.startswith("coarse"))
    assert row[:3] == ["coarse", "515", f"{coarse.sine_mse:.1e}"] and row[-1] == f"{coarse.net_rate:.2f}"
    assert "2 trials of 2 users" in text and "range 6.2 to 30 m" in text and "Each less mle" in text
