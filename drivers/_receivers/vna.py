"""A vector network analyser, which is both the source and the receiver. An amplitude is |S21|.

A data query never starts a sweep, so each reading triggers one, waits for it, and only then asks.
"""

import re
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._config.settings import Dbm, Hertz
from testbed.drivers._roles import ReceiverSettings
from testbed.drivers._transports.link import LinkFault, NoReply, Rejection
from testbed.drivers._transports.port import Port
from testbed.drivers._transports.readings import parse_number
from testbed.drivers._transports.scpi import ScpiInstrument, ScpiSettings, SetupCommand
from testbed.drivers._transports.templates import fill

_POINTS = 3  # all at one frequency; not every family takes fewer
_SWEEP_OVERHEAD_S = 0.01
_NO_READING = 1e30  # SCPI's "not a number" is 9.91E37
_ERROR_BITS = 0b111100  # of the event status register: query, device, execution and command errors
_TUNED_WITHIN = 1e-5  # of the frequency: some replies have only six digits
_LEVEL_WITHIN_DB = 0.3


@dataclass(frozen=True)
class VnaDialect:
    """One family's commands. In `setup`, they are parted by `;`, and each is sent and checked on its own."""

    setup: str
    frequency: str  # the query that confirms it
    trigger: tuple[str, ...]  # each ends in a query, which is answered with 1 once its work is done
    data: str
    level: str = "SOUR1:POW"
    # Commands that the family's older models lack, or that fail when there is nothing to undo.
    tidy: tuple[str, ...] = ()
    # Where there is no switch for the source, it rests, as low as it goes.
    rest: tuple[str, ...] = ()
    has_error_queue: bool = True


_SWEEP = "SENS1:SWE:POIN {points};SENS1:BWID {bandwidth}"
_ZERO_SPAN = "SENS1:SWE:TYPE LIN;SENS1:FREQ:SPAN 0;SENS1:FREQ:CENT {frequency}"

DIALECTS = {
    "pna": VnaDialect(
        "CALC1:PAR:EXT 'testbed',{parameter};CALC1:PAR:SEL 'testbed';TRIG:SOUR IMM;SENS1:SWE:MODE HOLD;"
        f"SENS1:SWE:TYPE CW;SENS1:FREQ:CW {{frequency}};{_SWEEP};SENS1:AVER:STAT OFF;FORM ASC,0",
        frequency="SENS1:FREQ:CW?",
        trigger=("ABOR;:SENS1:SWE:MODE SING;*OPC?",),
        data="CALC1:DATA? SDATA",
        tidy=("CALC1:PAR:DEL 'testbed'",),
    ),
    "ena": VnaDialect(
        "CALC1:PAR1:DEF {parameter};CALC1:PAR1:SEL;INIT1:CONT OFF;TRIG:SOUR BUS;"
        f"{_ZERO_SPAN};{_SWEEP};SENS1:AVER:STAT OFF;FORM:DATA ASC",
        frequency="SENS1:FREQ:CENT?",
        trigger=("ABOR;:INIT1;:TRIG:SING;*OPC?",),  # after a plain TRIG, *OPC? would not wait
        data="CALC1:DATA:SDAT?",
    ),
    "fieldfox": VnaDialect(
        "INST:SEL 'NA';*WAI;CALC:PAR1:DEF {parameter};CALC:PAR1:SEL;INIT:CONT OFF;SENS:FREQ:SPAN 0;"
        "SENS:FREQ:CENT {frequency};SENS:SWE:POIN {points};SENS:BWID {bandwidth};SENS:AVER:COUN 1;"
        "SOUR:POW:ALC MAN;FORM ASC,0",
        frequency="SENS:FREQ:CENT?",
        trigger=("INIT:IMM;*OPC?",),
        data="CALC:DATA:SDATA?",
        level="SOUR:POW",
        rest=("INIT:CONT OFF", "SOUR:POW -45"),
    ),
    "rohde-schwarz": VnaDialect(
        "CALC1:PAR:SDEF 'testbed','{parameter}';CALC1:PAR:SEL 'testbed';INIT1:CONT OFF;SENS1:SWE:COUN 1;"
        f"SENS1:SWE:TYPE POIN;SENS1:FREQ:CW {{frequency}};{_SWEEP};SENS1:AVER:STAT OFF;FORM ASC,0",
        frequency="SENS1:FREQ:CW?",
        trigger=("INIT1:IMM;*OPC?",),
        data="CALC1:DATA? SDATA",
    ),
    "copper-mountain": VnaDialect(
        "CALC1:PAR1:DEF {parameter};TRIG:SOUR BUS;INIT1:CONT ON;"
        f"{_ZERO_SPAN};{_SWEEP};SENS1:AVER:STAT OFF;FORM:DATA ASC",
        frequency="SENS1:FREQ:CENT?",
        trigger=("TRIG:SING;*OPC?",),
        data="CALC1:TRAC1:DATA:SDAT?",
    ),
    "librevna": VnaDialect(
        ":DEV:MODE VNA;:VNA:ACQ:STOP;:VNA:SWEEP FREQUENCY;:VNA:FREQ:START {frequency};"
        ":VNA:FREQ:STOP {frequency};:VNA:ACQ:POINTS {points};:VNA:ACQ:IFBW {bandwidth};:VNA:ACQ:AVG 1",
        frequency=":VNA:FREQ:START?",
        # SINGLE starts no sweep while one is running. And with no device, *OPC? does not wait.
        trigger=(":VNA:ACQ:STOP;:VNA:ACQ:SINGLE TRUE;*OPC?", ":VNA:ACQ:FIN?"),
        data=":VNA:TRAC:DATA? {parameter}",
        level=":VNA:STIM:LVL",
        rest=(":VNA:ACQ:STOP",),
        has_error_queue=False,
    ),
}
_OTHER_NAMES = dict.fromkeys(("rs", "r-s", "znb", "zna"), "rohde-schwarz") | {"cmt": "copper-mountain"}


