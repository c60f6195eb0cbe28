"""A board that speaks our own protocol. Replies carry their request's number, so late ones are skipped."""

import re
import secrets
import time
from binascii import crc_hqx
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Complexes, Indices
from testbed.drivers._beamformers.board import SerialBoard, ShifterBoardSettings
from testbed.drivers._beamformers.shifters import changed_elements
from testbed.drivers._transports.link import LinkFault, NoReply, Rejection
from testbed.drivers._transports.port import Port, SerialPort
from testbed.drivers._transports.readings import parse_power

_VERSION = 1
_ELEMENTS_PER_FRAME = 64
_FRAME_COST = 8  # an exchange takes as long as this many elements' codes
_OFF = 0xFF
_HELLO_EVERY_S = 0.1
_HELLO_CURE = (
    "Check baud, and raise boot_s if it is slow to start. For a board with its own protocol, give commands."
)
_SEQUENCES = 0x10000
_FRAME = re.compile(r"\$(?P<body>(?P<sequence>[0-9A-F]{4}) (?P<text>[ -#%-)+-~]+))\*(?P<crc>[0-9A-F]{4})$")
_HELLO = re.compile(r"(?P<elements>\d+) (?P<bits>\d+) (?P<slots>\d+) (?P<name>.+)")


@dataclass(frozen=True)
class Frame:
    """`$`, a sequence number, words, `*` and a CRC. docs/hardware.md has the rest."""

    sequence: int
    text: str

    def line(self) -> str:
        body = f"{self.sequence:04X} {self.text}"
        return f"${body}*{_crc(body):04X}"


def parse_frame(line: str) -> Frame | None:
    """The frame that ends the line, whatever noise is before it; None unless its CRC holds."""
    found = _FRAME.search(line)
    if found is None or _crc(found["body"]) != int(found["crc"], 16):
        return None
    return Frame(int(found["sequence"], 16), found["text"])


def _crc(body: str) -> int:
    return crc_hqx(body.encode("ascii"), 0xFFFF)


class FramedBoardSettings(ShifterBoardSettings):
    def probe_s(self, array: Aperture) -> float:
        frames = 1 + -(-array.elements // _ELEMENTS_PER_FRAME)
        return frames * self.exchange_s(32 + 4 * array.elements / frames)


class FramedBoard(SerialBoard):
    def __init__(self, name: str, settings: FramedBoardSettings, array: Aperture) -> None:
        super().__init__(name, settings, array)
        self._settings, self._steps = settings, settings.coding(array)
        self._sequence = secrets.randbelow(_SEQUENCES)  # unlike those of whoever had the port before
        self._codebook: dict[int, Indices] = {}
        self.codebook_slots = 0

    def apply_stored(self, weights: Complexes, slot: int) -> None:
        """Apply a beam that will come again: it is uploaded once, and stepped to from then on."""
        codes = self._wanted = self._steps.codes(weights)

        def exchange(port: Port) -> None:
            if np.array_equal(self._codebook.get(slot, ()), codes):
                self._held = None
                self._ask(port, f"STEP {slot}")
                self._held = codes
            else:
                self._codebook.pop(slot, None)
                self._update(port)
                self._ask(port, f"SAVE {slot}")
                self._codebook[slot] = codes

        self._run(exchange)

    def _connect(self, cleanup: ExitStack) -> Port:
        self._codebook.clear()
        port = SerialPort(self._settings, cleanup, self._came)
        version, _, rest = self._hello(port).partition(" ")
        if version != str(_VERSION):
            raise Rejection(f"speaks protocol version {version}, not {_VERSION}. Upgrade testbed.")
        if (hello := _HELLO.fullmatch(rest)) is None:
            raise Rejection(f"answered HELLO with {rest!r:.70}, not: version elements phase_bits slots name.")
        for key, ours, its in (
            ("array.elements", self._elements, hello["elements"]),
            ("beamformer.phase_bits", self._settings.phase_bits, hello["bits"]),
        ):
            if int(its) != ours:
                raise Rejection(f"says that {key} should be {its}, not {ours}.")
        self.codebook_slots, self.identity = int(hello["slots"]), hello["name"]
        return port

    def _hello(self, port: Port) -> str:
        """A board hears nothing while it boots, so the greeting is repeated."""
        request = self._next("HELLO")
        deadline = time.monotonic() + self._settings.boot_s + port.timeout_s
        while time.monotonic() < deadline:
            port.send(request.line())
            for reply in map(parse_frame, port.lines(_HELLO_EVERY_S)):
                if reply is not None and reply.sequence == request.sequence:
                    return _accepted(request, reply)
        raise NoReply(f"no reply to HELLO at {self._settings.baud} baud", _HELLO_CURE)

    def _resynchronise(self, connection: Port) -> bool:
        return True

    def _write(self, connection: Port, codes: Indices, held: Indices) -> None:
        pairs = codes.astype(np.uint8)
        pairs[self._steps.levels[codes[:, 1]] == 0, 1] = _OFF
        for run in _runs(changed_elements(codes, held)):
            self._ask(connection, f"SET {run.start} {pairs[run].tobytes().hex().upper()}")
        self._ask(connection, "LATCH")

    def _ask_rssi(self, port: Port) -> tuple[float, bool]:
        dbm, _, flag = self._ask(port, "RSSI").partition(" ")
        return parse_power(dbm), flag == "CLIP"

    def _next(self, text: str) -> Frame:
        self._sequence = (self._sequence + 1) % _SEQUENCES
        return Frame(self._sequence, text)

    def _ask(self, port: Port, text: str) -> str:
        request = self._next(text)
        port.send(request.line())
        cause = "no reply"
        for reply in map(parse_frame, port.lines(port.timeout_s)):
            if reply is None:
                cause = "only a garbled reply"
            elif reply.sequence == request.sequence:
                if reply.text == "ERR RESET":  # it has forgotten its greeting, its beam and its codebook
                    self.close()
                    raise LinkFault("the board restarted")
                return _accepted(request, reply)
        raise NoReply(f"{cause} to {text.split()[0]} within {port.timeout_s:g} s")


def _accepted(request: Frame, reply: Frame) -> str:
    """What follows the reply's OK."""
    verdict, _, rest = reply.text.partition(" ")
    if verdict == "OK":
        return rest
    raise Rejection(f"refused {request.text!r:.40} with {reply.text!r:.70}.")


def _runs(elements: list[int]) -> list[slice]:
    """Spans that cover these elements, joined wherever one frame is quicker than two."""
    runs: list[slice] = []
    for n in elements:
        if runs and n - runs[-1].stop < _FRAME_COST and n - runs[-1].start < _ELEMENTS_PER_FRAME:
            runs[-1] = slice(runs[-1].start, n + 1)
        else:
            runs.append(slice(n, n + 1))
    return runs
