"""What every SCPI instrument shares: its identity, its error queue, and the way back into step."""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TypeVar

from testbed.drivers._transports.link import Instrument, LinkFault, Rejection
from testbed.drivers._transports.port import Port, PortSettings, printable

_T = TypeVar("_T")

_LONGEST_ERROR_QUEUE = 100
_ERROR = re.compile(r"([-+]?[0-9]{1,6}) *(?:,.*)?")


class ScpiInstrument(Instrument[Port]):
    def __init__(self, name: str, settings: PortSettings) -> None:
        super().__init__(name, settings)
        self._link = settings
        self._complaints: list[str] = []

    @abstractmethod
    def _set_up(self, port: Port) -> None: ...

    def _command(self, port: Port, commands: Iterable[str], *, cure: str) -> None:
        for command in commands:
            port.send(command)
            if errors := _errors(port):
                raise Rejection(f"refused {command!r} with {errors[0]}. {cure}")

    def _query(self, query: str, parse: Callable[[str], _T]) -> _T:
        def exchange(port: Port) -> _T:
            complaints, self._complaints = self._complaints, []
            try:
                return parse(port.ask(query))
            except LinkFault as fault:
                # A query that fails gets no reply; the try before left the reason in the error queue.
                raise LinkFault("; it reported ".join([str(fault), *complaints[-1:]])) from None

        return self._run(exchange)

    def _connect(self, cleanup: ExitStack) -> Port:
        port = Port(self._link, cleanup)
        self._resynchronise(port)
        self._set_up(port)
        return port

    def _resynchronise(self, connection: Port) -> bool:
        """Replies keep their order, so every old one comes before the answer to this question."""
        connection.send("\n*IDN?")  # the line end finishes any half-sent command
        identity = next(filter(is_identity, connection.lines(connection.timeout_s)), None)
        if identity is None:
            raise LinkFault(f"no reply to '*IDN?' within {connection.timeout_s:g} s")
        self.identity = self.identity or printable(identity)
        self._complaints = _errors(connection)
        return True


def is_identity(line: str) -> bool:
    """Maker, model, serial number and version. No reading or error has that form."""
    fields = line.split(",")
    return len(fields) >= 4 and re.search("[A-DF-Za-df-z]", fields[0]) is not None


def parse_error(line: str) -> int:
    """The code in a reply to `SYST:ERR?`; 0 means that the queue is empty."""
    if (found := _ERROR.fullmatch(line)) is None:
        raise LinkFault(f"its reply {line!r:.70} to 'SYST:ERR?' is no error code")
    return int(found[1])


def _errors(port: Port) -> list[str]:
    errors: list[str] = []
    while parse_error(reply := port.ask("SYST:ERR?")):
        errors.append(printable(reply))
        if len(errors) > _LONGEST_ERROR_QUEUE:
            raise Rejection(f"reports errors without end, such as {errors[-1]}.")
    return errors
