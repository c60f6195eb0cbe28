"""What `mle`, `focus` and `adaptive` share: accuracy, honest intervals, and warnings."""

import numpy as np
import pytest

import testbed
from testbed.algorithms._theory.scoring import gain_over_dft_db

SCHEMES = ["mle", "focus", "adaptive"]


def codes(found):
    return {caveat.code for caveat in found.warnings}


def share_of_full_gain(found, array, sine, range_m):
    channel = array.channel(sine, range_m)
    return abs(found.weights @ channel) / abs(array.focus(sine, range_m)[0] @ channel)


@pytest.mark.parametrize(
    ("scheme", "snr_db", "sine_mse", "range_mse", "rate_loss"),
    [("mle", 20, 3e-7, 0.25, 0.09), ("focus", 20, 2e-9, 0.25, 0.004), ("focus", 10, 3e-8, 3, 0.03)],
)
def test_accuracy_and_coverage(score, scheme, snr_db, sine_mse, range_mse, rate_loss):
    summary = score(scheme, snr_db, 500)
    assert summary.missed == 0
    assert summary.sine_mse < sine_mse and summary.range_mse < range_mse and summary.rate_loss < rate_loss
    assert 0.92 <= summary.sine_coverage <= 0.98 and 0.92 <= summary.range_coverage <= 0.98
    assert summary.probes <= (515.2 if snr_db == 20 else 516.5)


@pytest.mark.parametrize("scheme", ["mle", "focus"])
def test_intervals_hold_at_the_blind_spot(score, scheme):
    summary = score(scheme, 20, 200, source_sine=(0.8 / 512, 1.2 / 512))
    assert summary.sine_coverage >= 0.92 and summary.range_coverage >= 0.91


@pytest.mark.parametrize(
    ("elements", "wavelengths_apart"),
    [(8, 0.5), (32, 0.5), (33, 0.3), (64, 0.5), (128, 0.5), (100, 0.8), (512, 0.5)],
)
def test_an_exact_sweep_gives_the_place_from_half_an_aperture_out(elements, wavelengths_apart):
    array, rng = (
        testbed.Array(elements, 299_792_458 / 0.01, 0.01 * wavelengths_apart),
        np.random.default_rng(0),
    )
    for apertures in np.geomspace(0.55, elements, 8):
        place = rng.uniform(-0.85, 0.85), apertures * array.aperture_m
        found = testbed.estimate(array, np.abs(array.sweep() @ array.channel(*place)), averaged=False)
        assert share_of_full_gain(found, array, *place) > 0.96, place
        assert "model_misfit" not in codes(found)


@pytest.mark.parametrize("scheme", ["focus", "adaptive"])
@pytest.mark.parametrize("place", [(0.999, 3.0), (-0.985, 1.0), (0.6, 0.45), (-0.2, 1.5)])
def test_endfire_and_very_close_sources(channel_rig, paper_array, scheme, place):
    found = testbed.train(channel_rig(paper_array, paper_array.channel(*place), 0.01), scheme, seed=0)
    assert share_of_full_gain(found, paper_array, *place) > 0.99


@pytest.mark.parametrize("scheme", SCHEMES)
def test_far_sources_come_back_far(channel_rig, paper_array, scheme):
    found = [
        testbed.train(channel_rig(paper_array, paper_array.channel(0.31, 1e5), 0.1, seed), scheme, seed=seed)
        for seed in range(10)
    ]
    assert all(each.range_interval[1] == np.inf and each.range_interval[0] > 60 for each in found)
    assert sum(each.range_m == np.inf for each in found) >= 8


@pytest.mark.parametrize(
    ("range_m", "error_deg", "far"), [(5, None, False), (40, None, True), (40, 5, False), (1e9, 0, True)]
)
def test_the_range_is_said_unless_element_errors_could_explain_it(range_m, error_deg, far):
    array = testbed.Array(64, 28e9)
    sweep = np.abs(array.sweep() @ array.channel(0.1, range_m))
    found = testbed.estimate(array, sweep, element_error_deg=error_deg)
    assert 1 / found.range_m == pytest.approx(1 / range_m, rel=1e-3, abs=1e-6)
    assert (found.range_interval[1] == np.inf) == far


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_small_board_with_unknown_errors_sees_no_range(score, scheme):
    board = {"array.elements": 8, "array.frequency": 10e9, "impairments.phase_error_deg": 3}
    summary = score(scheme, 20, 40, board, source_range_m=(1, 4))
    assert summary.results.far.all() and summary.range_coverage >= 0.92


