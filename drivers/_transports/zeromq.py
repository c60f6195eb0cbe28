"""Complex samples from GNU Radio's ZeroMQ PUB sink.

A subscriber that stays connected is served its whole backlog, so each capture subscribes anew.
"""

import re
import struct
import time
from contextlib import closing

import numpy as np
import zmq
from pydantic import field_validator

from testbed.algorithms._errors import InputError
from testbed.algorithms._types import Complexes
from testbed.drivers._transports.link import LinkFault, LinkSettings, host_resource

_ADDRESS = re.compile(r"tcp://(?P<host>[\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})|ipc://[!-~]{1,100}", re.ASCII)
_MOST_BYTES = 2**24  # in one message
_RECONNECT_MS = 20
_HEADER = struct.Struct("<3sQQ")  # a mark and a version, the first sample's index, and the number of tags
_MARK = b"\xf0\x5f\x01"
_MOST_TAG_PARTS = 100_000

# GNU Radio's serialised values (PMTs), by their first byte: those of a fixed size, and the others.
_PMT_BYTES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


class ZeromqSettings(LinkSettings):
    address_example = "tcp://HOST:5555"

    @field_validator("address")
    @classmethod
    def _is_one_publisher(cls, address: str | None) -> str | None:
        if address is None or _ADDRESS.fullmatch(address):
            return address
        raise InputError(f"must name the flowgraph's host and port, as tcp://HOST:5555, not {address!r:.70}")

    def resource(self) -> str:
        found = _ADDRESS.fullmatch(self.address or "")
        assert found is not None
        return host_resource(found["host"], int(found["port"])) if found["host"] else found[0]


def capture(
    context: zmq.Context[zmq.Socket[bytes]], address: str, count: int, *, skip: int, seconds: float
) -> Complexes:
    """`count` samples in a row, from at least `skip` samples after the call."""
    deadline, kept, held, expected, came = time.monotonic() + seconds, list[Complexes](), 0, None, 0
    with closing(context.socket(zmq.SUB)) as subscriber:
        subscriber.linger, subscriber.reconnect_ivl, subscriber.ipv6 = 0, _RECONNECT_MS, "[" in address
        # Past this, libzmq hangs up without a word, so our own limit is lower.
        subscriber.maxmsgsize, subscriber.rcvhwm = 4 * _MOST_BYTES, 16
        subscriber.subscribe(b"")
        subscriber.connect(address)
        while held < count:
            if (left_s := deadline - time.monotonic()) < 0 or not subscriber.poll(1 + int(1000 * left_s)):
                raise _starved(came, seconds)
            index, samples = parse_message(subscriber.recv_multipart()[-1])  # a key comes before the data
            if index != expected:  # samples were lost
                kept, held = [], 0
            expected = None if index is None else index + len(samples)
            # The first message may have been filling since before the call, however long it is.
            if came:
                kept.append(samples[skip:])
                held, skip = held + len(kept[-1]), max(skip - len(samples), 0)
            came += len(samples)
    return np.concatenate(kept)[:count].astype(np.complex128)


def _starved(came: int, seconds: float) -> LinkFault:
    if came:
        cure = "Check that sample_rate is the flowgraph's, and that it drops none; or raise timeout_s."
        return LinkFault(f"only {came:,} samples came in {seconds:.3g} s, too few in a row", cure)
    cure = "Start the flowgraph, and check that it ends in a ZMQ PUB Sink that is bound to this address."
    return LinkFault(f"no samples came in {seconds:.3g} s", cure)


def parse_message(data: bytes) -> tuple[int | None, Complexes]:
    """The first sample's index, if the sink passes tags, and the samples."""
    if len(data) > _MOST_BYTES:
        raise LinkFault(f"it sent a message of {len(data):,} bytes, and the limit is {_MOST_BYTES:,}")
    index, start = None, 0
    if data.startswith(_MARK):
        try:
            _, index, tags = _HEADER.unpack_from(data)
            start = _after_tags(data, tags)
        except (struct.error, LookupError):
            raise LinkFault(
                f"its tags cannot be read: {data[:40]!r}", "Turn the sink's Pass Tags off."
            ) from None
    is_whole = start <= len(data) and (len(data) - start) % 8 == 0
    if not (is_whole and np.isfinite(samples := np.frombuffer(data, "<c8", offset=start)).all()):
        raise LinkFault(
            f"its message of {len(data):,} bytes is not finite complex samples: {data[:24]!r}",
            "The sink's type must be Complex.",
        )
    return index, samples


def _after_tags(data: bytes, tags: int) -> int:
    """No length is given, so each tag is walked: its sample's index, and then a key, a value and a source."""
    at, owed = _HEADER.size, 0
    for _ in range(_MOST_TAG_PARTS):
        if not owed:
            if not tags:
                return at
            at, owed, tags = at + 8, 3, tags - 1
        kind, at, owed = data[at], at + 1, owed - 1
        if kind == _SYMBOL:
            at += 2 + struct.unpack_from(">H", data, at)[0]
        elif kind in (_PAIR, _DICT):
            owed += 2
        elif kind in (_VECTOR, _TUPLE):
            at, owed = at + 4, owed + struct.unpack_from(">I", data, at)[0]
        elif kind == _UNIFORM_VECTOR:
            item, length, padding = struct.unpack_from(">BIB", data, at)
            at += 6 + padding + length * _ITEM_BYTES[item & 0x7F]
        else:
            at += _PMT_BYTES[kind]
    raise IndexError("too many tags")
