"""A SCPI power meter.

It wakes free-running, when `READ?` fails. Until it is told otherwise it averages for seconds near its
floor, and does not wait for a new level to settle. A power below zero has no value in dBm.
"""

import math
from collections.abc import Collection
from typing import Any

from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.scpi import ScpiDevice, ScpiFailure

_NOT_A_NUMBER = "9.91E37"
_LOWEST_DECADE_W = 1e-9
_SLOWEST_S = 128 / 20  # automatic averaging there: 128 readings, at 20 a second
_UNSETTLED = 0.3  # the part of the last level that is left in a reading with no trigger delay


class EmulatedMeter(ScpiDevice):
    """With a lab's own `setup` it stands in for another instrument: it wakes ready, and knows the `query`."""

    model = "power meter"

    def __init__(self, bench: EmulatedBench, settings: Any, setup: Collection[str]) -> None:
        unready = str(int(settings.setup is None))
        values = {
            "INIT:CONT": unready,
            "UNIT:POW": "DBM" if settings.setup is None else settings.reply_unit.upper(),
            "FREQ": "50E6",
            "AVER": "1",
            "AVER:COUN": "4",
            "AVER:COUN:AUTO": unready,
            "TRIG:DEL:AUTO": str(1 - int(unready)),
        }
        super().__init__(settings.line_end, () if settings.setup is None else setup, values)
        self._bench, self._query = bench, settings.query
        self.zero_w = 0.0  # the error in the sensor's zero
        self._last, self._last_w = _NOT_A_NUMBER, 0.0

    def answer(self, line: str) -> list[str]:
        return [self._measure()] if line == self._query != "READ?" else super().answer(line)

    def obey(self, header: str, argument: str) -> str | None:
        if header == "READ?" and self.is_on("INIT:CONT"):
            raise ScpiFailure('-213,"Init ignored"')
        if header == "READ?":
            return self._measure()
        return self._last if header == "FETC?" else super().obey(header, argument)

    def _measure(self) -> str:
        level_w = watts = 10 ** (self._bench.power_dbm() / 10 - 3) + self.zero_w
        if not self.is_on("TRIG:DEL:AUTO"):
            watts += _UNSETTLED * (self._last_w - level_w)
        if self.is_on("AVER:COUN:AUTO") and watts < _LOWEST_DECADE_W:
            self.work_for(_SLOWEST_S)
        self._last_w = level_w
        if self.values["UNIT:POW"] == "W":
            self._last = f"{watts:+.8E}"
        elif watts > 0:
            self._last = f"{10 * math.log10(watts) + 30:+.8E}"
        else:
            self._last = _NOT_A_NUMBER
            self.errors.append('-231,"Data questionable;Upper window log error"')
        return self._last
