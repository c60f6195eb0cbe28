"""OpenSourceRIS, a surface of 16 × 16 one-bit cells, with firmware 1.1.

It ignores a command that it cannot parse, and has no checksum, so each pattern is read back. Opening its
port does not reset it.
"""

import re
import time
from contextlib import ExitStack

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._types import Indices
from testbed.drivers._beamformers.board import SerialBoardSettings
from testbed.drivers._beamformers.pattern_board import (
    cells_in_order,
    check_read_back,
    grid_of,
    pattern_digits,
)
from testbed.drivers._beamformers.shifters import CodedBeamformer
from testbed.drivers._transports.link import LinkFault, NoReply
from testbed.drivers._transports.port import Port, SerialPort

_SHAPE = (16, 16)
_EXCHANGE_BYTES = 72
_ASK_EVERY_S = 0.25
_PARSING_S = 0.005  # a question that comes while a cut command is being thrown away is lost with it
_SERIAL_NUMBER = re.compile(r"#SerNo: *([ -~]{1,8})$")
_PATTERN = re.compile(r"#0X([0-9A-F]{64})")


class OpenSourceRisSettings(SerialBoardSettings):
    verify: bool = True

    drives_a_surface = True

    def check(self, array: Aperture) -> None:
        super().check(array)
        assert isinstance(array, ReflectingSurface)
        if grid_of(array) != _SHAPE or len(array.states) != 2:
            raise InputError("this board needs array.rows = 16, array.columns = 16 and two surface.states.")

    def check_rssi(self) -> None:
        raise InputError("an OpenSourceRIS has no detector, so rssi cannot be its receiver.")

    def probe_s(self, array: Aperture) -> float:
        return (1 + self.verify) * self.exchange_s(_EXCHANGE_BYTES)


class OpenSourceRis(CodedBeamformer[Port]):
    def __init__(self, name: str, settings: OpenSourceRisSettings, array: Aperture) -> None:
        super().__init__(name, settings, settings.coding(array))
        self._settings, self._cells = settings, cells_in_order(array, "rows from top left")

    def _connect(self, cleanup: ExitStack) -> Port:
        port = SerialPort(self._settings, cleanup, self._came)
        self._resynchronise(port)
        return port

    def _resynchronise(self, connection: Port) -> bool:
        """No other reply looks like the serial number. A board is deaf as it starts, so ask again."""
        deadline = time.monotonic() + self._settings.boot_s + connection.timeout_s
        while time.monotonic() < deadline:
            connection.send("")  # after a cut line, the next command would only clear the parser
            connection.discard(_PARSING_S)
            connection.send("?SerialNo")
            for found in filter(None, map(_SERIAL_NUMBER.search, connection.lines(_ASK_EVERY_S))):
                self.identity = f"OpenSourceRIS, serial number {found[1]}"
                return True
        raise NoReply(
            "no reply to '?SerialNo'", "It needs baud = 115200; raise boot_s if it is slow to start."
        )

    def _update(self, connection: Port) -> None:
        self._held = None  # a restart, or its Bluetooth port, may have changed the pattern
        super()._update(connection)

    def _write(self, connection: Port, codes: Indices, held: Indices) -> None:
        digits = pattern_digits(codes[self._cells, 0], 1, "hex")
        if (reply := connection.ask(f"!0x{digits}")) != "#OK":
            raise LinkFault(f"it answered a pattern with {reply!r:.70}, not '#OK'")
        if self._settings.verify:
            if (found := _PATTERN.fullmatch(reply := connection.ask("?Pattern"))) is None:
                raise LinkFault(f"it answered '?Pattern' with {reply!r:.80}")
            check_read_back(found[1], digits)
