"""The drivers' arithmetic: codes, tones and the stage's geometry."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.algorithms._geometry.places import Place
from testbed.drivers._beamformers.shifters import CodeSteps
from testbed.drivers._receivers.spectrum import amplitude_at, band_power, strongest_peak
from testbed.drivers._stages.geometry import StageGeometry

SLIDE = {"travel": [-900, 0], "direction_deg": 80}
TABLE = {"travel": [-100, 0], "degrees_per_unit": -1.2, "broadside_at": -50}
MOUNTS = [
    {"x": SLIDE},
    {"x": SLIDE, "y": {"travel": [-800, 0], "direction_deg": -15}},
    {"y": TABLE},
    {"x": TABLE, "y": {"travel": [-800, 0], "direction_deg": 10}},
    {"x": TABLE, "y": SLIDE},
]


@given(st.integers(1, 8), st.sampled_from([[1], [1, 0], [1, 0.7, 0.5, 0.2, 0]]), st.integers(0, 1000))
def test_codes_are_the_nearest_that_an_element_can_make(bits, levels, seed):
    steps, rng = CodeSteps(bits, np.array(levels, float)), np.random.default_rng(seed)
    sizes = np.append(1, rng.uniform(size=8))
    weights = sizes * np.exp(2j * np.pi * rng.uniform(size=9)) / 3

    made = steps.weights(steps.codes(weights))

    nearest = [min(levels, key=lambda level: abs(level - size)) for size in sizes]
    np.testing.assert_allclose(3 * abs(made), nearest)
    assert (abs(np.angle(made / weights)[made != 0]) <= np.pi / 2**bits + 1e-5).all()
    np.testing.assert_array_equal(steps.codes(made), steps.codes(weights))


def test_a_faint_beam_is_not_switched_off_but_an_empty_one_is():
    steps = CodeSteps(4, np.array([1, 0.5, 0]))
    np.testing.assert_allclose(steps.weights(steps.codes(np.full(4, 1e-6 + 0j))), 0.25)
    assert not steps.weights(steps.codes(np.zeros(4, complex))).any()


@given(st.floats(0.03, 0.29), st.sampled_from([1, -1]), st.sampled_from([128, 1000, 1024]))
def test_a_tone_keeps_its_amplitude_wherever_it_falls_between_bins(frequency, sign, count):
    samples = 0.01 * np.exp(2j * np.pi * sign * frequency * np.arange(count)) + (0.3 - 0.2j)
    peak = strongest_peak(samples, -0.3, 0.3)
    assert peak.frequency == pytest.approx(sign * frequency, abs=0.01 / count)
    assert peak.amplitude == pytest.approx(0.01, rel=1e-3)


def test_silence_has_no_peak():
    silence = np.zeros(256, complex)
    assert strongest_peak(silence, -0.3, 0.3).snr == amplitude_at(silence, 0.1) == 0


@given(st.sampled_from(MOUNTS), st.floats(0.01, 0.99), st.floats(0.01, 0.99))
def test_every_place_within_the_travel_can_be_reached_again(axes, first, second):
    mount = StageGeometry(origin_m=(0.4, 1.5), **axes)
    start = {
        name: axis.travel[0] * part
        for (name, axis), part in zip(mount.axes.items(), (first, second), strict=False)
    }
    place = mount.place_at(start)
    assert mount.place_at(mount.coordinates_for(place)).coordinates == pytest.approx(
        place.coordinates, abs=1e-4
    )


def test_a_turn_toward_the_last_element_moves_the_source_the_other_way():
    mount = StageGeometry(origin_m=(0, 2), x={"travel": [-90, 90], "degrees_per_unit": 1})
    assert mount.coordinates_for(Place(-0.5, 2)) == {"x": 30}


@pytest.mark.parametrize("axis", [{"direction_deg": 90}, {"degrees_per_unit": 1}])
def test_a_place_off_a_single_axis_is_refused_with_the_nearest_on_it(axis):
    mount = StageGeometry(origin_m=(0, 2), x={"travel": [-90, 90], **axis})
    with pytest.raises(testbed.InputError, match=r"nearest that it can reach is \+0\.0°, 2 m, 0\.1 m away"):
        mount.coordinates_for(Place(0, 1.9))


def test_a_bands_power_is_what_lies_in_it():
    steps, noise = np.arange(2**14), np.random.default_rng(0).standard_normal((2**14, 2)).view(complex)[:, 0]
    tones = 3 * np.exp(0.2j * np.pi * steps) + 9 * np.exp(-0.2j * np.pi * steps) + 5
    assert band_power(tones, 0, 0.25) == pytest.approx(9, rel=1e-3)
    assert band_power(noise, 0, 0.25) == pytest.approx(2 / 4, rel=0.05)


def test_a_head_that_tilts_up_sees_the_source_below():
    axis = {"travel": [-90, 90], "degrees_per_unit": 1}
    mount = StageGeometry(origin_m=(0, 2), x=axis, y=axis | {"tilts": True})
    assert mount.coordinates_for(Place(0, 2, -0.5)) == {"x": 0, "y": 30}
