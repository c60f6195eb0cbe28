"""The text protocol of iiod 0.x, libiio's server, in front of any set of devices."""

import errno
import threading
from collections import deque
from collections.abc import Sequence
from typing import Self
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import NDArray

from testbed.sim._emulators.serving import Emulator, SocketEmulator

# Where an attribute is: "", "DEBUG", "INPUT voltage0" or "OUTPUT voltage0", as the protocol spells it.
Attributes = dict[str, dict[str, str]]

_MOST_BYTES = 2**26
_KERNEL_BLOCKS = 4
# libiio checks a description against the DTD that comes with it.
_TAGS = {
    "context": "name description",
    "context-attribute": "name value",
    "device": "id name label",
    "channel": "id type",
    "scan-element": "index format",
    "attribute": "name",
    "debug-attribute": "name",
}
_DTD = "".join(
    f"<!ELEMENT {tag} ANY><!ATTLIST {tag}{''.join(f' {key} CDATA #IMPLIED' for key in keys.split())}>"
    for tag, keys in _TAGS.items()
)


class IioDevice:
    """Attributes that keep what is written to them. A chip with behaviour overrides `write`."""

    def __init__(self, name: str, attributes: Attributes, *, label: str | None = None) -> None:
        self.name, self.label, self.attributes = name, label, attributes
        self.formats: dict[str, str] = {}  # of the channels that carry samples

    def write(self, place: str, name: str, value: str) -> None:
        """`ValueError` refuses the value."""
        self.attributes[place][name] = value

    def number(self, place: str, name: str) -> float:
        return float(self.attributes[place][name].removesuffix(" dB"))

    def describe(self, parent: Element, identifier: str) -> None:
        device = SubElement(parent, "device", id=identifier, name=self.name)
        if self.label is not None:
            device.set("label", self.label)
        for place, names in self.attributes.items():
            holder = device
            if " " in place:
                direction, channel = place.split()
                holder = SubElement(device, "channel", id=channel, type=direction.lower())
            if place in self.formats:
                index = list(self.formats).index(place)
                SubElement(holder, "scan-element", index=str(index), format=self.formats[place])
            for name in names:
                SubElement(holder, "debug-attribute" if place == "DEBUG" else "attribute", name=name)


class Iiod:
    """A board is one of these, with its devices."""

    def __init__(self, devices: Sequence[IioDevice], *, model: str) -> None:
        self.devices = {f"iio:device{number}": device for number, device in enumerate(devices)}
        self.blocks = dict.fromkeys(self.devices, _KERNEL_BLOCKS)
        self.streaming: set[str] = set()
        self.connections = 0
        context = Element("context", name="network", description="testbed emulator")
        SubElement(context, "context-attribute", name="hw_model", value=model)
        for identifier, device in self.devices.items():
            device.describe(context, identifier)
        self.xml = f'<?xml version="1.0"?><!DOCTYPE context [{_DTD}]>'.encode() + tostring(context)

    def capture(self, count: int) -> NDArray[np.int16]:
        """Samples of this moment, with a column for each channel."""
        raise ValueError("this board has no buffer")

    def serve(self, lock: threading.Lock, *, over_tcp: bool) -> Emulator[Self]:
        return SocketEmulator(self, lock, scheme="ip:")

    def connect(self) -> "_IiodSession":
        self.connections += 1
        return _IiodSession(self)


class _Stream:
    """With several kernel blocks, each is filled as soon as it is free, and so holds an earlier beam."""

    def __init__(self, board: Iiod, device: str, samples: int, mask: str) -> None:
        self._board, self._samples, self.mask, blocks = board, samples, mask, board.blocks[device]
        self._columns = [n for n in range(len(board.devices[device].formats)) if int(mask, 16) >> n & 1]
        if not 0 < 2 * samples * len(self._columns) * blocks <= _MOST_BYTES:
            raise ValueError("no such buffer")
        self._filled = deque(self._fill() for _ in range(blocks - 1))

    def read(self) -> bytes:
        self._filled.append(self._fill())
        return self._filled.popleft()

    def _fill(self) -> bytes:
        return self._board.capture(self._samples)[:, self._columns].astype("<i2").tobytes()


class _IiodSession:
    def __init__(self, server: Iiod) -> None:
        self._server, self._unread = server, b""
        self._streams: dict[str, _Stream] = {}

    def feed(self, data: bytes) -> list[bytes]:
        self._unread += data
        replies = []
        while b"\n" in self._unread:
            line, _, rest = self._unread.partition(b"\n")
            words = line.decode("ascii", "replace").split()
            size = int(words[-1]) if words[:1] == ["WRITE"] and words[-1].isdigit() else 0
            if len(rest) < size:
                break
            self._unread = rest[size:]
            if words not in ([], ["EXIT"]):
                replies.append(self._reply(words, rest[:size]))
        return replies

    def hang_up(self) -> None:
        self._server.streaming -= set(self._streams)
        self._server.connections -= 1

    def _reply(self, words: list[str], payload: bytes) -> bytes:
        try:
            answer = self._obey(words, payload)
        except KeyError:
            answer = -errno.ENOENT
        except (ValueError, OverflowError):
            answer = -errno.EINVAL
        return answer if isinstance(answer, bytes) else b"%d\n" % answer

    def _obey(self, words: list[str], payload: bytes) -> bytes | int:
        server = self._server
        match words:
            case ["PRINT"]:
                return _sized(server.xml)
            case ["VERSION"]:
                return b"0.25.testbed\n"
            case ["TIMEOUT", _]:
                return 0
            case ["READ", device, *place, name]:
                return _sized(server.devices[device].attributes[" ".join(place)][name].encode() + b"\0")
            case ["WRITE", device, *place, name, _]:
                if name not in server.devices[device].attributes[" ".join(place)]:
                    return -errno.ENOENT
                server.devices[device].write(" ".join(place), name, payload.decode("ascii").rstrip("\0"))
                return len(payload)
            case ["SET" | "OPEN", device, *_] if device in server.streaming:
                return -errno.EBUSY
            case ["SET", device, "BUFFERS_COUNT", count] if 0 < int(count) <= 64:
                server.blocks[device] = int(count)
                return 0
            case ["OPEN", device, samples, mask]:
                self._streams[device] = _Stream(server, device, int(samples), mask)
                server.streaming.add(device)
                return 0
            case ["READBUF", device, _]:
                block = self._streams[device].read()
                return b"%d\n%s\n%s" % (len(block), self._streams[device].mask.encode(), block)
            case ["CLOSE", device]:
                del self._streams[device]
                server.streaming.remove(device)
                return 0
        return -errno.EINVAL


def _sized(value: bytes) -> bytes:
    return b"%d\n%s\n" % (len(value), value)


def zeros(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), "0")
