import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import testbed
from testbed._core.control import Control, Stopped
from testbed._jobs.campaigns.loading import load_campaign
from testbed._jobs.campaigns.rehearsal import forecast
from testbed._jobs.campaigns.running import Watch, resume, start
from testbed._rigs.owner import RigOwner

SMALL = {"array.elements": 64}
LINE = {"schemes": ["coarse"], "retry_wait_s": 0, "positions": {"sine": [-0.3, 0.0, 0.3], "range_m": 1}}
SCAN = {
    "set": SMALL,
    "positions": {"sine": [0.18, 0.2], "range_m": [0.3, 0.5]},
    "beams": [{"sine": 0.2, "range_m": 0.3}, {"sine": 0.2}, {"scheme": "focus", "sine": 0.2, "range_m": 0.3}],
}


def stopping_after(events):
    control, seen = Control(), []

    def count(event):
        seen.append(event)
        if len(seen) == events:
            control.stop()

    return Watch(control=control, on_event=count)


def test_every_combination_is_trained_once_in_order(out):
    campaign = {
        "schemes": ["coarse", {"name": "coarse", "candidates": 5}],
        "repeats": 2,
        "set": SMALL,
        "positions": {"sine": [-0.3, 0.3], "range_m": 0.5},
        "axes": {
            "array.frequency": ["90 GHz", 100e9],
            "source.snr_db": {"start": 10, "stop": 20, "step": 10},
        },
    }

    run = testbed.run_campaign(campaign, out)

    assert [(*t.settings.values(), t.truth.sine, t.repeat, t.scheme, t.estimate.probes) for t in run] == [
        (frequency, snr_db, sine, repeat, *scheme)
        for frequency in (90e9, 100e9)
        for snr_db in (10, 20)
        for sine in (-0.3, 0.3)
        for repeat in (0, 1)
        for scheme in (("coarse", 67), ("coarse candidates=5", 69))
    ]
    assert all(t.array.frequency == t.settings["array.frequency"] for t in run)
    assert run[0].truth.noise_power == pytest.approx(10 * run[8].truth.noise_power)
    assert len({t.seed for t in run}) == 32


def test_a_stored_seed_repeats_its_training(out):
    training = testbed.run_campaign({**LINE, "schemes": ["adaptive"], "set": SMALL}, out)[2]

    with testbed.open_rig(overrides=SMALL) as rig:
        rig.move_to(0.3, 1)
        assert testbed.train(rig, "adaptive", seed=training.seed) == training.estimate


@pytest.mark.parametrize("table", [{**LINE, "set": SMALL, "axes": {"source.snr_db": [0, np.inf]}}, SCAN])
@pytest.mark.parametrize("events", [1, 2, 8])
def test_a_stopped_campaign_resumes_to_the_same_result(tmp_path, out, results, table, events):
    table = {**table, "repeats": 2, "reference": {"every": 2}}
    with pytest.raises(Stopped):
        start(load_campaign(table), out, watch=stopping_after(events))
    assert testbed.load_run(out).done < testbed.load_run(out).total

    resumed = testbed.resume_campaign(out)

    assert_equal(results(resumed), results(testbed.run_campaign(table, tmp_path / "whole.run")))


def test_a_resume_needs_none_of_the_files_that_the_campaign_named(tmp_path, out):
    files = [tmp_path / name for name in ("rig.toml", "places.csv", "beam.npy", "calibration.json")]
    files[0].write_text('driver = "sim"\n[array]\nelements = 8\nfrequency = "28 GHz"\n[source]\nsnr_db = inf')
    files[1].write_text("sine,range_m\n0,1\n0.25,1\n")
    np.save(files[2], np.ones(8))
    testbed.save_calibration(testbed.Calibration(testbed.Array(8, 28e9), np.full(8, 1j)), files[3])
    table = {"rig": files[0], "positions": files[1], "beams": [{"file": files[2]}], "calibration": files[3]}
    with pytest.raises(Stopped):
        start(load_campaign(table), out, watch=stopping_after(1))
    for file in files:
        file.unlink()

    ahead, null = testbed.resume_campaign(out)

    assert_allclose(null.weights, np.full((1, 8), -1j / 8**0.5))
    assert null.amplitudes[0] < 0.05 * ahead.amplitudes[0]


def test_a_passing_fault_is_retried_and_its_probes_are_kept(out, staged_rig):
    run = testbed.run_campaign(LINE, out, rig=staged_rig(fails=lambda call: call == 2))

    (first_try,) = run.interrupted()
    assert (run.done, run.failed) == (3, 0)
    assert (first_try.index, first_try.cause, len(first_try.amplitudes)) == (
        0,
        "The meter does not answer.",
        1,
    )


