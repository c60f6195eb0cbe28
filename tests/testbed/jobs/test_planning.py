"""`plan`, against what training then achieves."""

import json
import math

import numpy as np
import pytest

import testbed
from testbed._jobs.planning import Design
from testbed.algorithms._geometry.places import Place
from testbed.sim._scene import Source

LINE = {"array.elements": 64, "array.frequency": "28GHz", "source.range_m": 5}
PLANE = {"array.rows": 8, "array.columns": 12, "source.range_m": 0.15}


@pytest.fixture
def plan(command):
    def run(rig, overrides, *words):
        assignments = [word for key, value in overrides.items() for word in ("--set", f"{key}={value}")]
        return command("plan", rig, *assignments, *words).stdout

    return run


def test_range_is_given_past_the_near_field_where_the_data_bound_it(plan):
    found = json.loads(plan("sim-512", LINE, "--json"))
    (achieved,) = testbed.evaluate(
        "sim-512", "focus", overrides=LINE, places=[(0.2, 5)], trials=40, workers=1
    )
    source = found["source"]
    assert found["modified_rayleigh_m"] < source["range_m"] == 5 < found["range_limit_m"]
    assert source["range_error_m"] == pytest.approx(achieved.range_mse**0.5, rel=0.3)
    assert found["places"][-1] == source


def test_element_errors_and_noise_each_end_the_range():
    array, loud = testbed.Array(64, 28e9), Source(snr_db=80)
    ideal, rough = (Design(array, loud, error_deg).range_limit_m() for error_deg in (0.0, None))
    assert rough < ideal and Design(array, Source(snr_db=0), 0.0).range_limit_m() < rough
    design = Design(array, loud)
    assert math.isfinite(design.errors(Place(0, rough))[-1]) and math.isinf(
        design.errors(Place(0, 1.02 * rough))[-1]
    )


def test_a_planes_angles_are_as_sure_as_it_says(plan):
    place = Place(0.6, 0.15, 0.5)
    words = ("--sine", place.sine, "--elevation-sine", place.elevation_sine, "--range-m", place.range_m)
    (row,) = json.loads(plan("sim-32x32", PLANE, *words, "--json"))["places"]
    (achieved,) = testbed.evaluate(
        "sim-32x32", "focus", overrides=PLANE, places=[(0.6, 0.15, 0.5)], trials=50
    )
    found = [Place(each.sine, each.range_m, each.elevation_sine) for each in achieved.results]
    spreads = np.std([(each.angle_deg, each.elevation_deg, each.range_m) for each in found], axis=0)
    promised = [row[name] for name in ("angle_error_deg", "elevation_error_deg", "range_error_m")]
    assert promised == pytest.approx(spreads, rel=0.3)


def test_a_surface_has_its_sources_row_and_a_map(plan, tmp_path):
    text = plan("sim-surface", PLANE, "--plot", "map.svg")
    assert next(line for line in text.splitlines() if line.endswith("source")).split()[:3] == [
        "15°",
        "10°",
        "0.15",
    ]
    drawn = (tmp_path / "map.svg").read_text("utf-8")
    assert "Elevation error" in drawn and "10^" not in drawn


@pytest.mark.parametrize(
    ("rig", "words", "cause"),
    [
        ("sim-512", ["--elevation-sine", 0.1], "needs a plane"),
        ("sim-32x32", ["--sine", 0.9, "--elevation-sine", 0.9], "No direction"),
        ("sim-512", ["--sine", 30], "degrees"),
    ],
)
def test_a_place_that_is_none_is_refused(plan, rig, words, cause):
    with pytest.raises(testbed.InputError, match=cause):
        plan(rig, {}, *words)
