import json

import numpy as np
import pytest

import testbed
from testbed._formats.records import (
    ArrayRecord,
    EstimateRecord,
    beams_record,
    restore_beams,
    to_json,
)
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
    assert repr(
        EstimateRecord.read(json.loads(to_json(EstimateRecord.of(found)))).build(found.weights)
    ) == repr(found)


def test_a_key_that_a_reader_does_not_know_is_refused():
    with pytest.raises(testbed.InputError, match="tilt"):
        restore_beams(ARRAY, beams_record(FOCUSED) | {"tilt": [0, 0]})
    with pytest.raises(testbed.InputError, match="tilt"):
        EstimateRecord.read(dict(EstimateRecord.of(testbed.Estimate.at(ARRAY, 0, 1))) | {"tilt": 0})


PANEL = testbed.PlanarArray(3, 4, 28e9, (0.005, 0.006))
TILES = testbed.PlanarArray.from_positions([[0, 0], [0.01, 0], [0.03, 0.02]], 28e9)


@pytest.mark.parametrize(
    "array", [ARRAY, PANEL, TILES, testbed.ReflectingSurface(TILES, [1, -0.5j], (0, 0.2, 0))]
)
def test_any_array_comes_back_with_its_beams(array):
    record = ArrayRecord.read(json.loads(to_json(ArrayRecord.of(array))))

    assert (record.build(), record.version) == (array, 1 if array is ARRAY else 2)
    for beams in (array.sweep()[2:5], array.focus([0.1, 0.2], 1.0, elevation_sine=-0.3, widen=0.1)):
        assert np.array_equal(restore_beams(array, json.loads(to_json(beams_record(beams)))), beams)


def test_a_lines_beams_are_not_taken_for_a_planes():
    with pytest.raises(testbed.InputError, match="elevation_sines"):
        restore_beams(PANEL, beams_record(FOCUSED))