def test_a_training_that_keeps_failing_is_recorded_and_the_campaign_goes_on(out, staged_rig):
    rig, faulty = staged_rig(), True

    def fragile(array):
        yield array.sweep()
        if faulty and rig.place[0] == 0:
            raise ZeroDivisionError("at broadside")
        return testbed.Estimate.at(array, 0.1, 1.0)

    run = testbed.run_campaign({**LINE, "schemes": [fragile], "rig": rig}, out)

    assert [each.state for each in run] == ["done", "failed", "done"]
    assert run[1].cause.startswith("ZeroDivisionError: at broadside")
    assert len(list(run.interrupted())) == 2
    faulty = False
    assert testbed.resume_campaign(out, rig=rig).failed == 1
    with pytest.raises(testbed.InputError, match=r"schemes=\[fragile\]"):
        testbed.resume_campaign(out, rig=rig, retry_failed=True)
    testbed.resume_campaign(out, rig=rig, schemes=[fragile], retry_failed=True)
    assert (run.done, run.failed, len(run)) == (3, 0, 3)


def test_a_blocked_place_fails_alone(out, staged_rig):
    run = testbed.run_campaign(LINE, out, rig=staged_rig(blocked=lambda sine: sine == 0))

    assert [each.cause for each in run] == [None, "The stage is in alarm.", None]
    assert run[1].truth.sine == 0


@pytest.mark.parametrize("part", ["fails", "blocked"])
def test_a_rig_that_stays_dead_stops_the_campaign_resumably(out, staged_rig, part):
    rig = staged_rig()

    def die(event):
        if isinstance(event, testbed.Finished):
            setattr(rig, part, lambda _: True)

    with pytest.raises(testbed.RigError, match="stopped working at training 1"):
        testbed.run_campaign(LINE | {"measure_gain": False}, out, rig=rig, on_event=die)

    assert [each.state for each in testbed.load_run(out)] == ["done", "unfinished"]
    with pytest.raises(testbed.InputError, match="Give that rig again"):
        testbed.resume_campaign(out)
    with testbed.open_rig() as other, pytest.raises(testbed.InputError, match="cannot go on with"):
        testbed.resume_campaign(out, rig=other)
    assert [each.state for each in testbed.resume_campaign(out, rig=staged_rig())] == ["done"] * 3


def test_a_lost_instrument_is_reopened(tmp_path, out):
    (tmp_path / "lab.py").write_text(
        "import testbed\n"
        "class Rig:\n"
        "    array, opened = testbed.Array(16, 28e9), 0\n"
        "    def __init__(self):\n"
        "        Rig.opened += 1\n"
        "        if Rig.opened == 2: raise ConnectionRefusedError('still booting')\n"
        "        self.identities = {'link': str(Rig.opened)}\n"
        "    def measure(self, weights):\n"
        "        if Rig.opened == 1: raise ConnectionResetError('link lost')\n"
        "        return abs(weights @ self.array.channel(0.1, 1))\n"
    )
    (tmp_path / "rig.toml").write_text('driver = "lab.py:Rig"')

    run = testbed.run_campaign({"rig": tmp_path / "rig.toml", "schemes": ["coarse"], "retry_wait_s": 0}, out)

    assert run[0].state == "done"
    assert [setup["identities"]["link"] for setup in run.provenance["setups"]] == ["1", "3"]


def test_the_callers_own_error_is_not_taken_for_a_failed_training(out):
    with pytest.raises(ZeroDivisionError):
        testbed.run_campaign(LINE, out, on_event=lambda event: 1 / 0)


def test_the_operator_is_asked_once_for_each_place(out, lab_rig):
    rig, asked = lab_rig(fails=lambda call: call == 2), []

    def operator(text):
        rig.place = (-0.3, 0.0, 0.3)[len(asked)], 1.0
        asked.append(text)

    run = testbed.run_campaign({**LINE, "repeats": 2}, out, rig=rig, prompt=operator)

    assert asked[2] == "Move the source to +17.46°, 1.000 m (x +0.300 m, y 0.954 m)."
    assert_allclose(run.table()["sine"], run.table()["true_sine"], atol=0.04)


def test_reference_probes_show_drift(out, staged_rig):
    rig = staged_rig()
    steady, gain = rig.measure, [1.0]
    rig.measure = lambda weights: gain[-1] * steady(weights)

    def cool(event):
        if isinstance(event, testbed.Finished):
            gain.append(gain[-1] * 0.9)

    run = testbed.run_campaign({**LINE, "reference": {"every": 2}}, out, rig=rig, on_event=cool)

    levels = np.array([each.amplitudes.mean() for each in run.references()])
    assert_allclose(levels / levels[0], [1, 0.9**2, 0.9**3])
    assert [sine for sine, _ in rig.moves] == [-0.3, 0.0, -0.3, 0.3, -0.3]


def test_a_scan_holds_its_beams_and_makes_no_estimate(out):
    run = testbed.run_campaign(SCAN, out, overrides={"source.snr_db": 80})

    table = run.table()
    assert all(each.estimate is None and each.state == "done" for each in run)
    for each, heard in zip(run, table["amplitude_far field at 11.54 deg"], strict=True):
        assert heard == pytest.approx(abs(each.array.focus(0.2, np.inf)[0] @ each.truth.channel), rel=1e-4)
    trained, focused = (table[f"amplitude_{kind} at 11.54 deg 0.3 m"] for kind in ("trained", "focused"))
    assert_allclose(trained, focused, rtol=1e-2)


