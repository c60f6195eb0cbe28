"""`version-1.run` is never made again: files like it are on labs' disks, and must always open."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import testbed


@pytest.fixture
def path(tmp_path):
    return shutil.copy(Path(__file__).with_name("version-1.run"), tmp_path)


def test_it_holds_what_was_stored(path):
    run = testbed.load_run(path)

    assert (run.done, run.failed, run.total) == (7, 1, 8)
    assert run.notes == ("Kept to show that version 1 stays readable.",)
    assert [len(each.amplitudes) for each in run] == [19, 19, 19, 1, 19, 19, 19, 16]
    assert (run[3].state, run[3].cause, run[7].state) == (
        "failed",
        "The meter does not answer.",
        "unfinished",
    )
    assert (run[0].estimate.range_m, run[5].estimate.range_m) == (0.20134768713256443, np.inf)
    assert (run[0].amplitudes[5], run[4].settings) == (0.012658936873069761, {"impairments.phase_bits": 3})
    assert testbed.load_run(path, analysis="mle")[5].estimate.range_m == 0.2021873484602413


def test_its_beams_still_mean_the_same_weights(path):
    run = testbed.load_run(path)
    attempts = [*run, *run.references(), *run.interrupted()]

    assert len(attempts) == 12
    for each in attempts:  # it was made without noise
        assert_allclose(abs(each.weights @ each.truth.channel), each.amplitudes, rtol=1e-9)


def test_it_can_be_resumed_with_the_seeds_that_it_began_with(path):
    run = testbed.resume_campaign(path, retry_failed=True)

    assert (run.done, run.failed) == (8, 0)
    assert (run[3].seed, run[7].seed) == (193745881236245, 161563712629623)
