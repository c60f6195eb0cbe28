"""A GNU Radio flowgraph for the `gnuradio` receiver: a radio's samples, into a ZeroMQ PUB sink.

Run it with GNU Radio's own Python, which needs nothing of testbed:

    python3 gnuradio_flowgraph.py --uhd addr=HOST --frequency 5.53e9 --gain 30
    python3 gnuradio_flowgraph.py --soapy driver=hackrf --frequency 5.53e9 --gain 30
    python3 gnuradio_flowgraph.py --test-tone 0.1

It only receives, with a fixed gain. It tunes below the source, so that the tone is clear of the spur at
the radio's centre.
"""

import argparse
import signal
from typing import Any

TONE_OFFSET = 1 / 8  # of the sample rate


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Publish a radio's samples for testbed.")
    radio = parser.add_mutually_exclusive_group(required=True)
    radio.add_argument("--uhd", metavar="DEVICE", help="a USRP, such as addr=HOST or serial=NUMBER")
    radio.add_argument("--soapy", metavar="DEVICE", help="a SoapySDR device, such as driver=hackrf")
    radio.add_argument("--test-tone", metavar="AMPLITUDE", type=float, help="no radio: a tone made here")
    parser.add_argument("--frequency", type=float, help="the source's, in Hz")
    parser.add_argument("--sample-rate", type=float, default=1e6, help="as receiver.sample_rate (1e6)")
    parser.add_argument("--gain", type=float, default=20.0, help="in dB (20)")
    parser.add_argument("--antenna", help="the radio's port, such as RX2")
    parser.add_argument("--bind", default="tcp://127.0.0.1:5555", help="receiver.address (%(default)s)")
    given = parser.parse_args()
    # With an empty name, the libraries take the first radio that they find.
    if given.test_tone is None and not ((given.uhd or given.soapy) and given.frequency):
        parser.error("a radio needs its DEVICE, and --frequency")
    return given


def radio_blocks(given: argparse.Namespace) -> list[Any]:
    """The blocks that give the samples, in order."""
    rate = given.sample_rate
    if given.test_tone is not None:
        from gnuradio import analog, blocks, gr

        tone = analog.sig_source_c(rate, analog.GR_COS_WAVE, TONE_OFFSET * rate, given.test_tone)
        return [tone, blocks.throttle(gr.sizeof_gr_complex, rate)]
    centre_hz = given.frequency - TONE_OFFSET * rate
    if given.uhd:
        from gnuradio import uhd

        radio = uhd.usrp_source(given.uhd, uhd.stream_args(cpu_format="fc32", channels=[0]))
        radio.set_samp_rate(rate)
        radio.set_center_freq(centre_hz, 0)
        radio.set_gain(given.gain, 0)
        if given.antenna:
            radio.set_antenna(given.antenna, 0)
        return [radio]
    from gnuradio import soapy

    radio = soapy.source(given.soapy, "fc32", 1, "", "", [""], [""])
    radio.set_sample_rate(0, rate)
    radio.set_frequency(0, centre_hz)
    if radio.has_gain_mode(0):
        radio.set_gain_mode(0, False)  # automatic gain would flatten every sweep
    radio.set_gain(0, given.gain)
    if given.antenna:
        radio.set_antenna(0, given.antenna)
    return [radio]


def main() -> None:
    given = parse_arguments()
    from gnuradio import gr, zeromq

    # Tags carry each message's place in the stream, by which a receiver sees lost samples.
    sink = zeromq.pub_sink(gr.sizeof_gr_complex, 1, given.bind, pass_tags=True)
    graph, chain = gr.top_block("testbed receiver"), radio_blocks(given)
    graph.connect(*chain, sink)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print(f"Publishing at {sink.last_endpoint()} until Ctrl-C.", flush=True)
    graph.run()


if __name__ == "__main__":
    main()
