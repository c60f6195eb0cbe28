"""What every SCPI instrument shares: its identity, its error queue, and the way back into step."""

import math
import re
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Annotated

from pydantic import AfterValidator

from testbed.algorithms._errors import InputError
from testbed.drivers._transports.link import Instrument, LinkFault, NoReply, Rejection, log
from testbed.drivers._transports.port import (
    VISA_RESOURCE,
    LineEnd,
    OneLine,
    Port,
    PortSettings,
    SerialPort,
    printable,
)
from testbed.drivers._transports.readings import DECIMAL, parse_number
from testbed.drivers._transports.templates import check_template
from testbed.drivers._transports.visa import VisaPort, visa_resource

_LONGEST_ERROR_QUEUE = 100
_ERROR = re.compile(rf"({DECIMAL})(?:[ ,;].*)?|\"?no error\"?", re.IGNORECASE)


def _is_a_setup_command(command: str) -> str:
    check_template(command, {"frequency": 0})
    if "?" in command:
        raise ValueError(f"{command!r:.70} is a query, and its reply would be taken for a reading")
    return command


SetupCommand = Annotated[OneLine, AfterValidator(_is_a_setup_command)]


class ScpiSettings(PortSettings):
    line_end: LineEnd = "\n"

    address_example = "socket://HOST:5025, /dev/ttyUSB0, COM3, or a VISA resource such as GPIB0::13::INSTR"

    @classmethod
    def _check_visa(cls, address: str) -> str:
        if re.search(r"[?*]|::$|::::", address):
            raise InputError(f"must name one VISA resource, not {address!r:.70}")
        return address

    @property
    def is_visa(self) -> bool:
        return VISA_RESOURCE.fullmatch(self.address or "") is not None

    def resource(self) -> str:
        return visa_resource(self.address or "") if self.is_visa else super().resource()


class ScpiInstrument(Instrument[Port]):
    def __init__(self, name: str, settings: ScpiSettings) -> None:
        super().__init__(name, settings)
        self._link = settings
        self._complaints: list[str] = []

    def _set_up(self, port: Port) -> None:
        """What is done on every connection, the first or a later one."""

    def _command(self, port: Port, commands: Iterable[str], *, cure: str | None) -> None:
        """With no `cure`, they are commands that not every model has, and a refusal is passed over."""
        for command in commands:
            port.send(command)
            if errors := self._errors(port):
                if cure is not None:
                    raise Rejection(f"refused {command!r} with {errors[0]}. {cure}")
                log.info("%s refused %r with %s.", self.name, command, errors[0])

    def _ask(self, port: Port, query: str, *, cure: str = "") -> str:
        complaints, self._complaints = self._complaints, []
        try:
            return port.ask(query)
        except NoReply as fault:
            if not complaints:
                raise
            # A query that fails gets no reply; the try before left the reason in the error queue.
            raise LinkFault(f"{fault}; it reported {complaints[-1]}", cure) from None

    def _confirm(self, port: Port, query: str, wanted: float, *, within: float, key: str) -> None:
        """Many instruments take the nearest setting that they have, and report no error."""
        if not math.isclose(held := parse_number(port.ask(query)), wanted, abs_tol=within):
            raise Rejection(f"took {held:g} in place of {wanted:g}, which it cannot do. Change {key}.")

    def _connect(self, cleanup: ExitStack) -> Port:
        port = (VisaPort if self._link.is_visa else SerialPort)(
            self._link, cleanup, self._came, self._link.line_end
        )
        self._greet(port)
        self._set_up(port)
        return port

    def _resynchronise(self, connection: Port) -> bool:
        """VISA cannot tell a lost link from a late reply, so a resource is opened afresh."""
        if not self._link.is_visa:
            self._greet(connection)
        return not self._link.is_visa

    def _greet(self, port: Port) -> None:
        """Replies keep their order, so every old one comes before the answer to this question."""
        # A line end finishes any half-sent command. On a bus, the end of a message has done so.
        port.send("*IDN?" if self._link.is_visa else f"{port.line_end}*IDN?")
        identity = next(filter(is_identity, port.lines(port.timeout_s)), None)
        if identity is None:
            cure = (
                ""
                if self.identity
                else 'Some instruments need line_end = "\\r" or "\\r\\n", or another baud.'
            )
            raise NoReply(f"no reply to '*IDN?' within {port.timeout_s:g} s", cure)
        was_known, self.identity = bool(self.identity), self.identity or printable(identity)
        errors = self._errors(port)
        self._complaints = errors if was_known else []  # the first are some other program's

    def _errors(self, port: Port) -> list[str]:
        errors: list[str] = []
        while parse_error(reply := port.ask("SYST:ERR?")):
            errors.append(printable(reply))
            if len(errors) > _LONGEST_ERROR_QUEUE:
                raise Rejection(f"reports errors without end, such as {errors[-1]}.")
        return errors


def is_identity(line: str) -> bool:
    """It opens with a maker's name, as no reading, trace or error does. Not all have four fields."""
    maker = line.split(",")[0]
    return not _ERROR.fullmatch(line) and maker.isascii() and bool(re.match(r"[^#\[*]*[A-Za-z]{2}", maker))


def parse_error(line: str) -> int:
    """The code in a reply to `SYST:ERR?`; 0 means that the queue is empty."""
    if (found := _ERROR.fullmatch(line)) is None or not (code := float(found[1] or 0)).is_integer():
        raise LinkFault(f"its reply {line!r:.70} to 'SYST:ERR?' is no error code")
    return int(code)
