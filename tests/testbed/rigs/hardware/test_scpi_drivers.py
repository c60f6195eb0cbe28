"""Meters, network analysers and generators, through the real pyserial and the real PyVISA."""

import itertools
import math
import sys
import time

import numpy as np
import pytest

import testbed
from testbed.drivers._receivers.vna import DIALECTS

QUIET = {"source.snr_db": math.inf, "array.elements": 8}
VISA = "GPIB0::13::INSTR"  # under emulation, a VISA socket on loopback takes its place
GENERATOR = {"driver": "scpi", "level_dbm": -10, "max_level_dbm": 5}


def field(rig, weights):
    return abs(rig.realise(weights) @ rig.scene.channel)


def two_beams(rig):
    return rig.array.focus([0.2, -0.35], 1.2)


def test_a_meter_near_its_floor_is_quick_and_settled(emulated):
    rig = emulated("serial-64", QUIET | {"receiver.timeout_s": 1, "receiver.retries": 0})
    heard = rig.measure(two_beams(rig))
    assert heard[1] ** 2 < 1e-9
    np.testing.assert_allclose(heard, field(rig, two_beams(rig)) * math.sqrt(1e-3), rtol=1e-6)


@pytest.mark.parametrize("unit", [None, "dBm"])
def test_a_power_below_zero_is_no_signal(emulated, unit):
    rig = emulated("serial-64", QUIET | {"receiver.unit": unit, "receiver.retries": 0})
    rig.emulation.models["receiver"].zero_w = -1e-12
    assert rig.measure(np.zeros(8)).tolist() == [0] and rig.measure(two_beams(rig))[0] > 0


@pytest.mark.parametrize("line_end", ["\r", "\r\n"])
@pytest.mark.parametrize("address", [None, VISA])
def test_commands_may_need_another_line_end(emulated, line_end, address):
    rig = emulated("serial-64", QUIET | {"receiver.line_end": line_end, "receiver.address": address})
    assert rig.measure(two_beams(rig))[0] > 0


@pytest.fixture
def mocked(standing, scripted):
    """Opens a rig whose meter gives these replies, on a socket or through VISA."""
    _, keys = standing("serial-64", QUIET | {"positioner": None, "receiver.retries": 1})

    def open_it(replies, *, visa=False, **settings):
        usual = {"*IDN?": b"ACME,PM1\n", "SYST:ERR?": b"0 No Error\n", "READ?": b"4E-6\n"} | replies
        port = scripted(lambda line: reply() if callable(reply := usual.get(line)) else reply)
        address = f"TCPIP::127.0.0.1::{port}::SOCKET" if visa else f"socket://127.0.0.1:{port}"
        changes = {f"receiver.{key}": value for key, value in settings.items()}
        return testbed.open_rig("serial-64", overrides=keys | {"receiver.address": address} | changes)

    return open_it


def test_a_short_identity_and_an_odd_empty_queue_are_taken(mocked):
    with mocked({"SYST:ERR?": b'0.00000e+00,"No error"\r\n'}) as rig:
        assert rig.identities["receiver"] == "ACME,PM1" and rig.measure(np.zeros(8)) == pytest.approx([2e-3])


def trickle():
    while True:
        time.sleep(0.01)
        yield b"1"


@pytest.mark.parametrize("visa", [False, True])
@pytest.mark.parametrize(
    ("reply", "timeout_s", "message"),
    [
        (b"12 volts\n", 60, "'12 volts' is not a number"),
        (b"-30.5\n", 60, r"'-30.5' is no power in W.*receiver\.unit"),
        (b"1" * 10**6 + b"\n", 60, "over 4,096 bytes, which began b'111"),
        (lambda: itertools.repeat(b"7" * 100), 60, "over 4,096 bytes"),
        (trickle, 0.2, r"It last sent b'.*111'.*timeout_s"),
        (b"", 0.2, r"no whole reply to 'READ\?'.*timeout_s"),
    ],
    ids=["malformed", "in dBm", "oversized", "endless", "trickling", "slow"],
)
def test_a_bad_reply_is_shown_at_once_and_the_cable_is_not_blamed(mocked, visa, reply, timeout_s, message):
    started = time.monotonic()
    with (
        mocked({"READ?": reply}, visa=visa, timeout_s=timeout_s, retries=0) as rig,
        pytest.raises(testbed.RigError, match=message) as raised,
    ):
        rig.measure(np.zeros(8))
    assert "cable" not in str(raised.value) and time.monotonic() - started < 30


def test_an_instrument_that_hangs_up_is_quoted(mocked):
    def hang_up():
        yield b"busy"
        raise ConnectionError

    with (
        mocked({"READ?": hang_up}, retries=0) as rig,
        pytest.raises(testbed.RigError, match="busy', and then hung up"),
    ):
        rig.measure(np.zeros(8))


def test_the_cable_is_blamed_when_nothing_answers(mocked):
    with pytest.raises(testbed.RigError, match=r"Check its power, its cable .* line_end"):
        mocked({"*IDN?": b""}, timeout_s=0.05, retries=0)


@pytest.mark.parametrize("fault", ["late", "cut", "dropped"])
def test_through_visa_a_late_reply_is_never_the_next_reading(emulated, fault):
    rig = emulated(
        "serial-64", QUIET | {"receiver.address": VISA, "receiver.timeout_s": 0.2, "receiver.retries": 6}
    )
    clean = rig.measure(two_beams(rig))
    rig.emulators["receiver"].faults.inject(fault)
    np.testing.assert_allclose(rig.measure(two_beams(rig)), clean)


