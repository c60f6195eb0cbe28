"""A power meter or spectrum analyser that speaks SCPI."""

from functools import partial
from typing import Annotated, Literal

from pydantic import AfterValidator

from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._receivers.power import PowerSettings
from testbed.drivers._transports.port import OneLine, Port, PortSettings
from testbed.drivers._transports.readings import parse_power
from testbed.drivers._transports.scpi import ScpiInstrument
from testbed.drivers._transports.templates import check_template, fill

_MEASURING_S = 0.05  # a power meter at its normal speed


def _is_a_setup_command(command: str) -> str:
    check_template(command, {"frequency": 0})
    if "?" in command:
        raise ValueError(f"{command!r:.70} is a query, and its reply would be taken for a reading")
    return command


class MeterSettings(PowerSettings, PortSettings):
    setup: tuple[Annotated[OneLine, AfterValidator(_is_a_setup_command)], ...] | None = None
    query: OneLine = "READ?"
    unit: Literal["dBm", "W"] = "dBm"

    def setup_commands(self, array: Aperture) -> list[str]:
        of_a_meter = ("INIT:CONT OFF", f"UNIT:POW {self.unit.upper()}", "SENS:FREQ {frequency}")
        commands = of_a_meter if self.setup is None else self.setup
        return [fill(command, {"frequency": round(array.frequency)}) for command in commands]

    def probe_s(self, array: Aperture) -> float:
        return _MEASURING_S + self.exchange_s(24)


class ScpiMeter(ScpiInstrument):
    def __init__(self, name: str, settings: MeterSettings, array: Aperture) -> None:
        super().__init__(name, settings)
        self._settings, self._setup = settings, settings.setup_commands(array)
        self.averaged, self.clipped = settings.averaged, False

    def read(self) -> float:
        amplitude = self._query(self._settings.query, partial(parse_power, unit=self._settings.unit))
        self.clipped = self._settings.clips(amplitude)
        return amplitude

    def _set_up(self, port: Port) -> None:
        self._command(port, self._setup, cure="Change receiver.setup.")
