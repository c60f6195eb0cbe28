"""Serial boards and the SCPI meter, through the real pyserial."""

import math

import numpy as np
import pytest

import testbed

QUIET = {"source.snr_db": math.inf}
SMALL = QUIET | {"array.elements": 8}


def sent(rig, action):
    """The commands that the board hears, less their framing."""
    heard = rig.emulation.models["beamformer"].heard
    heard.clear()
    action()
    return [line[6:-5] if line.startswith("$") else line for line in heard]


def volts(rig, weights):
    """In √W, from the emulators' 0 dBm source."""
    return abs(rig.realise(weights) @ rig.truth.channel) * math.sqrt(1e-3)


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_sweep_is_uploaded_once_and_then_stepped_through(emulated, calibrated):
    rig = emulated("serial-64", SMALL)
    calibration = testbed.Calibration(rig.array, np.exp(1j * np.arange(8))) if calibrated else None
    rig.measure(rig.array.sweep())

    first, second = (
        sent(rig, lambda: testbed.train(rig, "coarse", calibration=calibration)) for _ in range(2)
    )

    assert any(command.startswith("SAVE") for command in first) == calibrated
    assert second[:8] == [f"STEP {slot}" for slot in range(8)]
    np.testing.assert_allclose(rig.measure(rig.array.sweep()), volts(rig, rig.array.sweep()), rtol=1e-6)


def test_a_sweep_longer_than_the_codebook_and_a_beam_longer_than_a_frame(emulated):
    rig = emulated("serial-64", QUIET | {"array.elements": 150})
    beams = rig.array.sweep(400)[250:260]
    for _ in range(2):
        np.testing.assert_allclose(rig.measure(beams), volts(rig, beams), rtol=1e-6)


def test_only_the_elements_that_changed_are_sent(emulated):
    rig = emulated("serial-64")
    beam = np.ones(64, complex) / 8
    rig.apply(beam)
    assert sent(rig, lambda: rig.apply(beam)) == []
    beam[[3, 40]] *= [1j, 0]
    assert sent(rig, lambda: rig.apply(beam)) == ["SET 3 1000", "SET 40 00FF", "LATCH"]


def test_a_board_that_restarts_gets_its_beam_and_its_codebook_again(emulated):
    rig = emulated("serial-64", SMALL | {"receiver": {"driver": "rssi"}, "beamformer.timeout_s": 0.3})
    sweep = rig.array.sweep()
    before = rig.measure(sweep)
    for beams in (np.asarray(sweep[7:]), sweep):
        with rig.emulation.bench.lock:
            rig.emulation.models["beamformer"].power_up()
        np.testing.assert_allclose(rig.measure(beams), before[-len(beams) :])


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"array.elements": 16}, "array.elements should be 8, not 16"),
        ({"beamformer.phase_bits": 4}, "beamformer.phase_bits should be 6, not 4"),
        ({"receiver.setup": ["MAKE:TEA"]}, "receiver.*refused 'MAKE:TEA' with -113"),
        (
            {"receiver.setup": [], "receiver.timeout_s": 0.3},
            "no whole reply to 'READ.'.*-213,\"Init ignored\"",
        ),
        ({"receiver.setup": [], "receiver.query": "FETC?"}, "'9.91E37' is no power"),
    ],
)
def test_an_instrument_unlike_its_config_is_named(standing, asked, message):
    _, keys = standing("serial-64", SMALL | {"positioner": None})
    with (
        pytest.raises(testbed.RigError, match=message),
        testbed.open_rig("serial-64", overrides=keys | asked) as rig,
    ):
        rig.measure(rig.array.sweep())


@pytest.mark.parametrize(
    "receiver",
    [
        {"driver": "scpi", "unit": "W", "emulated": {"tcp": True}},
        {"driver": "scpi", "setup": ["FREQ:CENT {frequency}"], "query": "INIT;*WAI;CALC:MARK:Y?"},
        {"driver": "rssi"},
    ],
)
def test_each_receiver_reads_root_watts_and_reports_clipping(emulated, receiver):
    rig = emulated("serial-64", SMALL | {"receiver": receiver, "impairments.saturation_db": 15})
    beams = rig.array.focus([0.2, -0.4], 1.2)
    heard = rig.measure(beams)
    assert rig.clipped.tolist() == [True, False]
    assert heard[1] == pytest.approx(volts(rig, beams)[1], rel=1e-3)


def test_a_boards_own_commands_are_filled_in(emulated, own_commands):
    rig = emulated("serial-64", QUIET | own_commands)
    beam = np.ones(8, complex) / math.sqrt(8)
    rig.apply(beam)
    beam[[0, 7]] *= [-0.5j, 0]
    expected = ["EL 01 270.00 6.0 1", "EL 08 0.00 15.5 0", "LOAD", "PWR?"]
    assert sent(rig, lambda: rig.measure(beam)) == expected
    assert rig.measure(beam) == pytest.approx(volts(rig, beam), rel=1e-3)


@pytest.mark.parametrize(
    "commands",
    [
        {"beam": "{{{phase_deg:.3f}}} {attenuation} {on}", "separator": ";", "reply": "{ok}"},
        {"beam": "B{phase:06b}/{attenuation:02x}/{on:01d}", "separator": "", "reply": "."},
        {
            "beam": "{phase:3d} | {attenuation_db:.1f} | {on}",
            "separator": " ",
            "reply": "k",
            "line_end": "\r\n",
        },
    ],
)
def test_a_whole_beam_goes_in_one_command(emulated, commands):
    rig = emulated("serial-64", SMALL | {"beamformer.commands": commands, "beamformer.boot_s": 0})
    beams = rig.array.focus([0.2, 0.1], 1.2) * np.linspace(0, 1, 8)
    assert len(sent(rig, lambda: rig.apply(beams[1]))) == 1
    np.testing.assert_allclose(rig.measure(beams), volts(rig, beams), rtol=1e-6)


def test_a_board_that_resets_on_opening_is_given_time_to_boot(emulated, own_commands):
    rig = emulated("serial-64", own_commands | {"beamformer.boot_s": 0.3, "beamformer.retries": 5})
    assert testbed.train(rig, "coarse").sine == pytest.approx(0.2, abs=0.13)


@pytest.mark.parametrize(
    ("shell", "prompt"),
    [
        ({"echo": True}, None),
        ({"prompt": "> "}, None),
        ({"echo": True, "prompt": "\x1b[1;32muart:~$ \x1b[m"}, None),
        ({"echo": True}, "ready: "),
    ],
)
def test_a_board_may_echo_and_print_a_prompt(emulated, own_commands, shell, prompt):
    keys = {"beamformer.emulated": shell, "beamformer.commands.prompt": prompt, "beamformer.retries": 0}
    rig = emulated("serial-64", QUIET | own_commands | keys | {"beamformer.commands.rssi_reply": "{dbm}"})
    beams = rig.array.focus([0.2, 0.1], 1.2)
    np.testing.assert_allclose(rig.measure(beams), volts(rig, beams), rtol=1e-3)


def test_an_odd_prompt_is_shown_with_its_key(emulated, own_commands):
    with pytest.raises(testbed.RigError, match=r"with 'go! OK'.*commands\.prompt") as raised:
        emulated("serial-64", own_commands | {"beamformer.emulated.prompt": "go! "}).measure(np.zeros(8))
    assert "cable" not in str(raised.value)
