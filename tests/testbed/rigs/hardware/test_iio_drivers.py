"""The Phaser, ADAR1000 and Pluto drivers, through the real libiio."""

import copy
import math

import numpy as np
import pytest

import testbed

pytestmark = pytest.mark.needs_iio

NO_SEARCH = {"receiver.search": None}
BIAS = {"pa_off": -4.0, "pa_on": -3.0, "lna_off": -2.0, "lna_on": -1.0}
ONE_CHIP = {"array.elements": 4, "beamformer.chips": {"a": [0, 1, 2, 3]}}


def trips(rig, weights):
    before = sum(each.faults.replies for each in rig.emulators.values())
    rig.measure(weights)
    return sum(each.faults.replies for each in rig.emulators.values()) - before


def on_source(rig):
    return rig.array.focus(rig.truth.sine, rig.truth.range_m)


@pytest.mark.parametrize("frequency", [10.0004e9, 10.2345e9, 10.6996e9])
def test_the_phaser_finds_its_source_anywhere_in_the_band_and_steers_for_it(emulated, frequency):
    rig = emulated("phaser", {"receiver.emulated.frequency": frequency, "source.sine": -0.7})
    assert rig.array.frequency == pytest.approx(frequency, abs=6e6)
    assert testbed.train(rig, "mle", seed=0).sine == pytest.approx(-0.7, abs=0.005)


@pytest.mark.parametrize("mixer", ["8 GHz", "12.5 GHz"])
def test_the_pluto_hears_through_a_mixer_on_either_side(emulated, mixer):
    rig = emulated("adar1000-32", ONE_CHIP | {"receiver.mixer_frequency": mixer})
    on, off = rig.measure(rig.array.focus([0.2, -0.3], 1.2))
    assert on > 10 * off


def test_a_drifting_tone_is_followed_out_of_the_passband(emulated):
    rig = emulated(
        "phaser", NO_SEARCH | {"receiver.emulated.frequency_drift": "-310 kHz", "source.snr_db": 40}
    )
    heard = rig.measure(np.repeat(on_source(rig), 100, axis=0))
    np.testing.assert_allclose(heard, heard[0], rtol=0.02)


def test_a_source_that_is_switched_on_later_is_found(emulated, caplog):
    rig = emulated("adar1000-32", ONE_CHIP | {"source.on": False})
    assert "hears no tone" in caplog.text
    beam = rig.array.focus(0.2, 1.2)
    noise = rig.measure(np.repeat(beam, 70, axis=0))
    rig.scene.change(rig.scene.source.model_copy(update={"on": True}), rig.scene.impairments)
    assert rig.measure(beam)[0] > 20 * noise.mean()


def test_a_source_too_faint_for_one_element_is_found(emulated):
    rig = emulated("adar1000-32", {"source.snr_db": -11})
    assert rig.measure(on_source(rig))[0] > 4 * rig.measure(np.zeros((8, 32))).mean()


def test_noise_is_rayleigh_at_the_configured_snr(emulated):
    rig = emulated("adar1000-32", ONE_CHIP | {"source.range_m": 5})
    signal = rig.measure(np.repeat(on_source(rig), 10, axis=0)).mean()
    noise = rig.measure(np.zeros((400, 4)))
    assert 10 * math.log10(signal**2 / 4 / np.mean(noise**2)) == pytest.approx(20, abs=0.8)
    assert noise.std() / noise.mean() == pytest.approx(math.sqrt(4 / math.pi - 1), abs=0.06)


def test_clipping_is_reported_for_the_probes_that_clip(emulated):
    rig = emulated("phaser", NO_SEARCH | {"receiver.gain_db": 34, "source.snr_db": 50})
    rig.measure(np.vstack([on_source(rig), np.zeros(8), on_source(rig)]))
    assert rig.clipped.tolist() == [True, False, True]


def test_a_probe_costs_no_more_round_trips_than_the_vendors_and_only_changes_are_written(emulated):
    rig = emulated("phaser", NO_SEARCH | {"receiver.averages": 2})
    beam = np.array(on_source(rig))
    rig.measure(beam)
    assert rig.averaged
    assert trips(rig, beam) == 2
    beam[0, 3] *= -1
    assert trips(rig, beam) == 1 + 1 + 2
    assert trips(rig, 1j * beam) == 8 + 2 + 2


def test_several_channels_form_one_element_and_labels_stay_text(emulated):
    chips = {'top <1> & "2"': [0, 1, 2, 3], "Bottom\\": [3, 2, 1, 0], "spare": [-1] * 4}
    rig = emulated("adar1000-32", {"array.elements": 4, "beamformer.chips": chips})
    rig.apply(on_source(rig))
    top, bottom, spare = (np.array(chip.outputs()) for chip in rig.emulation.models["beamformer"].chips)
    np.testing.assert_allclose(top, 2 * rig.realise(on_source(rig))[0], atol=1e-9)
    np.testing.assert_allclose(bottom[::-1], top)
    assert not spare.any()


