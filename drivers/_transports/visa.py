"""A VISA resource, through PyVISA. Resources are never listed."""

import importlib
import math
import re
from contextlib import ExitStack, suppress

from testbed.drivers._contracts import RigError
from testbed.drivers._transports.link import Rejection, host_resource
from testbed.drivers._transports.port import LONGEST_LINE, Port, PortSettings, printable

_SOCKET = re.compile(r"TCPIP\d*::(?P<host>.+)::(?P<port>\d{1,5})::SOCKET", re.IGNORECASE)


def visa_resource(address: str) -> str:
    """One spelling for a resource, whose board number and class may be left out."""
    if found := _SOCKET.fullmatch(address):
        return host_resource(found["host"], int(found["port"]))
    return (
        re.sub(r"^([A-Z]+)::", r"\g<1>0::", address.upper()).removesuffix("::INSTR").removesuffix("::INST0")
    )


class VisaPort(Port):
    def __init__(self, settings: PortSettings, cleanup: ExitStack, came: bytearray, line_end: str) -> None:
        super().__init__(settings, came, line_end)
        try:
            self._visa = visa = importlib.import_module("pyvisa")
            manager = visa.ResourceManager()  # it is shared with the rest of the program, so it stays open
        except (ImportError, ValueError, OSError) as error:
            raise RigError(
                f"A VISA address needs the 'visa' extra ({printable(str(error)).rstrip('.')}). "
                "In the testbed checkout, run: pip install '.[visa]'"
            ) from None
        try:
            self._resource = manager.open_resource(settings.address, open_timeout=_ms(self.timeout_s))
            cleanup.callback(self._close)
            self._resource.read_termination = line_end[-1]
            # PyVISA-py times a read out only in a pause, so a stream that never pauses is read by the byte.
            self._is_stream = isinstance(
                self._resource, (visa.resources.TCPIPSocket, visa.resources.SerialInstrument)
            )
            if isinstance(self._resource, visa.resources.SerialInstrument):
                self._resource.baud_rate = settings.baud
            if not self._is_stream:  # on a socket, `clear` can hang, and a new connection needs none
                with suppress(visa.Error, NotImplementedError):
                    self._resource.clear()
        except ValueError as error:  # PyVISA-py names the package that this bus needs, or finds no device
            raise Rejection(f"cannot be opened by VISA: {printable(' '.join(str(error).split()))}") from None
        except Exception as error:  # each of its buses raises errors of its own
            raise ConnectionError(f"VISA cannot open it ({printable(str(error))})") from None

    def write(self, data: bytes) -> None:
        try:
            self._resource.timeout = _ms(self.timeout_s)
            self._resource.write_raw(data)
        except self._visa.Error as error:
            raise ConnectionError(printable(str(error))) from None

    def _read(self, seconds: float) -> bytes:
        if not seconds:  # on a bus, a read that no query came before is an error in the instrument
            return b""
        try:
            self._resource.timeout = _ms(seconds)
            count = 1 if self._is_stream else LONGEST_LINE + 1
            data = bytes(self._resource.read_bytes(count, break_on_termchar=True))
        except self._visa.Error as error:
            if getattr(error, "error_code", None) == self._visa.constants.StatusCode.error_timeout:
                return b""
            raise ConnectionError(printable(str(error))) from None
        # A bus marks a message's end itself, and an instrument may then leave the line end out.
        return data if self._is_stream or data.endswith(b"\n") else data + b"\n"

    def _close(self) -> None:
        with suppress(self._visa.Error):
            self._resource.close()


def _ms(seconds: float) -> int:
    return math.ceil(1000 * seconds)
