"""A signal generator that speaks SCPI. It is switched on once, by the opening, and by no reconnection."""

import re
from typing import Annotated, Self

from pydantic import Field, model_validator

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._config.settings import Dbm, RadioHertz
from testbed.drivers._roles import TransmitterSettings
from testbed.drivers._transports.link import LinkFault, Rejection
from testbed.drivers._transports.port import Port
from testbed.drivers._transports.scpi import ScpiInstrument, ScpiSettings, SetupCommand
from testbed.drivers._transports.templates import fill

_TUNED_WITHIN = 1e-6  # of the frequency
_LEVEL_WITHIN_DB = 0.06  # the coarsest generators step by 0.1 dB
_SWITCHES_OUTPUT = re.compile(r"\bOUTP(UT)?\d*(:ALL)?(:STATE?)? ", re.IGNORECASE)
_STATES = {"0": False, "+0": False, "OFF": False, "1": True, "+1": True, "ON": True}

_Level = Annotated[Dbm, Field(ge=-200, le=60)]


class GeneratorSettings(TransmitterSettings, ScpiSettings):
    level_dbm: _Level
    max_level_dbm: _Level
    frequency: Annotated[RadioHertz, Field(gt=0)] | None = None
    setup: tuple[SetupCommand, ...] = ()

    @model_validator(mode="after")
    def _keeps_to_its_limit(self) -> Self:
        if self.level_dbm > self.max_level_dbm:
            raise InputError(f"level_dbm is {self.level_dbm:g}, above max_level_dbm ({self.max_level_dbm:g})")
        if any(_SWITCHES_OUTPUT.search(command) for command in self.setup):
            raise InputError("setup may not switch the output: that is done once the level is confirmed")
        return self

    def setup_commands(self, array: Aperture) -> list[str]:
        return [
            fill(command, {"frequency": round(self.frequency or array.frequency)}) for command in self.setup
        ]


class ScpiGenerator(ScpiInstrument):
    def __init__(self, name: str, settings: GeneratorSettings, array: Aperture) -> None:
        super().__init__(name, settings)
        self._settings, self._setup = settings, settings.setup_commands(array)
        self._frequency = settings.frequency or array.frequency

    def open(self) -> None:
        self._run(self._start)

    def make_safe(self) -> None:
        self._run(lambda port: self._switch(port, on=False))

    def _greet(self, port: Port) -> None:
        if self.identity:  # a command may get through where no reply does
            port.send("OUTP OFF")
        super()._greet(port)

    def _start(self, port: Port) -> None:
        """The output is off until the generator has confirmed the level."""
        level_dbm, frequency = self._settings.level_dbm, self._frequency
        self._switch(port, on=False)
        self._command(port, ["UNIT:POW DBM", "FREQ:MODE CW", "POW:MODE FIX"], cure=None)
        self._command(port, [f"FREQ {round(frequency)}"], cure="Change transmitter.frequency.")
        self._command(port, [f"POW {level_dbm:g} DBM"], cure="Change transmitter.level_dbm.")
        self._command(port, self._setup, cure="Change transmitter.setup.")
        self._confirm(port, "FREQ?", frequency, within=_TUNED_WITHIN * frequency, key="transmitter.frequency")
        self._confirm(port, "POW?", level_dbm, within=_LEVEL_WITHIN_DB, key="transmitter.level_dbm")
        self._switch(port, on=True)

    def _switch(self, port: Port, *, on: bool) -> None:
        word = "ON" if on else "OFF"
        port.send(f"OUTP {word}")
        if (state := _STATES.get((reply := port.ask("OUTP?")).upper())) is None:
            raise LinkFault(f"its reply {reply!r:.70} to 'OUTP?' is neither on nor off")
        if state != on:
            raise Rejection(f"did not switch its output {word.lower()}. It may be interlocked.")
