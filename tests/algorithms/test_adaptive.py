import numpy as np
import pytest

import testbed


@pytest.mark.parametrize(
    ("snr_db", "trials", "most_probes", "most_loss"),
    [(20, 200, 24, 0.002), (10, 80, 40, 0.02), (4, 40, 90, 0.05)],
)
def test_it_stops_when_sure(score, snr_db, trials, most_probes, most_loss):
    summary = score("adaptive", snr_db, trials)
    assert summary.probes <= most_probes and summary.rate_loss <= most_loss
    assert summary.sine_coverage >= 0.87 and summary.range_coverage >= 0.87


def test_it_spends_more_on_a_weak_link(score):
    assert score("adaptive", 4, 10).probes > 1.5 * score("adaptive", 20, 10).probes


def test_twenty_probes_are_enough_at_20_db(score):
    summary = score("adaptive", 20, 150, budget=20)
    assert summary.results.probes.max() <= 20 and summary.rate_loss <= 0.02


def test_probes_have_constant_modulus_and_follow_the_seed(channel_rig, paper_array):
    def sent(seed):
        rig = channel_rig(paper_array, paper_array.channel(0.2, 12.0), 0.05)
        testbed.train(rig, "adaptive", seed=seed)
        return np.concatenate(rig.sent)

    np.testing.assert_allclose(np.abs(sent(1)), 512**-0.5)
    assert np.array_equal(sent(1), sent(1)) and not np.array_equal(sent(1), sent(2))


@pytest.mark.parametrize("budget", [1, 3, 6, 9])
def test_running_out_is_reported(budget):
    with testbed.open_rig("sim-512", overrides={"source.range_m": 28}) as rig:
        found = testbed.train(rig, "adaptive", seed=0, budget=budget)
    assert found.probes == budget and [caveat.code for caveat in found.warnings][-1:] == ["unsure"]


@pytest.mark.parametrize(("elements", "averages", "probes"), [(16, 1, 128), (200, 1, 200), (32, 64, 128)])
def test_it_gives_up_on_noise(elements, averages, probes):
    overrides = {"source.on": False, "array.elements": elements, "impairments.averages": averages}
    with testbed.open_rig("sim-512", overrides=overrides) as rig:
        found = testbed.train(rig, "adaptive", seed=0)
    assert (found.detected, found.probes) == (False, probes)


def test_a_silent_rig_has_no_source(channel_rig, paper_array):
    assert not testbed.train(channel_rig(paper_array, np.zeros(512)), "adaptive", budget=12).detected


def test_batches_save_round_trips():
    def batches(batch):
        events = []
        with testbed.open_rig("sim-512", overrides={"source.snr_db": 8}) as rig:
            found = testbed.train(rig, "adaptive", seed=0, batch=batch, on_event=events.append)
        assert found.range_m == pytest.approx(12, rel=0.05)
        return events[-2].batch + 1

    assert batches(8) < 0.6 * batches(1)


@pytest.mark.parametrize(
    ("elements", "wavelengths_apart"), [(4, 0.5), (21, 0.25), (64, 1.0), (32, 4.0), (2048, 0.5)]
)
def test_any_array(channel_rig, elements, wavelengths_apart):
    array = testbed.Array(elements, 299_792_458 / 0.01, 0.01 * wavelengths_apart)
    channel = array.channel(0.37, 2 * array.fresnel_m)
    found = testbed.train(channel_rig(array, channel, 0.02), "adaptive", seed=0)
    assert abs(found.weights @ channel) > 0.99 * np.linalg.norm(channel) and found.probes < 40