def test_a_run_is_never_overwritten(out):
    testbed.run_campaign(LINE, out)

    with pytest.raises(testbed.InputError, match="already exists"):
        testbed.run_campaign({**LINE, "repeats": 2}, out)

    assert testbed.load_run(out).total == 3


def test_an_open_rig_takes_no_axes(out, staged_rig):
    with pytest.raises(testbed.InputError, match="already open"):
        testbed.run_campaign({**LINE, "axes": {"source.snr_db": [1, 2]}}, out, rig=staged_rig())

    assert not out.exists()


def test_a_lent_rig_that_can_be_reopened_takes_axes(out):
    owner = RigOwner()
    owner.open("sim-512", SMALL)
    campaign = load_campaign({"rig": "ignored", "schemes": ["coarse"], "axes": {"source.snr_db": [1, 2]}})
    run = start(campaign, out, lent=owner)

    assert owner.is_open and owner.config.source.snr_db == 2
    assert run[0].truth.noise_power > run[1].truth.noise_power
    assert [each.array.elements for each in run] == [64, 64]


def test_a_resume_may_change_the_rig(out):
    with pytest.raises(Stopped):
        start(load_campaign({**LINE, "set": SMALL}), out, watch=stopping_after(1))

    run = testbed.resume_campaign(out, overrides={"rig": "sim-512", "source.snr_db": np.inf})

    assert [(each.array.elements, each.truth.noise_power) for each in run] == [(64, 0)] * 3


def test_a_stored_campaigns_code_can_be_refused(tmp_path, out):
    (tmp_path / "mine.py").write_text("def scheme(array):\n    yield array.sweep()\n")
    with pytest.raises(Stopped):
        start(load_campaign({"schemes": [f"{tmp_path}/mine.py:scheme"]}), out, watch=stopping_after(1))

    with pytest.raises(testbed.InputError, match="may not be loaded"):
        resume(out, allow_code=False)


def test_a_replayed_rig_gives_its_own_places(tmp_path, out):
    array, sines, ranges_m = testbed.Array(32, 28e9), [-0.2, 0.4], [1.0, 2.0]
    np.savez(
        tmp_path / "h.npz",
        channels=array.channel(sines, ranges_m),
        sine=sines,
        range_m=ranges_m,
        frequency=28e9,
    )
    (tmp_path / "rig.toml").write_text('driver = "replay"\n[replay]\nfile = "h.npz"')
    table = {"rig": tmp_path / "rig.toml", "schemes": ["mle"], "positions": {"recorded": True}}

    run = testbed.run_campaign(table, out)

    for each, place in zip(run, zip(sines, ranges_m, strict=True), strict=True):
        assert (each.truth.sine, each.truth.range_m) == place
        assert_allclose(each.amplitudes, abs(array.sweep() @ array.channel(*place)))


def test_emulated_hardware_records_its_stage_and_instruments(out):
    table = {"rig": "serial-64", "schemes": ["coarse"], "positions": {"x_m": [-0.2, 0.2], "y_m": 1.2}}

    run = testbed.run_campaign(table, out, emulate=True)

    assert_allclose(run.table()["sine"], [-0.164, 0.164], atol=0.03)
    assert run[0].stage != run[1].stage
    assert run.provenance["setups"][0]["identities"].keys() == {"beamformer", "receiver", "positioner"}


def test_a_dry_run_knows_the_stages_travel():
    table = {"rig": "serial-64", "schemes": ["coarse"], "positions": {"sine": 0, "range_m": [1, 30]}}

    with pytest.raises(testbed.InputError, match="30"):
        forecast(load_campaign(table), emulate=True)


def test_a_dry_run_foresees_the_probes_and_the_disk(out, monkeypatch):
    monkeypatch.setattr("testbed._jobs.campaigns.rehearsal._MOST_REHEARSED", 30)
    table = {**LINE, "repeats": 40}

    foreseen = forecast(load_campaign(table))

    run = testbed.run_campaign(table, out)
    assert (foreseen.total, foreseen.probes) == (120, run.table()["probes"].sum())
    assert foreseen.disk_bytes == pytest.approx(out.stat().st_size, rel=0.3)


def test_an_emulated_source_with_no_stage_moves_without_an_operator(out):
    table = {"rig": "phaser", "schemes": ["mle"], "positions": {"sine": [-0.4, 0.1], "range_m": 2}}

    found = testbed.run_campaign(table, out, emulate=True, prompt=pytest.fail).table()

    assert_allclose(found["sine"], [-0.4, 0.1], atol=0.03)
    assert np.isfinite(found["rate_loss"]).all()  # the true channel was stored
