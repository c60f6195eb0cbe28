import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from testbed import Array
from testbed.algorithms._geometry.beams import Dense, Scaled, is_dft_sweep, join
from testbed.algorithms._geometry.contracts import wavefronts
from testbed.algorithms._theory.footprints import footprint_of, place_of

ARRAYS = [Array(512, 100e9), Array(33, 28e9, 0.0032), Array(32, 2.61e9, 0.07), Array(2, 1e9)]


def ranges_by_pythagoras(array, sine, range_m):
    along = (np.arange(array.elements) - (array.elements - 1) / 2) * array.spacing
    return np.hypot(range_m * sine - along, range_m * np.sqrt(1 - sine**2))


@pytest.mark.parametrize("array", ARRAYS)
@given(sine=st.floats(-0.99, 0.99), apertures=st.floats(0.5, 1000))
def test_the_wave_is_spherical_and_a_focused_beam_undoes_its_phase(array, sine, apertures):
    range_m = apertures * array.aperture_m
    each_m = ranges_by_pythagoras(array, sine, range_m)
    phasors = np.exp(-2j * np.pi * (each_m - range_m) / array.wavelength_m)

    assert_allclose(array.channel(sine, range_m), phasors * range_m / each_m, rtol=1e-6)
    assert_allclose(array.focus(sine, range_m)[0] * phasors, array.elements**-0.5, rtol=1e-6)
    assert_allclose(wavefronts(array).one((sine, 1 / range_m)), phasors * range_m / each_m, rtol=1e-5)
    assert_allclose(wavefronts(array).many(([sine], [1 / range_m]))[0], phasors * range_m / each_m, rtol=1e-5)


def test_the_papers_limits():
    assert (ARRAYS[0].fresnel_m, ARRAYS[0].rayleigh_m) == pytest.approx((6.14, 393), rel=1e-3)


@pytest.mark.parametrize("place", [(0.3, 1 / 12), (-0.7, 2.0), (0.1, 1e-4)])
def test_slopes_match_finite_differences(place):
    array, (sine, inverse_m), step = ARRAYS[0], place, 1e-7
    slopes = wavefronts(array).log_slopes((sine, inverse_m)) * array.channel(sine, 1 / inverse_m)
    by_sine = array.channel(sine + step, 1 / inverse_m) - array.channel(sine - step, 1 / inverse_m)
    by_inverse = array.channel(sine, 1 / (inverse_m + step)) - array.channel(sine, 1 / (inverse_m - step))
    assert_allclose(slopes[:2], np.array([by_sine, by_inverse]) / (2 * step), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("array", ARRAYS)
@pytest.mark.parametrize("oversampling", [0.7, 1, 4])
def test_a_sweeps_transform_is_its_matrix(array, oversampling):
    count = max(2, int(array.elements * oversampling))
    sines = (2 * np.arange(count) - count + 1) / count
    along = (np.arange(array.elements) - (array.elements - 1) / 2) * array.spacing
    matrix = np.exp(-2j * np.pi * np.outer(sines, along) / array.wavelength_m) / np.sqrt(array.elements)
    channel = np.random.default_rng(0).normal(size=(array.elements, 2)) @ [1, 1j]

    assert_allclose(np.asarray(array.sweep(count)), matrix, atol=1e-9)
    assert_allclose(array.sweep(count).respond(channel), matrix @ channel, atol=1e-8)


def test_a_sweep_leaves_no_holes_at_wide_spacing():
    assert [len(array.sweep()) for array in ARRAYS] == [512, 33, 40, 2]


@given(sine=st.floats(-0.8, 0.8), apertures=st.floats(1, 1e4))
def test_footprints_and_places_are_inverses(sine, apertures):
    array = ARRAYS[0]
    place = np.array(sine), np.array(1 / (apertures * array.aperture_m))
    assert_allclose(place_of(array, *footprint_of(array, *place)), place, rtol=1e-6, atol=1e-9)


def test_a_widened_beam_covers_that_much_sine():
    array, sines = ARRAYS[0], np.linspace(-1, 1, 2001)
    pattern = np.abs(array.channel(sines, np.inf) @ array.focus(0.2, np.inf, widen=-0.3)[0])
    lit = sines[pattern > pattern[1200] / 2]
    assert (lit[0], lit[-1]) == pytest.approx((0.05, 0.35), abs=0.005)


@pytest.mark.parametrize(
    "index", [slice(2, 5), slice(None, None, -2), slice(7, 3), [4, 1], -1, (1, slice(3))]
)
def test_descriptions_slice_as_their_weights_do(index):
    array = Array(8, 1e9)
    focused = array.focus(np.linspace(-1, 1, 8), 3.0)
    for beams in (array.sweep(), focused, Scaled(array, focused, np.exp(1j * np.arange(8)))):
        assert_array_equal(np.asarray(beams[index]), np.asarray(beams)[index])


def test_joined_slices_are_the_whole_and_stay_descriptions():
    array = Array(8, 1e9)
    for whole in (
        array.sweep(),
        array.focus(np.linspace(-1, 1, 8), 3.0),
        Dense(array, np.eye(8, dtype=complex)),
    ):
        joined = join([whole[:1], whole[1:5], whole[5:]])
        assert type(joined) is type(whole)
        assert_array_equal(np.asarray(joined), np.asarray(whole))


def test_a_sweep_is_recognised_in_its_weights_but_not_out_of_order():
    array = Array(64, 1e9)
    weights = np.asarray(array.sweep())
    assert is_dft_sweep(Dense(array, weights))
    assert not is_dft_sweep(Dense(array, weights[::-1]))
    assert not is_dft_sweep(array.sweep()[:40])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Array(1, 1e9), "elements"),
        (lambda: Array(8.5, 1e9), "whole number"),
        (lambda: Array(10**9, 1e9), "16,384"),
        (lambda: Array(8, 28), "28 GHz"),
        (lambda: Array(8, 28000), "28000 MHz"),
        (lambda: Array(8, float("nan")), "frequency"),
        (lambda: Array(8, 100e9, 1.5), "1.5 mm"),
        (lambda: Array(8, 1e9).focus(30, 1.0), "degrees"),
        (lambda: Array(8, 1e9).focus(0, -1.0), "range_m"),
        (lambda: Array(8, 1e9).focus([0, 0.1], [1, 2, 3]), "pair up"),
        (lambda: Array(8, 1e9).sweep(10**9), "beams"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_beams_stand_in_for_their_weights():
    beams = Array(8, 1e9).focus([0.1, 0.5], 3.0)
    weights = np.array(beams)
    assert_array_equal(beams.conj().T, weights.conj().T)
    assert_array_equal(np.vstack([beams, beams])[2:], beams.real + 1j * beams.imag)
    beams *= 0.5
    assert_array_equal(beams, weights / 2)
