import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import testbed


def simulated(**impairments):
    source = impairments.pop("source", {})
    return testbed.open_rig("sim-512", overrides={"impairments": impairments, "source": source, "seed": 5})


@pytest.mark.parametrize("impairments", [{}, {"phase_bits": 4, "averages": 8, "reflections": 2}])
@pytest.mark.parametrize("kind", ["sweep", "focused", "dense", "column-major"])
def test_slicing_changes_no_bit(impairments, kind):
    array = simulated().array
    focused = array.focus(np.linspace(-1, 1, 50), 9.0)
    beams = {
        "sweep": array.sweep(),
        "focused": focused,
        "dense": np.asarray(focused),
        "column-major": np.asfortranarray(focused),
    }[kind]
    rig = simulated(**impairments)
    sliced = [rig.measure(beams[a:b]) for a, b in ((0, 1), (1, 8), (8, 9), (9, None))]
    assert_array_equal(np.concatenate(sliced), simulated(**impairments).measure(beams))


def test_the_channel_is_friis_at_every_element():
    rig = simulated(source={"sine": -0.6, "range_m": 1.0, "snr_db": np.inf})
    along = (np.arange(512) - 255.5) * rig.array.spacing
    assert_allclose(
        rig.measure(np.eye(512)), rig.array.wavelength_m / (4 * np.pi * np.hypot(along + 0.6, 0.8))
    )


@pytest.mark.parametrize("averages", [1, 16])
def test_noise_has_the_reference_snr_and_steadies_with_averaging(averages):
    rig = simulated(averages=averages, source={"on": False, "snr_db": 10, "snr_range_m": 2})
    power = rig.measure(rig.array.sweep(20_000)) ** 2
    assert power.mean() == pytest.approx((rig.array.wavelength_m / (8 * np.pi)) ** 2 / 10, rel=0.03)
    assert power.std() / power.mean() == pytest.approx(averages**-0.5, rel=0.05)


def test_weights_are_quantised():
    rig = simulated(phase_bits=2, gain_step_db=3)
    realised = np.asarray(rig.realise(rig.array.focus(0.3, 4.0)[0] * np.linspace(0.1, 1, 512)))
    steps = 20 * np.log10(np.abs(realised) / np.abs(realised).max()) / 3
    assert_allclose(steps, steps.round(), atol=1e-6)
    assert_allclose((realised / np.abs(realised)) ** 4, 1, atol=1e-9)


def test_element_faults_have_their_stated_size():
    errors = simulated(phase_error_deg=10, gain_error_db=0.5).truth.channel / simulated().truth.channel
    assert np.degrees(np.angle(errors)).std() == pytest.approx(10, rel=0.1)
    assert (20 * np.log10(np.abs(errors))).std() == pytest.approx(0.5, rel=0.1)
    assert np.flatnonzero(simulated(dead_elements=[3, 40]).truth.channel == 0).tolist() == [3, 40]


def test_an_echo_has_its_stated_power():
    direct = simulated().truth.channel
    echo = simulated(reflections=1, reflection_db=-13).truth.channel - direct
    assert 20 * np.log10(np.linalg.norm(echo) / np.linalg.norm(direct)) == pytest.approx(-13, abs=0.05)


def test_readings_step_and_saturate():
    rig = simulated(rssi_step_db=2, saturation_db=0)
    heard = rig.measure(rig.array.sweep())
    steps = 10 * np.log10(heard[~rig.clipped])
    assert_allclose(steps, steps.round(), atol=1e-9)
    assert rig.clipped.any()
    assert_allclose(heard[rig.clipped], rig.array.wavelength_m / (20 * np.pi))