def test_bias_voltages_come_from_the_config(emulated):
    rig = emulated("adar1000-32", ONE_CHIP | {"beamformer.bias": BIAS})
    (chip,) = rig.emulation.models["beamformer"].chips
    codes = [chip.number("OUTPUT voltage2", "pa_bias_off"), chip.number("", "lna_bias_on")]
    assert np.multiply(codes, -4.8 / 255) == pytest.approx([-4, -1], abs=0.02)
    assert testbed.train(rig, "mle", seed=0).sine == pytest.approx(0.2, abs=0.02)


def test_the_phasers_receive_path_is_set_up_as_the_vendor_sets_it(standing):
    import adi

    def registers(emulation):
        return [copy.deepcopy(chip.attributes) for chip in emulation.models["beamformer"].chips]

    emulation, _ = standing("phaser")
    adi.CN0566(emulation.emulators["beamformer"].address).configure("rx")
    theirs = registers(emulation)
    emulation, keys = standing("phaser", NO_SEARCH)
    with testbed.open_rig("phaser", overrides=keys) as rig:
        rig.apply(np.ones(8) / math.sqrt(8))
    differing = {
        name
        for our_chip, their_chip in zip(registers(emulation), theirs, strict=True)
        for place, values in our_chip.items()
        for name in values
        if values[name] != their_chip[place][name] and not (name == "phase" and float(values[name]) == 0)
    }
    # The vendor leaves the attenuators in, powers the transmit path, and enables channels a second way.
    assert {name for name in differing if "tx" not in name} == {"attenuation", "direct_reg_access"}


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"beamformer.chips": {"b": [0, 1, 2, 3]}}, "beamformer.*has no device 'b'. It has: 'a'"),
        (
            {"receiver.mixer_frequency": "5 GHz"},
            r"tunes from 325 to 3800 MHz, not to 5000 MHz\. Change receiver",
        ),
        ({"receiver.channels": 2}, "receiver.*has one channel"),
    ],
)
def test_a_board_unlike_its_config_is_named(standing, asked, message):
    _, keys = standing("adar1000-32", ONE_CHIP | {"positioner": None})
    with pytest.raises(testbed.RigError, match=message):
        testbed.open_rig("adar1000-32", overrides=keys | asked)


def test_closing_leaves_no_connection_behind(standing, until):
    emulation, keys = standing("phaser", NO_SEARCH)
    with testbed.open_rig("phaser", overrides=keys) as rig:
        rig.measure(rig.array.sweep())
    until(lambda: not any(each.device.connections for each in emulation.emulators.values()))
    with pytest.raises(testbed.RigError, match="closed"):
        rig.measure(rig.array.sweep())


def test_neither_an_opening_nor_a_reconnection_unbiases_the_amplifiers(standing):
    emulation, keys = standing("adar1000-32", ONE_CHIP | {"positioner": None, "beamformer.bias": BIAS})
    (chip,), faults = emulation.models["beamformer"].chips, emulation.emulators["beamformer"].faults
    for _ in range(2):
        with testbed.open_rig("adar1000-32", overrides=keys) as rig:
            faults.inject("dropped", after=2)
            on, off = rig.measure(rig.array.focus([0.2, -0.3], 1.2))
            assert on > 10 * off
    assert chip.is_biased and chip.times_unbiased == 0


def test_a_board_that_has_lost_its_biases_is_left_to_the_lab(emulated):
    rig = emulated("adar1000-32", ONE_CHIP | {"beamformer.bias": BIAS})
    (chip,) = rig.emulation.models["beamformer"].chips
    chip.write("", "reset", "1")
    rig.emulators["beamformer"].faults.inject("dropped")
    with pytest.raises(testbed.RigError, match="has lost the biases of a"):
        rig.measure(rig.array.sweep())
    assert not chip.is_biased


def test_the_phaser_takes_its_makers_if_and_its_shipped_gain_does_not_clip(emulated):
    rig = emulated("phaser", {"beamformer.if_frequency": "2.2 GHz"})
    assert testbed.train(rig, "mle", seed=0).sine == pytest.approx(0.3, abs=0.005)
    rig.measure(on_source(rig))
    assert not rig.clipped.any()


def test_a_libiio_that_cannot_parse_a_port_is_named(monkeypatch, emulated):
    monkeypatch.setattr("iio.version", (0, 23, "v0.23"))
    with pytest.raises(testbed.RigError, match=r"libiio 0\.23 cannot parse"):
        emulated("phaser")


def test_each_stingray_chip_feeds_a_square_and_the_plane_finds_both_angles(emulated):
    rig = emulated("stingray")
    for fed in rig.emulation.layout.beamformer.chips.values():
        assert np.ptp(rig.array.positions_m[list(fed)], axis=0) == pytest.approx([0.015, 0, 0.015])
    found = testbed.train(rig, seed=0)
    assert (found.angle_deg, found.elevation_deg) == pytest.approx((15, -10), abs=1)
