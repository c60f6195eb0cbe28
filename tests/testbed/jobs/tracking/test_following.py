"""The built-in tracker, on simulated rigs."""

from itertools import groupby, islice
from typing import NamedTuple

import numpy as np
import pytest

import testbed
from testbed.algorithms._theory.scoring import short_db
from testbed.drivers._contracts import Truth


class Step(NamedTuple):
    fix: testbed.Fix
    truth: Truth
    short_db: float


def followed(name, overrides, steps, *, between=None, interval_s=0.02, **options):
    rig, done = testbed.open_rig(name, overrides=overrides), []
    for fix in islice(testbed.track(rig, seed=1, interval_s=interval_s, **options), steps):
        truth = rig.truth
        done.append(
            Step(fix, truth, short_db(rig.array, fix.estimate.weights, truth.channel, truth.background))
        )
        if between:
            between(rig, len(done))
    return done


def states(steps):
    return [state for state, _ in groupby(step.fix.state for step in steps)]


def mean_short_db(steps):
    return np.mean([step.short_db for step in steps])


def blocked(start_s, duration_s, loss_db=40):
    return {"source.blockages": [{"start_s": start_s, "duration_s": duration_s, "loss_db": loss_db}]}


@pytest.mark.parametrize(
    ("overrides", "probes", "most_db"),
    [
        ({}, None, 0.015),
        ({}, 2, 0.06),
        ({"source.snr_db": 10, "source.range_m": 25}, None, 0.15),
        ({"source.wander_db": 6}, None, 0.03),
        ({"source.snr_db": np.inf}, None, 0.015),
        ({"impairments.averages": 64, "impairments.rssi_step_db": 1}, None, 0.05),
    ],
)
def test_it_follows_a_walker(overrides, probes, most_db):
    steps = followed("sim-walker", {"source.range_m": 7} | overrides, 80, probes=probes)[9:]
    assert states(steps) == ["tracking"] and mean_short_db(steps) < most_db
    assert np.mean([step.fix.estimate.probes for step in steps]) < (probes or 3) + 0.5


def test_its_intervals_hold_about_as_often_as_they_say():
    steps = [step for seed in range(3) for step in followed("sim-walker", {"seed": seed}, 200)[9:]]
    for name, true in (("sine_interval", "sine"), ("range_interval", "range_m")):
        lows, highs = np.transpose([getattr(step.fix.estimate, name) for step in steps])
        values = np.array([getattr(step.truth, true) for step in steps])
        assert 0.88 < np.mean((lows <= values) & (values <= highs)) < 0.995


def test_it_knows_the_velocity_and_looks_ahead():
    steps = followed("sim-512", {"source.range_m": 7, "source.motion": {"kind": "line"}}, 60)
    fix, later = steps[-3].fix, steps[-1]
    ahead = fix.ahead(later.fix.time_s - fix.time_s)
    assert fix.velocity_m_per_s == pytest.approx((1.5, 0, 0), abs=0.3)
    assert abs(fix.estimate.sine - later.truth.sine) > 1 / 256
    assert ahead.sine_interval[0] < later.truth.sine < ahead.sine_interval[1]
    assert np.ptp(fix.estimate.sine_interval) < np.ptp(ahead.sine_interval) < 0.5 / 256


def test_it_coasts_through_a_blockage():
    steps = followed("sim-walker", {"source.range_m": 7} | blocked(0.4, 0.5), 60)
    assert states(steps) == ["tracking", "coasting", "tracking"]
    assert {step.fix.state for step in steps[20:45]} == {"coasting"}
    assert max(step.fix.estimate.probes for step in steps) <= 32 and steps[49].short_db < 0.1


def test_it_searches_once_the_prediction_is_stale():
    steps = followed("sim-walker", blocked(0.2, 1.2, 100), 40, interval_s=0.05)
    assert states(steps) == ["tracking", "coasting", "searching", "tracking"] and steps[-1].short_db < 0.1
    assert all(step.fix.estimate.detected == (step.fix.state != "searching") for step in steps)


