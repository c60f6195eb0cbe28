import numpy as np
import pytest

import testbed
from testbed._jobs.campaigns.gain import GainMeter
from testbed._jobs.campaigns.loading import load_campaign
from testbed._jobs.campaigns.running import prepared

PLACES = [(0.1, 0.3), (-0.4, 0.5)]
CAMPAIGN = {"schemes": ["mle", "coarse"], "repeats": 2, "positions": PLACES}


def counting(rig):
    measure, counts = rig.measure, []
    rig.measure = lambda weights: counts.append(len(weights)) or measure(weights)
    return counts


def test_a_rig_that_knows_no_truth_has_its_gain_measured(staged_rig, out):
    rig, events = staged_rig(), []
    counts = counting(rig)

    run = testbed.run_campaign(CAMPAIGN, out, rig=rig, on_event=events.append)

    table = run.table()
    for row, each in enumerate(run):
        channel = rig.array.channel(*PLACES[each.position])
        heard, best = abs(each.estimate.weights @ channel), abs(rig.array.sweep() @ channel).max()
        assert table["power_db"][row] == pytest.approx(20 * np.log10(heard))
        assert table["gain_db"][row] == pytest.approx(20 * np.log10(heard / best))
        assert table["rate_loss"][row] == pytest.approx(
            2 * np.log2(abs(channel).sum() / 32**0.5 / heard), abs=1e-9
        )
    assert (
        sum(len(each.asked) for each in events if isinstance(each, testbed.Probed)) == table["probes"].sum()
    )
    assert sum(counts) == table["probes"].sum() + 8 * 4 + 2 * (32 + 8)
    assert rig.moves == PLACES


def test_a_key_turns_it_off(staged_rig, out):
    counts = counting(rig := staged_rig())

    table = testbed.run_campaign(CAMPAIGN | {"measure_gain": False}, out, rig=rig).table()

    assert (sum(counts), "power_db" in table) == (table["probes"].sum(), False)


def test_a_resume_measures_the_gain_that_a_kill_left_out(staged_rig, out, tmp_path, monkeypatch, results):
    measure = GainMeter.measure

    def killed_at_the_last(meter, index, *rest):
        if index == 7:
            raise KeyboardInterrupt
        measure(meter, index, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(GainMeter, "measure", killed_at_the_last)
        testbed.run_campaign(CAMPAIGN, out, rig=staged_rig())
    counts = counting(rig := staged_rig())

    resumed = testbed.resume_campaign(out, rig=rig)

    assert sum(counts) == 4
    whole = testbed.run_campaign(CAMPAIGN, tmp_path / "whole.run", rig=staged_rig())
    np.testing.assert_equal(results(resumed), results(whole))


def test_the_power_follows_an_axis_over_the_transmitters_level(out):
    keys = {"transmitter": {"driver": "scpi", "max_level_dbm": 5}, "source.snr_db": 40}
    campaign = {"rig": "serial-64", "schemes": ["coarse"], "set": keys}

    with pytest.raises(testbed.InputError, match="above max_level_dbm"):
        testbed.run_campaign(campaign | {"axes": {"transmitter.level_dbm": [0, 6]}}, out, emulate=True)
    run = testbed.run_campaign(
        campaign | {"axes": {"transmitter.level_dbm": ["-10 dBm", 0]}}, out, emulate=True
    )

    assert run.table()["transmitter.level_dbm"].tolist() == [-10, 0]
    assert np.diff(run.table()["power_db"]) == pytest.approx(10, abs=0.3)
    assert run.changes == {}


def test_a_stage_that_would_lose_its_zero_allows_only_one_setup():
    campaign = {"rig": "serial-64", "schemes": ["coarse"], "positions": {"x_m": 0.3, "y_m": 1.5}}
    keys = {f"{role}.address": "socket://127.0.0.1:9" for role in ("beamformer", "receiver", "positioner")}

    with pytest.raises(testbed.InputError, match="home"):
        prepared(
            load_campaign(
                campaign | {"axes": {"receiver.averages": [1, 2]}}, keys | {"positioner.home": False}
            )
        )
