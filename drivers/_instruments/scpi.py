"""A power meter or spectrum analyser that speaks SCPI."""

import re
from contextlib import ExitStack
from typing import Annotated, Literal

from pydantic import AfterValidator

from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._instruments.link import Instrument, LinkFault, Refusal
from testbed.drivers._instruments.port import OneLine, Port, PortSettings, printable
from testbed.drivers._instruments.power import PowerSettings, parse_power
from testbed.drivers._instruments.templates import check_template, fill

_LONGEST_ERROR_QUEUE = 100
_MEASURING_S = 0.05  # a power meter at its normal speed
_ERROR = re.compile(r"([-+]?[0-9]{1,6}) *(?:,.*)?")


def _is_a_setup_command(command: str) -> str:
    check_template(command, {"frequency": 0})
    if "?" in command:
        raise ValueError(f"{command!r:.70} is a query, and its reply would be taken for a reading")
    return command


class ScpiSettings(PowerSettings, PortSettings):
    setup: tuple[Annotated[OneLine, AfterValidator(_is_a_setup_command)], ...] | None = None
    query: OneLine = "READ?"
    unit: Literal["dBm", "W"] = "dBm"

    def setup_commands(self, array: Aperture) -> list[str]:
        of_a_meter = ("INIT:CONT OFF", f"UNIT:POW {self.unit.upper()}", "SENS:FREQ {frequency}")
        commands = of_a_meter if self.setup is None else self.setup
        return [fill(command, {"frequency": round(array.frequency)}) for command in commands]

    def probe_s(self, array: Aperture) -> float:
        return _MEASURING_S + self.exchange_s(24)


class ScpiMeter(Instrument[Port]):
    def __init__(self, name: str, settings: ScpiSettings, array: Aperture) -> None:
        super().__init__(name, settings)
        self._settings, self._setup = settings, settings.setup_commands(array)
        self._complaints: list[str] = []
        self.averaged, self.clipped = settings.averaged, False

    def read(self) -> float:
        amplitude = self._run(self._measure)
        self.clipped = self._settings.clips(amplitude)
        return amplitude

    def _measure(self, port: Port) -> float:
        complaints, self._complaints = self._complaints, []
        try:
            return parse_power(port.ask(self._settings.query), self._settings.unit)
        except LinkFault as fault:
            # A query that fails gets no reply; the try before left the reason in the error queue.
            raise LinkFault("; it reported ".join([str(fault), *complaints[-1:]])) from None

    def _connect(self, cleanup: ExitStack) -> Port:
        port = Port(self._settings, cleanup)
        self._resynchronise(port)
        for command in self._setup:
            port.send(command)
            if errors := _errors(port):
                raise Refusal(f"refused {command!r} with {errors[0]}. Change receiver.setup.")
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
            raise Refusal(f"reports errors without end, such as {errors[-1]}.")
    return errors
