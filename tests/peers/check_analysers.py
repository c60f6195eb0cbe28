"""The analyser emulators against other people's clients, over PyVISA-py. `.ci/check-peers` runs this."""

from contextlib import ExitStack, closing

import numpy as np
import pytest
from pymeasure.instruments.agilent import AgilentE5062A
from skrf.vi.vna import ValuesFormat
from skrf.vi.vna.keysight import FieldFox

from testbed._formats.configs import load_rig_config
from testbed._rigs.hardware.emulation import Emulation
from testbed._rigs.hardware.layout import read_layout


@pytest.fixture
def serving():
    """Gives an analyser's address, its error queue, and a function that sets a beam and returns its S21."""
    with ExitStack() as stack:

        def serve(dialect):
            receiver = {"driver": "vna", "dialect": dialect, "address": "GPIB0::16::INSTR"}
            config = load_rig_config("serial-64", {"receiver": receiver, "source.snr_db": 200})
            emulation = stack.enter_context(closing(Emulation(config, read_layout(config))))
            bench, errors = emulation.bench, emulation.models["receiver"].errors
            errors.clear()

            def aim(sine):
                bench.weights = bench.scene.array.focus(sine, 1.2)[0]
                return bench.weights @ bench.scene.channel

            return emulation.overrides["receiver"]["address"], errors, aim

        yield serve


def test_pymeasure_measures_s21_on_the_ena(serving):
    address, errors, aim = serving("ena")
    vna = AgilentE5062A(address, visa_library="@py", read_termination="\n", write_termination="\n")
    channel = vna.channels[1]
    channel.traces[1].parameter, channel.trace_format = "S21", "POL"
    channel.scan_points, channel.IF_bandwidth, channel.averaging_enabled = 5, 1000, False
    channel.trigger_continuous, vna.trigger_source = False, "BUS"
    vna.write("SENS1:FREQ:SPAN 0;CENT 28E9")  # its own model stops at 3 GHz
    vna.abort()
    for sine in (0.2, 0.25):
        s21 = aim(sine)
        channel.trigger_initiate()
        vna.trigger_single()
        vna.wait_for_complete()
        real, imaginary = channel.data
        np.testing.assert_allclose(real + 1j * imaginary, [s21] * 5, rtol=1e-6)
    assert vna.pop_err()[0] == 0 and not errors


def test_scikit_rf_measures_s21_on_the_fieldfox(serving):
    address, errors, aim = serving("fieldfox")
    vna = FieldFox(address)
    vna.timeout = 5000
    vna.query_format = ValuesFormat.ASCII
    vna.define_measurement(1, "S21")
    vna.freq_span, vna.freq_center, vna.npoints, vna.is_continuous = 0, "28 GHz", 5, False
    vna.write("SENS:AVER:COUN 1")
    for sine in (0.2, 0.25):
        s21 = aim(sine)
        vna.write("INIT")
        vna.wait_for_complete()
        np.testing.assert_allclose(vna.active_trace_sdata, [s21] * 5, rtol=1e-6)
    assert not errors
