import numpy as np
import pytest

import testbed
from testbed._formats.runs.reanalysis import Recipe, reanalyse
from testbed.algorithms._theory.scoring import rate_loss


def test_a_refit_is_that_of_the_stored_probes_and_leaves_the_original(record):
    path, trainings = record(["coarse", "coarse"])

    refitted = reanalyse(path, Recipe(range_m=(0.2, 3.0)))

    assert [each.estimate for each in testbed.load_run(path)] == [events[-1].estimate for events in trainings]
    for each in refitted:
        direct = testbed.estimate(
            each.array, each.amplitudes, weights=each.weights, range_m=(0.2, 3.0), averaged=False
        )
        assert each.estimate.range_m == pytest.approx(direct.range_m, rel=1e-3)
        assert each.estimate.range_interval is not None
    assert reanalyse(path, Recipe()).analyses == ("mle", "mle-2")


def test_a_calibration_made_later_rescues_a_run(record):
    path, _ = record(["coarse"], overrides={"impairments.phase_error_deg": 60})
    (original,) = testbed.load_run(path)
    truth = original.truth
    response = truth.channel / original.array.channel(truth.sine, truth.range_m)

    (rescued,) = reanalyse(
        path, Recipe(calibration=testbed.Calibration(original.array, response / abs(response)))
    )

    losses = [
        rate_loss(each.estimate.weights, truth.channel, truth.noise_power) for each in (original, rescued)
    ]
    assert losses[0] > 1
    assert losses[1] < 0.01


def test_a_refit_keeps_the_runs_calibration_unless_told_not_to(record, calibration):
    path, _ = record(["mle"], calibration=calibration)
    (original,) = testbed.load_run(path)

    (same,) = reanalyse(path, Recipe())
    (without,) = reanalyse(path, Recipe(uncalibrated=True))

    assert same.estimate.sine == pytest.approx(original.estimate.sine, abs=1e-9)
    assert np.array_equal(
        without.estimate.weights, without.array.focus(without.estimate.sine, without.estimate.range_m)[0]
    )


def test_a_training_that_the_estimator_cannot_read_is_marked(record):
    path, _ = record(["coarse", "adaptive"])

    sweep, other = reanalyse(path, Recipe(scheme="refined"), name="second look")

    assert (sweep.state, other.state, other.estimate) == ("done", "failed", None)
    assert "DFT sweep" in other.cause
    assert testbed.load_run(path)[1].state == "done"


@pytest.mark.parametrize(
    ("recipe", "name", "message"),
    [
        (Recipe(scheme="mel"), None, "not by 'mel'"),
        (Recipe(options={"nonsense": 1}), None, "no option"),
        (Recipe(), "original", "already has"),
    ],
)
def test_a_refused_analysis_stores_nothing(record, recipe, name, message):
    path, _ = record(["coarse"])

    with pytest.raises(testbed.InputError, match=message):
        reanalyse(path, recipe, name=name)

    assert testbed.load_run(path).analyses == ()


def test_a_misspelt_analysis_is_suggested(record):
    path, _ = record(["coarse"])
    reanalyse(path, Recipe(), name="careful")

    with pytest.raises(testbed.InputError, match="Did you mean 'careful'"):
        testbed.load_run(path, analysis="carefull")


def test_a_refit_knows_what_the_rig_said_of_its_elements(record):
    path, _ = record(["mle"], overrides={"source.range_m": 3.0, "source.snr_db": 30})

    (refitted,) = reanalyse(path, Recipe())

    assert refitted.estimate.range_interval == pytest.approx(
        testbed.load_run(path)[0].estimate.range_interval
    )
    assert refitted.estimate.range_interval[1] < 4