def _is_a_dialect(given: object) -> str:
    name = re.sub(r"[^a-z]+", "-", str(given)[:70].lower())
    if (name := _OTHER_NAMES.get(name, name)) not in DIALECTS:
        raise InputError(f"there is no dialect {given!r:.70}. {suggestion(name, DIALECTS)}")
    return name


class VnaSettings(ReceiverSettings, ScpiSettings):
    dialect: Annotated[str, BeforeValidator(_is_a_dialect)]
    parameter: Annotated[str, Field(pattern=r"^S[1-4][1-4]$")] = "S21"
    level_dbm: Annotated[Dbm, Field(ge=-100, le=20)] = -10.0
    if_bandwidth: Annotated[Hertz, Field(ge=1, le=30e6)] = 1e3
    setup: tuple[SetupCommand, ...] = ()

    def setup_commands(self, array: Aperture) -> list[str]:
        return [fill(command, {"frequency": round(array.frequency)}) for command in self.setup]

    def probe_s(self, array: Aperture) -> float:
        return _SWEEP_OVERHEAD_S + _POINTS / self.if_bandwidth


class Vna(ScpiInstrument):
    averaged = clipped = False

    def __init__(self, name: str, settings: VnaSettings, array: Aperture) -> None:
        super().__init__(name, settings)
        self._settings, self._dialect, self._array = settings, DIALECTS[settings.dialect], array
        self._off = self._dialect.rest or ("OUTP OFF",)
        self._has_been_on = self._is_leaving = False

    def read(self) -> float:
        return self._run(self._measure)

    def make_safe(self) -> None:
        self._is_leaving = True
        self._run(lambda port: self._command(port, self._off, cure="Its source may still be on."))

    def _greet(self, port: Port) -> None:
        for command in self._off if self._is_leaving else ():  # it may get through where no reply does
            port.send(command)
        super()._greet(port)

    def _measure(self, port: Port) -> float:
        try:
            for trigger in self._dialect.trigger:
                if (reply := self._ask(port, trigger)) not in ("1", "+1", "TRUE"):
                    raise LinkFault(f"it answered {trigger!r} with {reply!r:.70}, so no sweep was finished")
        except NoReply as fault:
            raise NoReply(str(fault), "A wider if_bandwidth makes a sweep shorter.") from None
        # A trigger that is ignored leaves the last beam's trace, and only this shows it.
        if errors := self._errors(port):
            self.close()  # so that the next try sets it up again
            raise LinkFault(f"it did not sweep, and reported {errors[0]}", "Check receiver.dialect.")
        query = self._dialect.data.format(parameter=self._settings.parameter)
        return parse_trace(self._ask(port, query, cure="Check receiver.dialect."))

    def _set_up(self, port: Port) -> None:
        if self._is_leaving:
            return
        settings, dialect, frequency = self._settings, self._dialect, self._array.frequency
        if "Not connected" in self.identity:
            self.identity = ""
            raise Rejection("has no device. Connect one in LibreVNA-GUI.")
        commands = dialect.setup.format(
            parameter=settings.parameter,
            frequency=round(frequency),
            points=_POINTS,
            bandwidth=round(settings.if_bandwidth),
        ).split(";")
        self._command(port, dialect.tidy, cure=None)
        self._command(port, commands, cure=f"Check receiver.dialect: it says that it is {self.identity}.")
        self._command(port, [f"{dialect.level} {settings.level_dbm:g}"], cure="Change receiver.level_dbm.")
        self._command(port, settings.setup_commands(self._array), cure="Change receiver.setup.")
        self._confirm(
            port, dialect.frequency, frequency, within=_TUNED_WITHIN * frequency, key="array.frequency"
        )
        self._confirm(
            port, f"{dialect.level}?", settings.level_dbm, within=_LEVEL_WITHIN_DB, key="receiver.level_dbm"
        )
        if not dialect.rest:
            self._switch_on(port)

    def _switch_on(self, port: Port) -> None:
        """Only once: a source that has gone off since then was switched off by somebody."""
        if not self._has_been_on:
            self._command(port, ["OUTP ON"], cure="Check receiver.dialect.")
            self._has_been_on = True
        elif not parse_number(port.ask("OUTP?")):
            raise Rejection("has had its source switched off. Open the rig again when it may transmit.")

    def _errors(self, port: Port) -> list[str]:
        if self._dialect.has_error_queue:
            return super()._errors(port)
        status = parse_number(reply := port.ask("*ESR?"))
        return [f"the event status {reply:.20}"] if not 0 <= status < 256 or int(status) & _ERROR_BITS else []


def parse_trace(reply: str) -> float:
    """The size of the points' mean. They are `re,im,…`, or from a LibreVNA `[x,re,im],…`."""
    width = 3 if reply.startswith("[") else 2
    words = [word.strip(" []") for word in reply.split(",")]
    try:
        numbers = np.array([parse_number(word) for word in words])
    except LinkFault:
        numbers = np.empty(0)
    if len(numbers) != width * _POINTS or not (np.abs(numbers) < _NO_READING).all():
        raise LinkFault(
            f"its reply {reply!r:.70} is not a trace of {_POINTS} complex points",
            "If its settings were changed by hand, open the rig again.",
        )
    return float(np.hypot(*numbers.reshape(_POINTS, width)[:, -2:].mean(axis=0)))
