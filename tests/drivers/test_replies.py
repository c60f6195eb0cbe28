"""The parsers of what instruments send: a reply is understood as it was meant, or not at all."""

import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from testbed.drivers._beamformers.framed_board import Frame, parse_frame
from testbed.drivers._stages.grbl_replies import Complaint, Greeting, Ok, StatusReport, parse_reply
from testbed.drivers._transports.link import LinkFault
from testbed.drivers._transports.port import Lines
from testbed.drivers._transports.readings import parse_power
from testbed.drivers._transports.scpi import is_identity, parse_error

frames = st.builds(Frame, st.integers(0, 0xFFFF), st.text("ABCDEFOK0123456789 .-", min_size=1, max_size=270))
points = st.lists(st.integers(-(10**7), 10**7).map(lambda n: n / 1000), min_size=2, max_size=6).map(tuple)
noise = st.text(max_size=30) | st.text("<>|:,.-+eE0123456789MWPosIdleok$*", max_size=30)


def listed(point):
    return ",".join(f"{value:.3f}" for value in point)


def bitwise_crc(text):
    crc = 0xFFFF
    for byte in text.encode():
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


@given(st.binary(max_size=200) | st.text("ab\r\n", max_size=50).map(str.encode), st.integers(1, 20))
def test_lines_do_not_depend_on_how_the_bytes_arrive(data, size):
    at_once, in_pieces = Lines(), Lines()
    at_once.feed(data)
    for start in range(0, len(data), size):
        in_pieces.feed(data[start : start + size])
    assert (in_pieces.whole, in_pieces.part) == (at_once.whole, at_once.part)


def test_a_part_line_is_held_back_and_cannot_grow_without_end():
    lines = Lines()
    lines.feed(b"-11.5\r\n-12.")
    with pytest.raises(LinkFault, match=r"over 4,096 bytes, which began b'-12\.000"):
        lines.feed(b"0" * 10**6)
    assert list(lines.whole) == ["-11.5"] and not lines.part


@given(frames, noise)
def test_a_frame_has_the_documented_crc_and_is_found_after_noise(frame, before):
    assert bitwise_crc("123456789") == 0x29B1  # the check value of CRC-16/CCITT-FALSE
    line = frame.line()
    assert int(line[-4:], 16) == bitwise_crc(line[1:-5])
    assert parse_frame(before + line) == frame


@given(frames, st.integers(0), st.characters(max_codepoint=255))
def test_a_changed_or_cut_frame_is_refused(frame, place, other):
    line = frame.line()
    at = place % len(line)
    assume(other != line[at])
    assert parse_frame(line[:at] + other + line[at + 1 :]) is None
    assert parse_frame(line[:at]) is None


@given(st.floats(-150, 50), st.sampled_from(["+.8E", ".6f", ".9e"]))
def test_a_power_in_either_unit_is_the_same_amplitude(dbm, spelling):
    watts = 10 ** (dbm / 10) / 1000
    assert parse_power(format(dbm, spelling)) == pytest.approx(math.sqrt(watts), rel=1e-6)
    assert parse_power(f"{watts:+.8E}", "W") == pytest.approx(math.sqrt(watts), rel=1e-6)
    assert not is_identity(format(dbm, spelling)) and not is_identity(",".join([format(dbm, spelling)] * 4))


@pytest.mark.parametrize("text", ["9.91E37", "+9E40", "-9.9E37", "nan", "inf", "1_0", "-12.5,-13", "١٢", ""])
def test_what_is_no_power_is_refused(text):
    with pytest.raises(LinkFault):
        parse_power(text)


def test_a_zeroed_sensor_may_read_below_zero_watts():
    assert parse_power("-1.2E-10", "W") == 0


@given(st.integers(-32768, 32767), st.text('ab ,;"', max_size=20))
def test_an_error_is_read_and_never_taken_for_an_identity(code, words):
    line = f'{code:+d},"{words}"'
    assert parse_error(line) == code and not is_identity(line)


@pytest.mark.parametrize(
    "line", ["ACME,PM1", "Agilent Technologies,N1911A,MY1,A1.05", "Rohde&Schwarz,FSV-7,1307/1,3.4"]
)
def test_an_identity_is_recognised(line):
    assert is_identity(line)


@given(
    st.sampled_from(["Idle", "Run", "Hold:0", "Alarm", "Alarm:11"]),
    points,
    st.none() | points,
    st.booleans(),
    st.integers(0),
)
def test_a_status_report_is_read_whole_or_not_at_all(state, position, offset, of_machine, cut):
    extra = f"|WCO:{listed(offset)}" if offset else "|Pn:XY|Ov:100,100,100"
    line = f"<{state}|{'M' if of_machine else 'W'}Pos:{listed(position)}|FS:0,0{extra}>"
    assert parse_reply(line) == StatusReport(state, position, of_machine, offset)
    assert parse_reply(line[: cut % len(line)]) is None
    assert parse_reply(line[: 1 + cut % (len(line) - 1)] + "ok") is None


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        ("ok", Ok()),
        ("\ufffdGrbl 1.1h ['$' for help]", Greeting("Grbl 1.1h")),
        ("error:9", Complaint("error:9: it is locked until it is homed")),
        ("ALARM:77", Complaint("ALARM:77")),
        ("[MSG:ok]", None),
    ],
)
def test_grbls_other_lines(line, reply):
    assert parse_reply(line) == reply


@given(noise)
def test_noise_raises_nothing_but_a_link_fault(line):
    assert parse_frame(line) is None
    assert not isinstance(parse_reply(line), StatusReport)
    try:
        assert 0 <= parse_power(line) < math.inf
    except LinkFault as fault:
        assert "\n" not in str(fault)


@pytest.mark.parametrize("line", ["0", "0 No Error", '0.00000e+00,"No error"', '+0,"No error"', "No error"])
def test_each_spelling_of_an_empty_queue(line):
    assert parse_error(line) == 0 and not is_identity(line)
