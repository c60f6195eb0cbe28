"""The multi-user precoder, against cases with known answers and a general-purpose optimiser."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import testbed
from testbed.algorithms._theory.precoding import precode, user_rates


def random_channels(seed, users, elements):
    return np.random.default_rng(seed).standard_normal((users, elements, 2)) @ [1, 1j]


def test_a_rate_counts_the_other_beams_as_interference():
    rates = user_rates([[1, 0], [0, 1j]], [[2, 1], [1j, 3]], noise_power=1.0)
    assert_allclose(rates, np.log2([1 + 4 / 2, 1 + 9 / 2]))


def test_one_user_gets_the_matched_beam():
    channel = random_channels(0, 1, 16)
    assert_allclose(precode(channel, 0.3), channel.conj() / np.linalg.norm(channel), atol=1e-12)


def test_users_who_do_not_interfere_share_the_power_by_water_filling():
    gains = np.array([10.0, 4.0, 0.2])
    level = (1 + 1 / 10 + 1 / 4) / 2  # the third user lies above the water
    powers = np.sum(np.abs(precode(np.diag(np.sqrt(gains)), 1.0)) ** 2, axis=1)
    assert_allclose(powers, np.maximum(level - 1 / gains, 0), atol=0.005)


@pytest.mark.parametrize(("users", "elements", "noise_power"), [(3, 4, 1.0), (4, 2, 0.1), (2, 6, 10.0)])
def test_no_nearby_weights_give_a_higher_sum_rate(users, elements, noise_power):
    channels = random_channels(1, users, elements)

    def lost(parts):
        weights = parts.view(complex).reshape(users, elements) / np.linalg.norm(parts)
        return -user_rates(channels, weights, noise_power).sum()

    ours = precode(channels, noise_power).ravel().view(float)
    assert lost(ours) <= minimize(lost, ours).fun + 0.005


@pytest.mark.parametrize("snr_db", [4, 20, 30])
def test_it_is_never_below_zero_forcing_with_equal_powers(snr_db):
    array, rng = testbed.Array(512, 100e9), np.random.default_rng(snr_db)
    for _ in range(10):
        ranges_m = rng.uniform(5, 20, 10)
        channels = array.channel(rng.uniform(-0.5, 0.5, 10), ranges_m) * 5 / ranges_m[:, None]
        forcing = np.linalg.pinv(channels).T
        forcing /= np.sqrt(10) * np.linalg.norm(forcing, axis=1, keepdims=True)
        noise_power = 10 ** (-snr_db / 10)
        ours = user_rates(channels, precode(channels, noise_power), noise_power)
        assert ours.sum() >= user_rates(channels, forcing, noise_power).sum() - 1e-6


@given(st.integers(1, 6), st.integers(1, 6), st.floats(-12, 20), st.floats(0.01, 100), st.booleans())
def test_the_power_is_spent_exactly_at_any_snr(users, elements, snr_bels, power, twins):
    channels = random_channels(2, users, elements)
    channels[-1] = channels[0] if twins else channels[-1]
    assert np.sum(np.abs(precode(channels, 10**-snr_bels, power=power)) ** 2) == pytest.approx(power)


def test_the_unit_of_the_channels_does_not_matter():
    channels = random_channels(3, 3, 8)
    assert_allclose(precode(1e-7 * channels, 1e-14), precode(channels, 1.0), atol=1e-9)


def test_a_user_with_no_channel_gets_no_power():
    channels = random_channels(4, 3, 8) * [[1], [0], [1]]
    weights = precode(channels, 1.0)
    assert not weights[1].any() and not precode(0 * channels, 1.0).any()
    assert_allclose(weights[::2], precode(channels[::2], 1.0))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: precode([[1, np.nan]], 1.0), "finite"),
        (lambda: precode([[1, 2]], 0.0), "noise_power"),
        (lambda: precode([[1, 2]], 1.0, power=-1), "power"),
        (lambda: precode(np.ones((2, 2, 2)), 1.0), "shape"),
        (lambda: precode("words", 1.0), "complex numbers"),
        (lambda: user_rates(np.ones((2, 4)), np.ones((4, 2)), 1.0), "alike"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
