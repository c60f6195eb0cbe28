"""The GNU Radio receiver, through the real ZeroMQ. tests/peers has it against GNU Radio itself."""

import math
import struct
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import zmq

import testbed
from testbed.drivers._transports.link import LinkFault
from testbed.drivers._transports.zeromq import capture, parse_message

SAMPLES = np.arange(4, dtype="<c8").tobytes()


def radio(**settings):
    receiver = {"driver": "gnuradio", "sample_rate": 1e6} | settings
    return {"array.elements": 8, "source.snr_db": 60, "receiver": receiver}


def ratios(rig):
    """Of what is heard to what each beam should give. Each is far from the one before it."""
    beams = rig.array.focus(0.2, 1.2) * np.tri(8)[[7, 0, 7, 2]]
    heard = rig.measure(beams) / abs(rig.realise(beams) @ rig.truth.channel)
    return heard / heard[0]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"emulated": {"tags": True, "key": "iq"}, "averages": 3},
        {"tone_offset": 0},
        {"tone_offset": "-5 kHz", "emulated": {"frequency_drift": -300}},
        {"band": ["-300 kHz", "-280 kHz"]},
    ],
)
def test_each_reading_is_of_its_own_beam(emulated, caplog, settings):
    rig = emulated("serial-64", radio(**settings))
    np.testing.assert_allclose(ratios(rig), 1, rtol=0.01)
    assert "no tone" not in caplog.text and rig.array.frequency == 28e9


def test_without_the_wait_the_buffers_would_give_the_last_beam(emulated):
    assert np.ptp(ratios(emulated("serial-64", radio(latency_s=0)))) > 0.5


def test_a_seed_repeats_the_amplitudes_and_the_snr_is_the_configs(emulated):
    rig, runs = emulated("serial-64", radio() | {"source.snr_db": 10, "source.range_m": 5}), []
    for count in (40, 4):
        rig.reseed(3)
        runs.append(rig.measure(np.zeros((count, 8))))
    signal = rig.measure(np.repeat(rig.array.focus(0.2, 5), 5, axis=0)).mean()
    np.testing.assert_allclose(runs[0][:4], runs[1])
    assert 10 * math.log10(signal**2 / 8 / np.mean(runs[0] ** 2)) == pytest.approx(10, abs=2)


def test_clipping_is_reported(emulated):
    rig = emulated("serial-64", radio(full_scale=1) | {"source.range_m": 0.01})
    rig.measure(np.vstack([rig.array.focus(0.2, 0.01), np.zeros(8)]))
    assert rig.clipped.tolist() == [True, False]


def test_a_flowgraph_that_is_not_running_is_named(emulated):
    with pytest.raises(testbed.RigError, match=r"no samples came.*Start the flowgraph"):
        emulated("serial-64", radio(timeout_s=0.05, retries=0, emulated={"fault": "unplugged"}))


def tagged(index, tags=(), samples=SAMPLES):
    return (
        struct.pack("<HBQQ", 0x5FF0, 1, index, len(tags)) + b"".join(bytes(8) + tag for tag in tags) + samples
    )


@contextmanager
def publishing(messages):
    """Sends these once to the first subscriber."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger, socket.rcvtimeo = 0, 30_000
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        thread = threading.Thread(target=lambda: socket.recv() and [socket.send(each) for each in messages])
        thread.start()
        yield context, f"tcp://127.0.0.1:{port}"
        thread.join()


def test_samples_across_a_gap_are_not_joined():
    messages = [tagged(n, samples=np.arange(n, n + 4, dtype="<c8").tobytes()) for n in (0, 4, 20, 24)]
    with publishing(messages) as (context, address):
        assert capture(context, address, 6, skip=1, seconds=30).real.tolist() == [20, 21, 22, 23, 24, 25]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (SAMPLES[:-4], "28 bytes is not finite complex samples"),
        (np.full(2, np.nan, "<c8").tobytes(), "not finite"),
        (bytes(2**24 + 8), "the limit is"),
        (tagged(0)[:10], "tags cannot be read"),
        (tagged(0, [b"\x99"]), "tags cannot be read"),
        (tagged(0, [b"\x07" * 10**6]), "tags cannot be read"),
        (tagged(0, [b"\x00\x00\x02\xff\xff"]), "not finite complex samples"),
    ],
    ids=["floats", "nan", "oversized", "cut", "unknown", "endless", "overrun"],
)
def test_a_bad_message_is_refused(data, message):
    with pytest.raises(LinkFault, match=message):
        parse_message(data)
