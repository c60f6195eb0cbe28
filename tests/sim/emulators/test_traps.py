"""The emulators catch a naive client as the devices would. None of our drivers is used here."""

import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
import serial

from testbed._formats.configs import load_rig_config
from testbed._rigs.hardware.emulation import Emulation
from testbed._rigs.hardware.layout import read_layout

iio = pytest.mark.needs_iio


@pytest.fixture
def start():
    with ExitStack() as stack:

        def start_them(name, overrides=None):
            config = load_rig_config(name, {"source.snr_db": 50} | (overrides or {}))
            return stack.enter_context(closing(Emulation(config, read_layout(config))))

        yield start_them


@pytest.fixture
def chip(start):
    import adi

    emulation = start("phaser")
    chip = adi.adar1000(
        emulation.emulators["beamformer"].address,
        chip_id="BEAM1",
        array_element_map=[[1, 2, 3, 4]],
        channel_element_map=[3, 4, 1, 2],
    )
    return chip, lambda: emulation.bench.weights[2] * np.sqrt(8)


@pytest.fixture
def radio(start):
    import adi

    emulation = start("adar1000-32", {"positioner": None})
    radio = adi.Pluto(emulation.emulators["receiver"].address)
    radio.rx_lo = 2 * 10**9

    def hear(gain):
        emulation.bench.set_elements(gain * emulation.bench.scene.array.focus(0.2, 1.2)[0] * np.sqrt(32))
        return radio.rx().std()

    yield radio, hear, emulation.emulators["receiver"].faults
    radio.rx_destroy_buffer()


def talk(emulator):
    port = serial.serial_for_url(emulator.address, timeout=30)

    def ask(text, replies=1):
        port.write(text.encode())
        return [port.readline().decode().strip() for _ in range(replies)]

    return port, ask


@iio
def test_a_chip_wakes_deaf_and_attenuated_and_obeys_only_on_a_latch(chip):
    chip, gain = chip
    channel = chip.channel1
    channel.rx_gain, channel.rx_enable = 127, True
    chip.latch_rx_settings()
    assert gain() == 0
    chip.mode = "rx"
    chip.rx_lna_enable = chip.rx_vga_enable = chip.rx_vm_enable = True
    assert abs(gain()) < 0.02
    chip.beam_mem_enable = False
    assert gain() == pytest.approx(10 ** (-15 / 20))

    channel.rx_attenuator, channel.rx_phase = False, 91
    assert channel.rx_phase == 90 and gain() == pytest.approx(10 ** (-15 / 20))
    chip.latch_rx_settings()
    assert gain() == pytest.approx(1j)

    channel.rx_phase = 359.9
    assert channel.rx_phase == 357.1875


@iio
def test_old_buffers_are_served_first(radio):
    radio, hear, _ = radio
    radio.gain_control_mode_chan0, radio.rx_hardwaregain_chan0 = "manual", 30
    loud = hear(1)
    assert [hear(0.1) / loud for _ in range(4)] == pytest.approx([1, 1, 1, 0.1], rel=0.05)
    with pytest.raises(OSError, match="busy"):
        radio._rxadc.set_kernel_buffers_count(1)


@iio
def test_the_agc_flattens_a_sweep(radio):
    radio, hear, _ = radio
    radio._rxadc.set_kernel_buffers_count(1)
    assert hear(0.1) == pytest.approx(hear(1), rel=0.05)


@iio
def test_libiio_takes_a_late_reply_for_the_next(radio):
    radio, _, faults = radio
    radio.ctx.set_timeout(500)
    faults.inject("late")
    with pytest.raises(OSError):
        _ = radio.rx_lo
    assert radio.rx_rf_bandwidth == 2 * 10**9


def test_a_meter_wakes_free_running_and_fetches_the_previous_beam(start):
    emulation = start("serial-64")
    port, ask = talk(emulation.emulators["receiver"])
    with port:
        assert ask("*CLS\nREAD?\nSYSTem:ERRor?\n") == ['-213,"Init ignored"']
        first = ask("INIT:CONT OFF;:SENS:AVER:COUN:AUTO OFF\nREAD?\n")
        emulation.bench.set_elements(np.zeros(64))
        assert ask("FETC?\n") == first != ask("READ?\n")


@pytest.mark.parametrize("tcp", [False, True])
def test_grbl_resets_on_opening_wakes_locked_and_says_ok_before_it_arrives(start, tcp):
    emulation = start("serial-64", {"positioner.emulated.tcp": tcp})
    grbl = emulation.models["positioner"]
    grbl.boot_s = 0.5  # opening the port flushes it, and must not catch the banner
    port, ask = talk(emulation.emulators["positioner"])
    with port:
        assert ask("", 3)[1].startswith("Grbl 1.1")
        assert ask("G1 X-5 F100\n") == ["error:9"]
        assert ask("$H\r\n", 2) == ["ok", "ok"]
        grbl.speedup = 1e-3
        assert ask("G1 X-500 F100\n?", 2) == ["ok", "<Idle|MPos:-1.000,-1.000,0.000|FS:0,0>"]
        while ask("?")[0].startswith("<Idle"):
            time.sleep(0.01)
        assert ask("\x18") == ["ALARM:3"]


def test_machine_zero_trips_the_limit_switch(start):
    port, ask = talk(start("serial-64", {"positioner.emulated.speedup": 1e4}).emulators["positioner"])
    with port:
        while not ask("")[0].startswith("[MSG"):
            pass
        assert ask("$H\n") + ask("G53 G1 X0 F100\n", 2) == ["ok", "ok", "ALARM:1"]


def test_the_ris_ignores_cr_lf_and_the_command_after_a_cut_line_and_takes_a_wrong_digit(start):
    board = start("ris-16x16").models["beamformer"]
    pattern = b"!0x" + b"F" * 64
    assert board.feed(pattern + b"\r\n") == board.feed(b"!0x12") == board.feed(pattern + b"\n") == []
    assert board.feed(pattern[:-1] + b"\n") == [] and board.digits == "5A" * 32
    assert board.feed(pattern[:-1] + b"e\n?Pattern\n") == [b"#OK\n"]
    assert board.feed(b"?Pattern\n") == [b"#0X" + b"F" * 63 + b"E\n"]


def test_an_analyser_gives_the_last_sweep_unless_it_is_triggered_and_waited_for(start):
    emulation = start("serial-64", {"receiver": {"driver": "vna", "dialect": "ena"}})
    vna = emulation.models["receiver"]

    def ask(line):
        return b"".join(vna.feed(f"{line}\n".encode())).decode("latin-1").strip()

    assert ask("*CLS;:CALC1:DATA:SDAT?").startswith("#6")
    assert ask("TRIG:SING;:SYST:ERR?").startswith("-211")
    assert ask("TRIG:SOUR BUS;INIT1:CONT OFF;:SYST:ERR?").startswith("-113")
    ask("FORM:DATA ASC;:INIT1:CONT OFF;:CALC1:PAR1:DEF S21")
    first = ask("INIT1;:TRIG:SING;*OPC?;:CALC1:DATA:SDAT?")
    assert (
        ask("INIT1;:TRIG;*OPC?;:CALC1:DATA:SDAT?") == first != ask("INIT1;:TRIG:SING;*OPC?;:CALC1:DATA:SDAT?")
    )
