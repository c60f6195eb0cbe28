"""Calibration files, and what using one checks."""

import json
import math
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed._formats.calibrations import calibration_record, restore_calibration
from testbed.algorithms._results import Caveat

# As version 1 writes it. Every later testbed must read this.
VERSION_1 = """{
  "format": "testbed-calibration",
  "version": 1,
  "date": "2026-03-04T05:06:07+00:00",
  "array": {"elements": 3, "frequency": 10000000000.0, "spacing": 0.014},
  "source": {"sine": -0.25, "range_m": null},
  "probes": 256,
  "error_deg": 1.5,
  "warnings": [{"code": "drift", "message": "It moved by 20\\u00b0."}],
  "response": [
    [1.0, 0.0],
    [0.0, -0.5],
    [0.1, 0.2]
  ]
}
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "calibration.json"


def test_version_1_is_read_and_written_as_it_always_was(path):
    path.write_text(VERSION_1)
    read = testbed.load_calibration(path)
    assert read.array == testbed.Array(3, 10e9, 0.014) and read.response.tolist() == [1, -0.5j, 0.1 + 0.2j]
    assert (read.date, read.source) == (datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC), (-0.25, math.inf))
    assert (read.probes, read.error_deg, read.warnings) == (256, 1.5, (Caveat("drift", "It moved by 20°."),))
    path.unlink()
    testbed.save_calibration(read, str(path))
    assert path.read_text() == VERSION_1


@given(st.lists(st.complex_numbers(allow_nan=False, allow_infinity=False), min_size=2).filter(any))
def test_a_record_loses_no_bit(response):
    made = testbed.Calibration(testbed.Array(len(response), 28e9), response)
    restored = restore_calibration(json.loads(json.dumps(calibration_record(made), allow_nan=False)))
    assert restored.response.tobytes() == made.response.tobytes()
    assert (restored.array, restored.date, restored.source) == (made.array, made.date, None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_survives_a_windows_editor(path, encoding):
    path.write_text(VERSION_1, encoding=encoding, newline="\r\n")
    assert testbed.load_calibration(path).response[1] == -0.5j


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 3, "novelty": 0', "version 3, newer"),
        ("testbed-calibration", "something", "not a calibration"),
        ("  ]\n}", "", "not valid JSON"),
        ("[0.1, 0.2]", "[0.1, NaN]", "response.2.1"),
        ("[0.1, 0.2]", "[0.1]", "response.2"),
        ("[0.1, 0.2]", '["0.1", true]', "response.2.0"),
        ('"elements": 3', '"elements": 4', "needs 4"),
        ('"elements": 3', '"elements": 1000000000000', "elements must be"),
        ('"probes"', '"probe"', "Did you mean 'probes'"),
        ("2026-03-04", "yesterday", "date"),
        ("{", "[" * 100_000, "not valid JSON"),
    ],
    ids=lambda each: each[:20],
)
def test_a_bad_file_is_refused_by_name(path, old, new, cause):
    path.write_text(VERSION_1.replace(old, new))
    with pytest.raises(testbed.InputError, match=cause) as refusal:
        testbed.load_calibration(path)
    assert str(path) in str(refusal.value)


def test_a_failed_save_names_the_path_and_leaves_nothing_behind(path):
    path.mkdir()
    with pytest.raises(OSError) as failure:
        testbed.save_calibration(testbed.Calibration(testbed.Array(2, 28e9), [1, 1j]), path)
    assert str(path) in str(failure.value) and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(("frequency", "warned"), [(28.2e9, False), (28.4e9, True)])
def test_training_warns_of_a_frequency_over_one_per_cent_away(simulated, path, frequency, warned):
    rig = simulated(16)
    made_for = testbed.Array(16, frequency, rig.array.spacing)
    testbed.save_calibration(testbed.Calibration(made_for, np.ones(16)), path)
    found = testbed.train(rig, calibration=path, seed=0)
    assert ("calibration_frequency" in [warning.code for warning in found.warnings]) == warned


@pytest.mark.parametrize("made_for", [testbed.Array(8, 28e9), testbed.Array(16, 28e9, 0.007)])
def test_training_refuses_another_arrays_calibration(simulated, path, made_for):
    testbed.save_calibration(testbed.Calibration(made_for, np.ones(made_for.elements)), path)
    with pytest.raises(testbed.InputError, match="Calibrate this array"):
        testbed.train(simulated(16), calibration=path)
