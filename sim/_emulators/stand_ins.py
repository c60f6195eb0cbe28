"""Ideal instruments, which take the place of a lab's own classes under emulation."""

from testbed.algorithms._types import Complexes
from testbed.sim._emulators.bench import EmulatedBench


class StandIn:
    """It can fill any of the three roles."""

    identity = "an ideal stand-in"

    def __init__(self, bench: EmulatedBench) -> None:
        self._bench, self.clipped = bench, False

    def apply(self, weights: Complexes) -> None:
        self._bench.weights = weights.copy()

    def read(self) -> float:
        dbm = self._bench.power_dbm()
        self.clipped = dbm >= self._bench.ceiling_dbm
        return float(10 ** ((dbm - 30) / 20))

    def move_to(self, sine: float, range_m: float) -> None:
        self._bench.scene.move_to(sine, range_m)