@pytest.mark.parametrize("scheme", ["coarse", "mle", "focus"])
@pytest.mark.parametrize(("elements", "averages"), [(512, 1), (16, 1), (3, 1), (512, 64)])
def test_noise_alone_is_not_a_source(scheme, elements, averages):
    overrides = {"source.on": False, "array.elements": elements, "impairments.averages": averages}
    with testbed.open_rig("sim-512", overrides=overrides) as rig:
        found = [testbed.train(rig, scheme, seed=seed) for seed in range(60)]
    assert sum(each.detected for each in found) <= 2
    assert all(
        np.isnan([each.sine, each.angle_deg, each.range_m]).all() for each in found if not each.detected
    )


@pytest.mark.parametrize("level", [0.0, 1e-9, 3.0])
@pytest.mark.parametrize("count", [8, 512])
def test_a_flat_sweep_is_not_a_source(level, count):
    assert not testbed.estimate(testbed.Array(count, 1e10), np.full(count, level)).detected


@pytest.mark.parametrize("scheme", ["coarse", "mle", "focus"])
def test_weak_sources_are_rarely_missed(score, scheme):
    assert score(scheme, 4, 200).missed <= 3


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_unit_does_not_matter(channel_rig, paper_array, scheme):
    channel = paper_array.channel(-0.4, 9.0)
    one, tiny = (
        testbed.train(channel_rig(paper_array, unit * channel, 0.1 * unit**2), scheme, seed=3)
        for unit in (1, 1e-14)
    )
    assert (tiny.sine, tiny.range_m, tiny.probes) == pytest.approx(
        (one.sine, one.range_m, one.probes), rel=1e-6
    )
    assert (tiny.gain * 1e14, tiny.noise_power * 1e28) == pytest.approx((one.gain, one.noise_power), rel=1e-4)
    assert one.gain == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_search_keeps_to_the_room(channel_rig, paper_array, scheme):
    found = testbed.train(
        channel_rig(paper_array, paper_array.channel(0.1, 12), 0.1), scheme, range_m=(5, 11), seed=0
    )
    assert 5 <= found.range_m <= 11 + 1e-9


@pytest.mark.parametrize("scheme", ["coarse", *SCHEMES])
def test_grating_lobes_are_reported(channel_rig, scheme):
    array = testbed.Array(32, 30e9, 0.008)
    lobed, alone = (
        testbed.train(channel_rig(array, array.channel(sine, 50.0), 0.01), scheme, seed=0)
        for sine in (0.5, 0.1)
    )
    assert "grating_lobe" in codes(lobed) and "grating_lobe" not in codes(alone)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("fault", ["second source", "echoes", "saturation", "uncalibrated"])
def test_a_bad_fit_is_reported_and_its_intervals_allow_for_it(channel_rig, paper_array, scheme, fault):
    clean, rng = paper_array.channel(0.23, 8.0), np.random.default_rng(0)
    channel = {
        "second source": clean + 0.7 * paper_array.channel(-0.4, 11.0),
        "echoes": clean + 0.45 * paper_array.channel([-0.7, -0.3, 0.05, 0.6], [9, 12, 14, 10]).sum(axis=0),
        "saturation": clean,
        "uncalibrated": clean * np.exp(1j * np.repeat(rng.normal(scale=0.7, size=32), 16)),
    }[fault]
    ceiling = 3.0 if fault == "saturation" else np.inf
    options = {"budget": 64} if scheme == "adaptive" else {}
    good = testbed.train(channel_rig(paper_array, clean, 0.01), scheme, seed=0, **options)
    bad = testbed.train(channel_rig(paper_array, channel, 0.01, ceiling=ceiling), scheme, seed=0, **options)

    assert not good.warnings and "model_misfit" in codes(bad)
    if "more_paths" in codes(bad):
        assert bad.range_m == pytest.approx(8, abs=np.ptp(bad.range_interval))
    else:
        assert np.ptp(bad.range_interval) > 1.5 * np.ptp(good.range_interval)


