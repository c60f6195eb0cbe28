"""The tracker's numerics, each against an independent route."""

import numpy as np
import pytest
from scipy.linalg import expm

import testbed
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._tracking.dynamics import drift, transition
from testbed.algorithms._tracking.estimates import Doubts, Outlook
from testbed.algorithms._tracking.filtering import Arena, Filter

PANEL = testbed.PlanarArray(8, 8, 28e9)
SURFACE = testbed.ReflectingSurface(PANEL, [1, -1], (0, 0.1, -0.03))


@pytest.mark.parametrize("seconds", [2e-4, 0.02, 1.0, 12.0])
def test_the_dynamics_are_those_of_the_differential_equation(seconds):
    pace = 1.3
    slopes = np.array([[0, 1, 0], [0, 0, 1], [0, -(pace**2), -2 * pace]])
    kicks = np.diag([0, 0, 4 * pace**3])
    # Van Loan's method over a short time, and then doubled up.
    blocks = expm(np.block([[-slopes, kicks], [0 * slopes, slopes.T]]) * seconds / 64)
    forward = blocks[3:, 3:].T
    added = forward @ blocks[:3, 3:]
    for _ in range(6):
        forward, added = forward @ forward, forward @ added @ forward.T + added
    np.testing.assert_allclose(transition(pace, seconds), forward, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(drift(pace, seconds).diagonal(), added.diagonal(), rtol=1e-3)


def moving(array):
    arena = Arena(array, (0.02, np.inf), 2.0)
    mean = np.zeros(arena.size)
    mean[: arena.level] = [0.2, 0.5, 0, 8.0, -2.0, 0, -0.1, 0.7, 0][: arena.level]
    mean[arena.level :] = [0.1, 1.0, 0, 0.4, -0.9][: arena.size - arena.level]
    return Filter(arena, 0.0, mean, 1e-12 * np.eye(arena.size), 1.0, 0.01)


@pytest.mark.parametrize("array", [testbed.Array(32, 28e9), PANEL, SURFACE], ids=["line", "plane", "surface"])
def test_the_slopes_match_finite_differences(array):
    belief, seconds = moving(array), np.array([-0.002, -0.001, 0])
    weights = array.focus([0.17, 0.23, 0.2], [0.12, 0.12, 0.1], elevation_sine=-0.05).dense()
    powers = np.array([seconds**0, seconds, seconds**2 / 2])

    def exact(mean):
        sine, inverse_m, *up, level = mean[: belief.arena.level + 3].reshape(-1, 3) @ powers
        channels = array.channel(sine, 1 / inverse_m, elevation_sine=up[0] if up else 0)
        background = complex(*mean[-2:]) if array is SURFACE else 0
        return abs(np.exp(level) * (weights * channels).sum(axis=1) + background)

    _, signal, jacobian = belief.linearised(belief.mean, weights, powers)
    steps = 1e-6 * np.eye(len(belief.mean))
    expected = np.array([(exact(belief.mean + step) - exact(belief.mean - step)) / 2e-6 for step in steps])
    np.testing.assert_allclose(signal, exact(belief.mean), rtol=1e-5)
    assert (abs(jacobian - expected) < 0.02 * abs(expected).max(axis=1, keepdims=True) + 1e-8).all()


def test_the_velocity_is_the_rate_of_the_position():
    forecast = Outlook(moving(PANEL), Doubts(0.0))
    expected = np.subtract(forecast(1e-6).position_m, Place(0.2, 1 / 8, -0.1).position_m) / 1e-6
    np.testing.assert_allclose(forecast.fix("tracking").velocity_m_per_s, expected, rtol=1e-4)
