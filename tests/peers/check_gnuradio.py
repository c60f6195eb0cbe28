"""The GNU Radio receiver against GNU Radio itself. `.ci/check-peers` runs this."""

import os
import subprocess
from contextlib import ExitStack
from importlib import resources

import numpy as np
import pytest

import testbed

# A line on standard input sets the gain, and is answered once it has. Buffers fill after the gain, as they
# do after an antenna. Its tags hold a value of every kind.
FLOWGRAPH = """
import sys, numpy as np, pmt
from gnuradio import analog, blocks, gr, zeromq
tags, key, kind = sys.argv[1] == "True", sys.argv[2], sys.argv[3]
tone = analog.sig_source_c(1e6, analog.GR_COS_WAVE, -123456, 1)
source = tone if kind == "tone" else analog.noise_source_c(analog.GR_GAUSSIAN, 1)
value = pmt.to_pmt({"a": (1, 2**40, 0.5, 1j, None, True), "b": np.ones(3, "c8"), "c": [False, "x"]})
strobe = blocks.stream_to_tagged_stream(8, 1, 700, "length")
tag = gr.tag_utils.python_to_tag((5, pmt.intern("all"), value, pmt.from_uint64(7)))
marks = blocks.vector_source_c([0j] * 1000, True, 1, [tag])
add, gain, pace = blocks.add_cc(), blocks.multiply_const_cc(0.5), blocks.throttle(8, 1e6)
sink, graph = zeromq.pub_sink(8, 1, "tcp://127.0.0.1:*", 100, tags, -1, key), gr.top_block()
graph.connect(source, add, gain, strobe, pace, sink)
graph.connect(marks, (add, 1))
graph.start()
print(sink.last_endpoint(), flush=True)
for line in sys.stdin:
    gain.set_k(float(line))
    print(flush=True)
"""
LAB = "class Board:\n    def __init__(self, turn): self.apply = lambda weights: turn(abs(weights.sum()))\n"


@pytest.fixture
def hearing(tmp_path):
    """Starts a flowgraph, and opens a rig of one element whose weight is that flowgraph's gain."""
    (tmp_path / "lab.py").write_text(LAB)
    with ExitStack() as stack:

        def start(arguments, **receiver):
            command = [os.environ["GNURADIO_PYTHON"], *map(str, arguments)]
            graph = stack.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            )
            stack.callback(graph.terminate)
            address = next(
                word for line in graph.stdout for word in line.split() if word.startswith("tcp://")
            )

            class Turn:
                def __call__(self, gain):
                    if arguments[0] == "-c":
                        print(gain, file=graph.stdin, flush=True)
                        graph.stdout.readline()

                def __deepcopy__(self, _):
                    return self

            keys = {
                "positioner": None,
                "array.elements": 4,
                "beamformer": {"driver": f"{tmp_path}/lab.py:Board", "turn": Turn()},
                "receiver": {
                    "driver": "gnuradio",
                    "address": address.strip("\0"),
                    "sample_rate": 1e6,
                    "retries": 0,
                }
                | receiver,
            }
            return stack.enter_context(testbed.open_rig("serial-64", overrides=keys))

        yield start


def beams(gains):
    return np.outer(gains, [1, 0, 0, 0])


@pytest.mark.parametrize(("tags", "key"), [(False, ""), (True, ""), (True, "iq")])
def test_no_sample_is_older_than_its_beam(hearing, tags, key):
    rig, gains = hearing(["-c", FLOWGRAPH, tags, key, "tone"]), np.tile([1, 0.01, 0.3, 0.003], 10)
    np.testing.assert_allclose(rig.measure(beams(gains)), gains, rtol=1e-3)


def test_a_bands_power_is_its_share_of_the_noise(hearing):
    rig = hearing(["-c", FLOWGRAPH, False, "", "noise"], band=[1e5, 3.5e5], averages=64)
    np.testing.assert_allclose(rig.measure(beams([1, 0.1])), [0.5, 0.05], rtol=0.03)


def test_the_shipped_flowgraph_is_heard(hearing):
    shipped = resources.files("testbed.configs") / "gnuradio_flowgraph.py"
    rig = hearing([shipped, "--test-tone", 0.1, "--bind", "tcp://127.0.0.1:*"])
    assert rig.measure(beams([1])) == pytest.approx([0.1], rel=1e-3)
