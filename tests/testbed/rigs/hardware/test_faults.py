"""A fault on the wire costs a retry, or gives an error that names the instrument; never a wrong reading."""

import numpy as np
import pytest

import testbed
from testbed._formats.configs import load_rig_config
from testbed._rigs.hardware import check_instruments

iio = pytest.mark.needs_iio
LINKS = [
    pytest.param(("phaser", "beamformer"), id="phaser", marks=iio),
    pytest.param(("phaser", "receiver"), id="pluto", marks=iio),
    pytest.param(("framed", "beamformer"), id="board"),
    pytest.param(("own", "beamformer"), id="own-commands"),
    pytest.param(("metered", "receiver"), id="meter"),
    pytest.param(("vna", "receiver"), id="vna"),
]


@pytest.fixture(params=LINKS)
def faulty(request, emulated, own_commands):
    """Opens a rig with that many retries, and gives it with the faults of one of its links."""
    kind, role = request.param
    name, overrides = {
        "phaser": ("phaser", {"receiver.search": None}),
        "framed": ("serial-64", {"array.elements": 8, "receiver": {"driver": "rssi"}}),
        "own": ("serial-64", own_commands),
        "vna": ("serial-64", {"array.elements": 8, "receiver": {"driver": "vna", "dialect": "ena"}}),
        "metered": ("serial-64", {"array.elements": 8}),
    }[kind]

    def open_it(**settings):
        keys = {f"{role}.{key}": value for key, value in settings.items()}
        rig = emulated(name, overrides | {"source.snr_db": 50} | keys)
        return rig, rig.emulators[role].faults, role

    return open_it


def test_no_fault_changes_a_reading(faulty):
    rig, faults, _ = faulty(timeout_s=0.1, retries=12)
    # Each is unlike its neighbours, so that a reply taken for the next one's would show.
    beams = rig.array.focus(rig.truth.sine, rig.truth.range_m) * np.tri(8)[[7, 1, 4]]
    clean = rig.measure(beams)
    for fault in ("silent", "late", "garbled", "cut", "dropped"):
        start = faults.replies
        rig.measure(beams[:1])
        first_probe = faults.replies - start
        rig.measure(beams)
        # The first reply of a probe, and its last, which on most links is the reading.
        for after in {0, first_probe - 1} if fault == "late" else {first_probe - 1}:
            faults.inject(fault, after=after)
            np.testing.assert_allclose(rig.measure(beams), clean, rtol=0.02, err_msg=fault)

    # With no new beam between two readings, only the first one's lateness tells them apart.
    faults.inject("late")
    rig.measure(beams[-1:])
    rig.scene.change(rig.scene.source.model_copy(update={"on": False}), rig.scene.impairments)
    assert rig.measure(beams[-1:])[0] < clean[-1] / 10


def test_an_unplugged_instrument_is_named_and_works_when_plugged_in_again(faulty):
    rig, faults, role = faulty(retries=2)
    beams = rig.array.focus([0.2, 0.3], 1.2)
    clean = rig.measure(beams)

    faults.inject("unplugged", after=1)
    with pytest.raises(testbed.RigError, match=rf"The {role} \(\w+ at \S+\) failed 3 times"):
        rig.measure(beams)

    faults.clear()
    np.testing.assert_allclose(rig.measure(beams), clean, rtol=0.02)


def test_a_reply_that_comes_after_the_error_is_not_taken_for_the_next_reading(emulated):
    rig = emulated("serial-64", {"array.elements": 8, "receiver.timeout_s": 0.5, "receiver.retries": 0})
    on, off = rig.array.focus(0.2, 1.2), np.zeros(8)
    loud = rig.measure(on)[0]
    rig.emulators["receiver"].faults.inject("late")
    with pytest.raises(testbed.RigError, match="no whole reply"):
        rig.measure(on)
    assert rig.measure(off)[0] < loud / 10


def test_faults_can_be_rehearsed_from_the_config(emulated):
    faults = {"receiver.emulated": {"fault": "garbled", "fault_every": 20}, "source.snr_db": 60}
    rig = emulated("serial-64", faults)
    assert testbed.train(rig, "coarse").sine == pytest.approx(0.2, abs=0.02)
    assert list(rig.emulation.models["receiver"].heard).count("*IDN?") > 3


def test_each_instrument_is_checked_whatever_becomes_of_the_others():
    config = load_rig_config("serial-64", {"beamformer.emulated.fault": "unplugged", "beamformer.retries": 0})
    board, meter, stage = check_instruments(config, emulate=True)
    assert (board.role, board.identity) == ("beamformer", None) and board.address in board.error
    assert (meter.identity, meter.error) == ("testbed,emulated power meter,0,1.0", None)
    assert stage.identity == "Grbl 1.1h"

    unaddressed = check_instruments(
        load_rig_config("serial-64", {"receiver": {"driver": "rssi"}}), emulate=False
    )
    causes = ["Set beamformer.address", "part of the beamformer", "Set positioner.address"]
    assert [cause in each.error for cause, each in zip(causes, unaddressed, strict=True)] == [True] * 3