def test_focus_hears_that_a_wholly_uncalibrated_array_has_a_signal(channel_rig, paper_array):
    channels = np.exp(2j * np.pi * np.random.default_rng(0).random((10, 512)))
    assert (
        sum("model_misfit" in codes(testbed.train(channel_rig(paper_array, h, 0.01))) for h in channels) >= 9
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_clean_data_rarely_get_a_warning(scheme):
    with testbed.open_rig("sim-512") as rig:
        assert sum(bool(testbed.train(rig, scheme, seed=seed).warnings) for seed in range(100)) <= 3


@pytest.mark.parametrize("averages", [1, 64])
def test_the_kind_of_receiver_is_told_from_the_data(averages):
    with testbed.open_rig("sim-512", overrides={"impairments.averages": averages, "source.snr_db": 8}) as rig:
        sweep = rig.measure(rig.array.sweep())
        told, untold = (testbed.estimate(rig.array, sweep, averaged=kind) for kind in (averages > 1, None))
        assert untold == told
        assert untold.noise_power == pytest.approx(rig.truth.noise_power, rel=0.15)


def test_intervals_allow_for_stepped_readings(score):
    assert score("focus", 20, 150, {"impairments.rssi_step_db": 1}).sine_coverage >= 0.92


@pytest.mark.parametrize("scheme", ["focus", ("adaptive", {"budget": 64})])
@pytest.mark.parametrize(
    ("impairments", "floor", "most"),
    [
        ({"phase_bits": 3}, 0.06, 0.10),
        ({"phase_error_deg": 10, "gain_error_db": 0.5}, 0.04, 0.07),
        ({"reflections": 2}, 0.12, 0.18),
    ],
)
def test_losses_stay_near_what_the_hardware_allows(score, scheme, impairments, floor, most):
    assert floor < score(scheme, 20, 15, {"impairments": impairments}).rate_loss < most


@pytest.mark.parametrize("echoes", [2, 6, 100])
def test_focus_in_rooms_with_a_fifth_of_the_power_scattered(channel_rig, echoes):
    array, rng = testbed.Array(32, 2.61e9, 0.07), np.random.default_rng(echoes)
    for sine, range_m in rng.uniform((-0.4, 2), (0.4, 3.6), (12, 2)):
        direct = array.channel(sine, range_m)
        images = array.channel(rng.uniform(-0.8, 0.8, echoes), range_m * rng.uniform(1, 3, echoes))
        scatter = (rng.normal(size=(echoes, 2)) @ [1, 1j]) @ images
        channel = direct + scatter * np.linalg.norm(direct) / np.linalg.norm(scatter) / 2

        found = testbed.train(channel_rig(array, channel))

        assert found.angle_deg == pytest.approx(np.degrees(np.arcsin(sine)), abs=1.5)
        assert found.range_m == pytest.approx(range_m, rel=0.15)
        ideal_db = gain_over_dft_db(array, array.focus(sine, range_m)[0], channel)
        assert gain_over_dft_db(array, found.weights, channel) > ideal_db - 1
        assert found.probes <= 40 + 16


def test_any_probes_can_be_fitted(channel_rig):
    array, rng = testbed.Array(128, 28e9), np.random.default_rng(0)
    weights = np.exp(2j * np.pi * rng.random((80, 128))) / np.sqrt(128)
    found = testbed.estimate(
        array, channel_rig(array, array.channel(-0.35, 3.0), 0.01).measure(weights), weights=weights
    )
    assert (found.sine, found.range_m) == pytest.approx((-0.35, 3.0), rel=0.02)


@pytest.mark.parametrize(
    "sines",
    [
        np.sin(np.radians(np.arange(-60, 60, 0.2))),
        np.linspace(0.4, 0.1, 90),
        np.linspace(0.2, 0.5, 90),
        np.linspace(-1, 1, 200),
        np.linspace(-1, 1, 20_000),
    ],
    ids=["even in degrees", "a sector, descending", "half the pattern", "sparse", "dense"],
)
def test_sweeps_of_other_shapes(paper_array, sines):
    weights = paper_array.focus(sines, np.inf) if len(sines) < 1000 else paper_array.sweep(len(sines))
    noise = np.random.default_rng(0).normal(scale=0.05, size=(len(sines), 2)) @ [1, 1j]
    heard = np.abs(weights.respond(paper_array.channel(0.21, 7.0)) + noise)
    found = testbed.estimate(paper_array, heard, weights=weights)
    assert found.sine == pytest.approx(0.21, abs=0.002) and found.range_m == pytest.approx(7, rel=0.05)
