"""A SCPI signal generator. It wakes as its last user left it: on, loud, and at another frequency."""

import math
from collections.abc import Collection
from typing import Any

from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.scpi import ScpiDevice

_HEARD_WITHIN = 1e-4  # of the frequency


class EmulatedGenerator(ScpiDevice):
    """`radiated_dbm` has each level at which it has been switched on, or changed while on."""

    model = "signal generator"

    def __init__(self, bench: EmulatedBench, settings: Any, setup: Collection[str]) -> None:
        values = {"OUTP": "1", "POW": "17", "FREQ": "1E9", "FREQ:MODE": "CW", "UNIT:POW": "DBM"}
        super().__init__(settings.line_end, setup, values)
        self.limits = {"POW": (-130, 25), "FREQ": (9e3, math.inf)}
        self._bench, self._frequency = bench, settings.frequency or bench.scene.array.frequency
        self.radiated_dbm: list[float] = []
        self._radiate()

    def obey(self, header: str, argument: str) -> str | None:
        reply = super().obey(header, argument)
        if header in ("OUTP", "POW", "FREQ"):
            self.radiated_dbm += [float(self.values["POW"])] * self.is_on("OUTP")
            self._radiate()
        return reply

    def _radiate(self) -> None:
        is_tuned = math.isclose(float(self.values["FREQ"]), self._frequency, rel_tol=_HEARD_WITHIN)
        self._bench.level_dbm = float(self.values["POW"]) if self.is_on("OUTP") and is_tuned else -math.inf
