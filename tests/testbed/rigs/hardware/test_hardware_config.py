"""What is refused, and what is estimated, with no instrument touched."""

import pytest

import testbed
from testbed._formats.configs import load_rig_config
from testbed._rigs.hardware import check_hardware, probe_seconds, travel_seconds
from testbed.algorithms._geometry.places import Place

NAMES = ["phaser", "adar1000-32", "serial-64", "stingray", "ris-16x16"]
GENERATOR = {"driver": "scpi", "level_dbm": 0, "max_level_dbm": 10}
ELEMENT = "beamformer.commands.element"


@pytest.mark.parametrize("name", NAMES)
def test_no_shipped_rig_has_an_address(name):
    config = load_rig_config(name)
    assert not any(
        "address" in (table or {}) for table in (config.beamformer, config.receiver, config.positioner)
    )
    with pytest.raises(testbed.InputError, match=r"Set beamformer\.address .* or add --emulate"):
        testbed.open_rig(name)


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        *[
            ("phaser", {"receiver.address": a}, "must name one board")
            for a in ("", "ip:", "usb:", "ip::1", "x")
        ],
        *[
            ("serial-64", {"receiver.address": a}, "must name one port")
            for a in ("", "hwgrep://x", "socket://:1")
        ],
        ("phaser", {"receiver.address": "ip:127.0.0.1:99999"}, "1 to 65535"),
        ("serial-64", {"receiver.address": "socket://127.0.0.1:0"}, "1 to 65535"),
        ("phaser", {"receiver.sample_rate": 30}, 'Is it "30 MHz"'),
        ("phaser", {"receiver.search": [10, 10.7]}, 'or "10 GHz"'),
        ("adar1000-32", {"array.frequency": 5e9, "receiver.mixer_frequency": 2.4}, 'or "2.4 GHz"'),
        ("serial-64", {"receiver.clip_dbm": "400 dBm"}, "equal to 300"),
        ("phaser", {"receiver.driver": "plutto"}, "Did you mean 'pluto'"),
        ("phaser", {"receiver": {}}, "needs a driver"),
        ("phaser", {"receiver.gain": 3}, "Did you mean 'gain_db'"),
        ("phaser", {"receiver.emulated.fault": "odd"}, r"\[receiver.emulated\], fault"),
        ("phaser", {"array.elements": 16}, "has 8 elements"),
        ("phaser", {"beamformer.if_frequency": "2.5 GHz"}, "hears 8 to 10.4 GHz"),
        ("phaser", {"receiver.search": [10e9, 11e9]}, "not 11 GHz"),
        ("phaser", {"receiver.search": [10.7e9, 10e9]}, r"must be \[low, high\]"),
        ("phaser", {"receiver.sample_rate": 6e5}, "search may span"),
        ("phaser", {"receiver": {"driver": "rssi"}}, "reading of a serial board"),
        ("phaser", {"beamformer.element_order": [0, 1]}, "each of 0 to 7 once"),
        ("phaser", {"beamformer.emulated.element_order": [0, 1]}, r"emulated\].*each of 0 to 7 once"),
        ("phaser", {"beamformer.element_order": "backward"}, '"reversed" or a list'),
        ("phaser", {"beamformer.gain_curve": [[10, -15], [127, 0]]}, "both falling"),
        ("adar1000-32", {"receiver.mixer_frequency": 0}, "Set mixer_frequency"),
        ("adar1000-32", {"array.elements": 33}, "no channel feeds element 32"),
        ("adar1000-32", {"array.elements": 31}, "there is no element 31"),
        ("serial-64", {"positioner.y.direction_deg": -90}, "same direction"),
        ("serial-64", {"positioner.y.degrees_per_unit": 1}, "for a slide, or else"),
        ("serial-64", {"positioner.y.travel": [0, -1]}, r"\[low, high\]"),
        ("serial-64", {"positioner.z": {"travel": [0, 9], "elevation_deg": 90}}, "line cannot see elevation"),
        ("serial-64", {"positioner.y.tilts": True}, "for a slide, or else"),
        ("serial-64", {"beamformer.address": "GPIB0::1::INSTR"}, "only for a SCPI instrument"),
        ("serial-64", {"receiver.address": "USB?*::INSTR"}, "one VISA resource"),
        ("serial-64", {"receiver": {"driver": "vna"}}, "dialect: this key is required"),
        ("serial-64", {"receiver": {"driver": "vna", "dialect": "feildfox"}}, "Did you mean 'fieldfox'"),
        ("serial-64", {"beamformer": {"driver": "opensourceris"}}, r"needs a \[surface\]"),
        ("serial-64", {"transmitter": GENERATOR | {"level_dbm": 11}}, r"11, above max_level_dbm \(10\)"),
        ("serial-64", {"transmitter": {"driver": "scpi", "level_dbm": 0}}, "max_level_dbm: this key is"),
        ("serial-64", {"transmitter": GENERATOR | {"setup": [":OUTPut:STATe ON"]}}, "may not switch"),
        ("ris-16x16", {"array.rows": 8}, "array.rows = 16"),
        ("ris-16x16", {"beamformer.phase_sign": -1}, "Negate each phase_deg"),
        ("ris-16x16", {"beamformer": {"driver": "serial", "phase_bits": 1}}, "sets phase shifters"),
        ("ris-16x16", {"beamformer": {"driver": "serial", "commands": {"pattern": "{hex}"}}}, "order: this"),
        ("ris-16x16", {"receiver": {"driver": "rssi"}}, "has no detector"),
        ("ris-16x16", {"receiver.address": "tcp://*:5555"}, "flowgraph's host and port"),
        ("ris-16x16", {"receiver.tone_offset": "5.53 GHz"}, "from the radio's centre"),
        ("ris-16x16", {"receiver.band": [1e3, -1e3]}, r"band must be \[low, high\]"),
        ("serial-64", {ELEMENT: "P {phase}"}, "{element} too"),
        ("serial-64", {ELEMENT: "P {element} {phase}"}, "needs {attenuation}"),
        ("serial-64", {ELEMENT: "{element}{phase}", "beamformer.commands.rssi": "P?"}, "go unnoticed"),
    ],
)
def test_a_bad_table_is_refused_with_its_cure(name, overrides, message):
    with pytest.raises(testbed.InputError, match=message):
        check_hardware(load_rig_config(name, overrides), emulate=True)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({ELEMENT: "P {element} {phase}\nERASE"}, "one line"),
        ({ELEMENT: "P {element.__class__} {phase}"}, "there is no field"),
        ({ELEMENT: "P {element!r} {phase}"}, "only a number's format"),
        ({ELEMENT: "P {element:c} {phase}"}, "only a number's format"),
        ({ELEMENT: "P {element:>999999999} {phase}"}, "only a number's format"),
        ({ELEMENT: "P {element} {phase_deg:X}"}, "format code"),
        ({"beamformer.commands": {"beam": "{phase}", "separator": "\r"}}, "separator"),
        ({"receiver.query": "READ?\r*RST"}, "one line"),
        ({"receiver.setup": ["FREQ?"]}, "is a query"),
        ({"positioner.feed": "1\n$X"}, "valid number"),
    ],
)
def test_text_from_a_config_cannot_become_another_command(overrides, message):
    with pytest.raises(testbed.InputError, match=message):
        check_hardware(load_rig_config("serial-64", overrides), emulate=True)


