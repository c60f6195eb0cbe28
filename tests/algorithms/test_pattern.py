"""Each closed form against the brute-force sum over elements."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from testbed import Array
from testbed.algorithms import (
    central_gain,
    modified_rayleigh_m,
    nearness,
    pattern_gain,
    pattern_width,
    range_from_width,
)
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._theory.pattern import curvature_floor, edge_shift, edge_threshold, exact_threshold

CASES = [(Array(512, 100e9), 0.0, 8.0), (Array(512, 100e9), 0.4, 12.0), (Array(400, 60e9, 0.002), -0.2, 6.0)]


def summed(array, sine, range_m, toward):
    return np.abs(array.focus(toward, np.inf) @ array.focus(sine, range_m)[0].conj())


def measured_width(array, sine, range_m, threshold):
    toward = sine + np.linspace(-0.1, 0.1, 4001)
    gains = summed(array, sine, range_m, toward)
    return np.ptp(toward[gains > threshold * gains[2000]])


@pytest.mark.parametrize(("array", "sine", "range_m"), [*CASES, (CASES[0][0], 0.3, np.inf)])
def test_the_pattern_and_its_central_gain(array, sine, range_m):
    bins, alpha = np.linspace(-25, 25, 201), nearness(array, sine, range_m)
    gains = summed(array, sine, range_m, sine - bins * array.beamwidth)
    assert_allclose(pattern_gain(alpha, bins), gains, atol=0.012)
    assert central_gain(alpha) == pytest.approx(gains[100], abs=0.002)


@pytest.mark.parametrize("threshold", [0.3, 0.5, 0.7])
@pytest.mark.parametrize(("array", "sine", "range_m"), CASES)
def test_width_and_its_inverse(array, sine, range_m, threshold):
    width = pattern_width(array, sine, range_m, threshold=threshold)
    assert width == pytest.approx(measured_width(array, sine, range_m, threshold), rel=0.09)
    assert range_from_width(array, sine, width, threshold=threshold) == pytest.approx(range_m)


@pytest.mark.parametrize("threshold", [0.3, 0.5, 0.7])
def test_the_exact_threshold_is_the_pattern_at_the_predicted_edge(threshold):
    array, sine, range_m = CASES[0]
    edge = sine + pattern_width(array, sine, range_m, threshold=threshold) / 2
    at_edge, centre = summed(array, sine, range_m, [edge, sine])
    shift = edge_shift(threshold)
    assert edge_threshold(shift) == pytest.approx(threshold)
    assert exact_threshold(nearness(array, sine, range_m), shift) == pytest.approx(at_edge / centre, rel=0.01)


@pytest.mark.parametrize("sine", [0.0, 0.6])
def test_the_pattern_is_about_three_beams_wide_at_the_modified_rayleigh_distance(sine):
    array = CASES[0][0]
    range_m = float(modified_rayleigh_m(array, sine))
    assert range_m == pytest.approx(array.rayleigh_m / 6 * (1 - sine**2))
    assert measured_width(array, sine, range_m, 0.5) / array.beamwidth == pytest.approx(3, abs=0.6)


@pytest.mark.parametrize("sine", [0.0, 0.6])
def test_the_curvature_floor_is_what_random_phases_reach_one_time_in_twenty(sine):
    array = Array(16, 28e9)
    x_m, errors = array.positions_m[:, 0], np.random.default_rng(0).normal(0, np.radians(10), (16, 4000))
    inverse_m = np.polyfit(x_m, errors, 2)[0] * array.wavelength_m / np.pi / (1 - sine**2)
    floor = curvature_floor(array, Place(sine, 1.0), 10.0)
    assert np.quantile(np.abs(inverse_m), 0.95) == pytest.approx(floor, rel=0.05)
