"""A SCPI power meter. It wakes free-running, when `READ?` fails; and a query that fails gets no reply."""

import re
from collections import deque
from collections.abc import Collection

from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.lines import LineDevice


class EmulatedMeter(LineDevice):
    """To stand in for another instrument, it can be taught that one's `setup` commands and `query`."""

    line_end = "\n"

    def __init__(
        self,
        bench: EmulatedBench,
        *,
        setup: Collection[str] | None = None,
        query: str = "READ?",
        unit: str = "dBm",
    ) -> None:
        super().__init__()
        self._bench, self._setup, self._query = bench, setup or (), query
        self.free_running = setup is None
        self._unit = "W" if setup is None else unit.upper()
        self._last = "9.91E37"
        self._errors = deque(['+700,"Left over from the last user"'], maxlen=30)

    def answer(self, line: str) -> list[str]:
        # Only the capitals of a word such as INITiate count.
        short = re.sub(r"(INIT|CONT|SYST|ERR|POW|FETC|SENS|FREQ)[A-Z]+", r"\1", line.upper()).removeprefix(
            ":"
        )
        match short.split():
            case []:
                pass
            case ["*IDN?"]:
                return ["testbed,emulated power meter,0,1.0"]
            case ["SYST:ERR?"]:
                return [self._errors.popleft() if self._errors else '+0,"No error"']
            case ["*CLS"]:
                self._errors.clear()
            case ["INIT:CONT", "ON" | "1" | "OFF" | "0" as state]:
                self.free_running = state in ("ON", "1")
            case ["UNIT:POW", "DBM" | "W" as unit]:
                self._unit = unit
            case ["SENS:FREQ", frequency] if re.fullmatch(r"[0-9.E+]+", frequency):
                pass
            case ["FETC?"]:
                return [self._last]
            case ["READ?"] if self.free_running:
                self._errors.append('-213,"Init ignored"')
            case _ if short == "READ?" or line == self._query:
                dbm = self._bench.power_dbm()
                self._last = f"{dbm if self._unit == 'DBM' else 10 ** (dbm / 10 - 3):+.8E}"
                return [self._last]
            case _ if line not in self._setup:
                self._errors.append('-113,"Undefined header"')
        return []
