"""A simulated rig that takes time, and writes down every amplitude that it returns."""

import os
import time

import testbed


class SlowRig:
    def __init__(self, log):
        self._sim = testbed.open_rig(overrides={"array.elements": 32})
        self._log = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
        self._calls = 0
        self.array, self.move_to, self.reseed = self._sim.array, self._sim.move_to, self._sim.reseed

    def measure(self, weights):
        self._calls += 1
        # One that is to be killed waits for it, so that a busy machine cannot let the campaign finish first.
        time.sleep(600 if self._calls > 50 and os.environ.get("DOOMED") else 0.001)
        amplitudes = self._sim.measure(weights)
        os.write(self._log, " ".join(map(repr, amplitudes.tolist())).encode() + b"\n")
        return amplitudes