def test_visa_lists_nothing_and_its_absence_has_a_cure(emulated, monkeypatch):
    monkeypatch.delattr("pyvisa.ResourceManager.list_resources")
    assert "power meter" in emulated("serial-64", {"receiver.address": VISA}).identities["receiver"]
    monkeypatch.setitem(sys.modules, "pyvisa", None)
    with pytest.raises(testbed.RigError, match=r"pip install '\.\[visa\]'"):
        emulated("serial-64", {"receiver.address": VISA})


def analyser(dialect, **settings):
    return QUIET | {
        "array.frequency": 5e9,
        "positioner": None,
        "receiver": {"driver": "vna", "dialect": dialect, **settings},
    }


@pytest.mark.parametrize("dialect", DIALECTS)
def test_an_analyser_reads_each_beams_own_s21_and_is_left_off(standing, dialect):
    emulation, keys = standing("serial-64", analyser(dialect, retries=0))
    vna = emulation.models["receiver"]
    for _ in range(2):  # the second opening meets what the first left
        with testbed.open_rig("serial-64", overrides=keys) as rig:
            beams, sweeps = np.tile(two_beams(rig), (2, 1)), vna.sweeps
            expected = abs(rig.realise(beams) @ emulation.bench.scene.channel)
            np.testing.assert_allclose(rig.measure(beams), expected, rtol=1e-5)
            assert vna.sweeps == sweeps + 4
        assert not vna.is_transmitting


def test_an_analysers_noise_is_that_of_the_config(emulated):
    rig = emulated("serial-64", analyser("R&S", address=VISA) | {"source.snr_db": 20})
    assert np.mean(rig.measure(np.zeros((150, 8))) ** 2) == pytest.approx(rig.truth.noise_power, rel=0.25)


def test_a_trigger_that_is_ignored_does_not_give_the_last_beams_trace(emulated):
    rig = emulated("serial-64", analyser("copper-mountain"))
    rig.measure(two_beams(rig)[:1])
    rig.emulation.models["receiver"].values["TRIG:SOUR"] = "EXT"
    assert rig.measure(two_beams(rig)[1:]) == pytest.approx(field(rig, two_beams(rig)[1:]))


def test_a_librevna_that_loses_its_device_gives_no_reading(emulated):
    rig = emulated("serial-64", analyser("librevna", retries=0))
    rig.emulation.models["receiver"].has_device = False
    with pytest.raises(testbed.RigError, match="no sweep was finished"):
        rig.measure(two_beams(rig))


def test_a_slow_sweep_names_the_keys_that_help(emulated):
    rig = emulated("serial-64", analyser("pna", timeout_s=0.3, retries=0))
    rig.emulation.models["receiver"].sweep_s = 0.5
    with pytest.raises(testbed.RigError, match=r"timeout_s.*if_bandwidth"):
        rig.measure(two_beams(rig))


def test_a_reconnection_does_not_switch_an_analysers_source_back_on(emulated):
    rig = emulated("serial-64", analyser("pna"))
    vna = rig.emulation.models["receiver"]
    vna.values["OUTP"] = "0"
    rig.emulators["receiver"].faults.inject("dropped")
    with pytest.raises(testbed.RigError, match="has had its source switched off"):
        rig.measure(two_beams(rig))
    assert not vna.is_transmitting


@pytest.mark.parametrize(
    ("dialect", "asked", "message"),
    [
        ("ena", {"receiver.dialect": "pna"}, r"Check receiver\.dialect"),
        ("pna", {"receiver.level_dbm": 15}, r"took 10 in place of 15.*receiver\.level_dbm"),
        ("librevna", {"array.frequency": 28e9}, r"took 6e\+09 in place of 2\.8e\+10"),
    ],
)
def test_an_analyser_unlike_its_config_is_named_and_left_off(standing, dialect, asked, message):
    emulation, keys = standing("serial-64", analyser(dialect))
    with pytest.raises(testbed.RigError, match=message):
        testbed.open_rig("serial-64", overrides=keys | asked)
    assert not emulation.models["receiver"].is_transmitting


def test_a_generator_radiates_only_its_stated_level_and_sets_the_real_power(emulated):
    rig = emulated("serial-64", {"array.elements": 8, "source.snr_db": 70, "transmitter": GENERATOR})
    generator, beam = rig.emulation.models["transmitter"], two_beams(rig)[:1]
    assert generator.radiated_dbm == [-10]
    assert rig.measure(beam) == pytest.approx(field(rig, beam) * math.sqrt(1e-4), rel=0.01)
    assert rig.truth.noise_power == pytest.approx(10 * rig.scene.noise_power)


def test_a_generator_goes_off_even_if_its_link_was_lost_and_never_comes_on_again(standing):
    emulation, keys = standing("serial-64", QUIET | {"positioner": None, "transmitter": GENERATOR})
    generator = emulation.models["transmitter"]
    with pytest.raises(KeyError), testbed.open_rig("serial-64", overrides=keys):
        emulation.emulators["transmitter"].faults.inject("dropped")
        raise KeyError
    assert not generator.is_on("OUTP") and generator.radiated_dbm == [-10]


@pytest.mark.parametrize("asked", [{"setup": ["POW 20"]}, {"level_dbm": -140}])
def test_a_generator_that_holds_another_level_stays_off(standing, asked):
    emulation, keys = standing("serial-64", QUIET | {"positioner": None, "transmitter": GENERATOR | asked})
    with pytest.raises(testbed.RigError, match=r"in place of .* transmitter\.level_dbm"):
        testbed.open_rig("serial-64", overrides=keys)
    assert emulation.models["transmitter"].radiated_dbm == []
