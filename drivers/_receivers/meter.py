"""A power meter or spectrum analyser that speaks SCPI."""

from typing import Annotated, Literal

from pydantic import Field

from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._receivers.power import PowerSettings
from testbed.drivers._transports.link import LinkFault
from testbed.drivers._transports.port import OneLine, Port
from testbed.drivers._transports.readings import parse_power
from testbed.drivers._transports.scpi import ScpiInstrument, ScpiSettings, SetupCommand, parse_error
from testbed.drivers._transports.templates import fill

_MEASURING_S = 0.05  # a power meter at its normal speed
_QUESTIONABLE = -231  # raised for the logarithm of a power below zero, and also for an overload


class MeterSettings(PowerSettings, ScpiSettings):
    setup: tuple[SetupCommand, ...] | None = None
    query: OneLine = "READ?"
    unit: Literal["dBm", "W"] | None = None
    averages: Annotated[int, Field(ge=1, le=1024)] | None = None

    @property
    def reply_unit(self) -> str:
        """Watts where we set the meter up, since noise can take a power below zero, which has no dBm."""
        return self.unit or ("W" if self.setup is None else "dBm")

    def setup_commands(self, array: Aperture) -> list[str]:
        of_a_meter = ("INIT:CONT OFF", f"UNIT:POW {self.reply_unit.upper()}", "SENS:FREQ {frequency}")
        commands = of_a_meter if self.setup is None else self.setup
        return [fill(command, {"frequency": round(array.frequency)}) for command in commands]

    def probe_s(self, array: Aperture) -> float:
        return (self.averages or 1) * _MEASURING_S + self.exchange_s(24)


class ScpiMeter(ScpiInstrument):
    def __init__(self, name: str, settings: MeterSettings, array: Aperture) -> None:
        super().__init__(name, settings)
        self._settings, self._setup = settings, settings.setup_commands(array)
        self.averaged, self.clipped = settings.averaged, False

    def read(self) -> float:
        amplitude = self._run(self._measure)
        self.clipped = self._settings.clips(amplitude)
        return amplitude

    def _measure(self, port: Port) -> float:
        reply = self._ask(port, self._settings.query, cure="Change receiver.query or receiver.setup.")
        try:
            return parse_power(reply, self._settings.reply_unit)
        except LinkFault as fault:
            errors = self._errors(port)
            if any(parse_error(error) == _QUESTIONABLE and "log" in error.lower() for error in errors):
                return 0.0
            cause = "; it reported ".join([str(fault), *errors[-1:]])
            raise LinkFault(cause, "Check receiver.query and receiver.unit.") from None

    def _set_up(self, port: Port) -> None:
        settings = self._settings
        self._command(port, self._setup, cure="Change receiver.setup.")
        # Left to itself, a meter averages for seconds near its floor, and may not wait for a new level.
        averaging = ["SENS:AVER:COUN:AUTO OFF", f"SENS:AVER:COUN {settings.averages or 1}"]
        if settings.averages is not None:
            self._command(port, [*averaging, "SENS:AVER:STAT ON"], cure="Leave receiver.averages out.")
        if settings.setup is None:
            self._command(port, [*averaging * (settings.averages is None), "TRIG:DEL:AUTO ON"], cure=None)
