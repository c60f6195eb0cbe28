"""Transmitters go off and the stage stops on every way out, and one program at a time has a rig."""

import json
import signal
import subprocess
import sys

import pytest

import testbed

posix = pytest.mark.skipif(sys.platform == "win32", reason="It needs signals that can be caught.")

STAGE = {
    "driver": "grbl",
    "origin_m": [0, 1],
    "home": False,
    "y": {"travel": [0, 1000], "direction_deg": 0},
    "emulated": {"speedup": 0.1},
}
SCRIPT = """
import json, signal, sys, threading, testbed
signal.signal(signal.SIGINT, signal.default_int_handler)
rig = testbed.open_rig("phaser", overrides=json.loads(sys.argv[1]))  # and never closed
{}
"""
MOVE = "rig.move_to(0, 2)"
IN_A_THREAD = "threading.Thread(target=rig.move_to, args=(0, 2)).start(); threading.Event().wait()"


@pytest.fixture
def phaser(standing):
    emulation, keys = standing("phaser", {"receiver.search": None, "positioner": STAGE})
    return *(emulation.models[role] for role in ("beamformer", "receiver", "positioner")), keys


def leave_transmitting(board, radio):
    for chip in board.chips:
        chip.attributes[""] |= {"tx_en": "1", "tr_spi": "1"}
    radio.transceiver.attributes["OUTPUT altvoltage1"]["powerdown"] = "0"
    for pin in ("OUTPUT voltage6", "OUTPUT voltage7"):
        board.switches.attributes[pin]["raw"] = "1"


def is_transmitting(board, radio):
    return any(each.is_transmitting for each in (board, radio, *board.chips))


@pytest.mark.needs_iio
def test_transmitters_go_off_on_opening_and_after_an_exception(phaser):
    board, radio, _, keys = phaser
    leave_transmitting(board, radio)
    with pytest.raises(KeyError), testbed.open_rig("phaser", overrides=keys):
        assert not is_transmitting(board, radio)
        leave_transmitting(board, radio)
        raise KeyError
    assert not is_transmitting(board, radio) and not board.pin("VCTRL_1")


@posix
@pytest.mark.needs_iio
@pytest.mark.parametrize(("work", "way_out"), [(MOVE, "SIGINT"), (MOVE, "SIGTERM"), (IN_A_THREAD, "SIGTERM")])
def test_a_script_that_is_interrupted_leaves_the_rig_safe(phaser, until, work, way_out):
    board, radio, grbl, keys = phaser
    command = [sys.executable, "-c", SCRIPT.format(work), json.dumps(keys)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as script:
        try:
            until(lambda: grbl.state == "Run")
            leave_transmitting(board, radio)
            script.send_signal(getattr(signal, way_out))
            assert script.wait(60) != 0
        finally:
            script.kill()
    assert grbl.state == "Idle" and not grbl.is_moving and not is_transmitting(board, radio)


@pytest.mark.needs_iio
def test_one_lost_instrument_does_not_keep_the_others_from_being_made_safe(emulated, caplog):
    rig = emulated("phaser", {"receiver.search": None, "beamformer.retries": 0})
    board, radio = rig.emulation.models.values()
    leave_transmitting(board, radio)
    rig.emulators["beamformer"].faults.inject("unplugged")
    rig.close()
    assert not radio.is_transmitting
    assert "The beamformer" in caplog.text and "may not have been left safe" in caplog.text


def test_a_second_ctrl_c_waits_until_the_rig_is_safe(tmp_path):
    (tmp_path / "lab.py").write_text(
        "import pathlib, signal\n"
        "class Board:\n"
        "    def apply(self, weights): ...\n"
        "    def read(self): ...\n"
        "    def close(self):\n"
        "        signal.raise_signal(signal.SIGINT)\n"
        "        pathlib.Path(__file__).with_name('safe').touch()\n"
    )
    lab = {"driver": f"{tmp_path}/lab.py:Board"}
    rig = testbed.open_rig("phaser", overrides={"beamformer": lab, "receiver": lab})
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            rig.close()
    finally:
        signal.signal(signal.SIGINT, before)
    assert (tmp_path / "safe").exists()


def test_a_rig_in_use_is_refused_by_any_name_and_is_free_once_closed(standing):
    _, keys = standing("serial-64", {"positioner": None, "beamformer.emulated.tcp": True})
    alias = {"beamformer.address": keys["beamformer.address"].replace("127.0.0.1", "localhost")}
    handler = signal.getsignal(signal.SIGTERM)
    with testbed.open_rig("serial-64", overrides=keys) as rig:
        with pytest.raises(testbed.RigError, match=r"The beamformer .* is in use"):
            testbed.open_rig("serial-64", overrides=keys | alias)
        assert rig.measure(rig.array.focus(0.2, 1.2))[0] > 0
    testbed.open_rig("serial-64", overrides=keys | alias).close()
    assert signal.getsignal(signal.SIGTERM) == handler


@pytest.mark.parametrize(
    ("failure", "cure"),
    [
        ("raise AttributeError('undefined symbol: iio_get_backends_count')", "apt-get install libiio0"),
        ("import no_such_bindings", "pip install '.[iio]'"),
    ],
)
def test_a_missing_library_gives_the_command_that_installs_it(tmp_path, monkeypatch, failure, cure):
    (tmp_path / "adi.py").write_text(failure)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "adi", raising=False)
    with pytest.raises(testbed.RigError) as raised:
        testbed.open_rig("phaser", emulate=True)
    assert cure in str(raised.value)
