import json

import numpy as np
import pytest

import testbed
from testbed._formats.records import EstimateRecord, beams_record, estimate_record, restore_beams, to_json
from testbed.algorithms._geometry.beams import Dense, Scaled
from testbed.algorithms._geometry.rounding import quantise

ARRAY = testbed.Array(64, 28e9)
FOCUSED = ARRAY.focus([0.1, -0.5], [2.0, np.inf], widen=[0, -0.1])


@pytest.mark.parametrize(
    ("beams", "kind"),
    [
        (ARRAY.sweep(128)[5:9], "sweep"),
        (FOCUSED, "focused"),
        (Scaled(ARRAY, ARRAY.sweep(), np.exp(1j * np.arange(64))), "scaled"),
        (Dense(ARRAY, np.asarray(FOCUSED)), "dense"),
        (Dense(ARRAY, np.zeros((0, 64), complex)), "dense"),
        (Dense(ARRAY, quantise(np.asarray(ARRAY.sweep()), phase_bits=6)), "coded"),
    ],
)
def test_beams_come_back_bit_for_bit(beams, kind):
    record = json.loads(to_json(beams_record(beams)))
    assert record["kind"] == kind
    assert np.array_equal(np.asarray(restore_beams(ARRAY, record)), np.asarray(beams))


@pytest.mark.parametrize("scheme", ["coarse", "mle"])
@pytest.mark.parametrize("gain", [0, 1])
@pytest.mark.parametrize("range_m", [1.0, np.inf])
def test_estimates_come_back_with_their_infinities_and_nans(scheme, gain, range_m):
    found = testbed.estimate(ARRAY, gain * np.abs(ARRAY.sweep() @ ARRAY.channel(0.2, range_m)), scheme)
    assert repr(EstimateRecord.read(json.loads(to_json(found))).build(found.weights)) == repr(found)


def test_a_key_that_a_reader_does_not_know_is_refused():
    with pytest.raises(testbed.InputError, match="tilt"):
        restore_beams(ARRAY, beams_record(FOCUSED) | {"tilt": [0, 0]})
    with pytest.raises(testbed.InputError, match="tilt"):
        EstimateRecord.read(estimate_record(testbed.Estimate.at(ARRAY, 0, 1)) | {"tilt": 0})