def test_noise_is_never_tracked():
    rig = testbed.open_rig("sim-512", overrides={"source.on": False})
    fixes = list(islice(testbed.track(rig, seed=1), 12))
    assert {fix.state for fix in fixes} == {"searching"} and max(fix.estimate.probes for fix in fixes) <= 32


@pytest.mark.parametrize("place", [(0.21, 12), (0.23, 12), (-0.3, 7)])
def test_it_finds_a_source_that_is_put_elsewhere(place):
    steps = followed("sim-512", {}, 25, between=lambda rig, step: step == 10 and rig.move_to(*place))
    assert all(step.short_db < 1 for step in steps if step.fix.state == "tracking")
    assert states(steps[18:]) == ["tracking"]


def test_an_echo_is_flagged_and_left_when_the_source_is_back():
    echo = {"source.echoes": [{"sine": -0.3, "range_m": 14, "level_db": -8}]}
    steps = followed("sim-512", echo | blocked(0.2, 0.5), 70)
    on_the_echo = [step.fix.estimate for step in steps if step.fix.estimate.sine < 0]
    assert on_the_echo and all("weaker" in {each.code for each in found.warnings} for found in on_the_echo)
    assert steps[-1].fix.estimate.sine == pytest.approx(0.2, abs=1e-3)
    assert "weaker" not in {each.code for each in steps[-1].fix.estimate.warnings}


def test_a_source_that_leaves_the_stated_ranges_is_flagged():
    steps = followed("sim-512", {"source.motion": {"kind": "line", "heading_deg": 0}}, 35, range_m=(5, 12.5))
    first, last = ([each.code for each in steps[index].fix.estimate.warnings] for index in (5, -1))
    assert (first, last) == ([], ["range_limit"])


def test_slow_steps_spend_more_probes_and_keep_the_source():
    steps = followed("sim-walker", {"source.range_m": 7}, 15, interval_s=0.25)
    assert states(steps) == ["tracking"] and mean_short_db(steps) < 0.05


def test_a_small_array_follows_the_angle_and_claims_no_range():
    small = {"array.elements": 8, "array.frequency": 10e9, "source.range_m": 8, "source.snr_db": 10}
    steps = followed("sim-walker", small, 50)[9:]
    assert states(steps) == ["tracking"] and mean_short_db(steps) < 0.1
    assert np.mean([step.fix.estimate.range_interval[1] == np.inf for step in steps]) > 0.8


def test_a_plane_follows_a_source_that_climbs():
    motion = {"kind": "line", "to_m": [-1, 1.5, 1]}
    steps = followed("sim-32x32", {"source.range_m": 1.2, "source.motion": motion}, 40)[9:]
    last = steps[-1]
    assert states(steps) == ["tracking"] and mean_short_db(steps) < 0.1 and last.fix.estimate.probes == 4
    assert last.fix.estimate.position_m == pytest.approx(last.truth.place.position_m, abs=0.15)


@pytest.mark.parametrize(("background_db", "most_bins"), [(None, 0.1), (-15, 0.5)])
def test_a_slow_surface_follows_a_source_that_moves_between_its_probes(background_db, most_bins):
    overrides = {
        "source.range_m": 1.0,
        "source.motion": {"kind": "walk", "speed_m_per_s": 0.3, "range_m": [0.6, 1.5]},
        "impairments": {"probe_s": 0.006, "background_db": background_db},
    }
    steps = followed("sim-surface", overrides, 60, interval_s=None)[20:]
    errors = [np.subtract(s.fix.estimate.place.direction, s.truth.place.direction) for s in steps]
    assert states(steps) == ["tracking"] and np.linalg.norm(errors, axis=1).max() < most_bins / 16


def test_a_still_sources_pattern_uses_the_background():
    steps = followed("sim-surface", {}, 30)[10:]
    assert mean_short_db(steps) < 0.2


def test_a_background_is_not_taken_for_the_source():
    steps = followed("sim-surface", blocked(0.2, 9, 80), 20)
    assert {step.fix.state for step in steps[10:]} == {"coasting"}