def test_places_are_checked_against_the_travel():
    check_hardware(load_rig_config("serial-64"), [Place(0, 0.6), Place(0, 1.995)], emulate=True)
    with pytest.raises(testbed.InputError, match=r"2 m, 0.001 m away, at the end .* y -1400 to -5"):
        check_hardware(load_rig_config("serial-64"), [Place(0, 1), Place(0, 1.996)], emulate=True)
    with pytest.raises(testbed.InputError, match=r"no \[positioner\]"):
        check_hardware(load_rig_config("phaser"), [Place(0, 1)], emulate=True)


def test_times_follow_the_feed_the_baud_rate_and_the_settling():
    def config(overrides):
        return load_rig_config("serial-64", overrides)

    one, two = (
        travel_seconds(config({"positioner.settle_s": 2}), [Place(0, 1), Place(0, 1.5)][:n]) for n in (1, 2)
    )
    assert two - one == pytest.approx(500 / 3000 * 60 + 2)
    usual = probe_seconds(config({}))
    assert probe_seconds(config({"beamformer.settle_s": "5 ms"})) == pytest.approx(usual + 0.005)
    assert probe_seconds(config({"beamformer.baud": 9600})) - usual == pytest.approx(0.3, abs=0.05)
    assert probe_seconds(config({"receiver": {"driver": "lab.py:Meter"}})) is None
