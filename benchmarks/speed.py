"""The estimators' speed and memory. Times are in calls of `numpy.fft.fft` on 512 points, on one thread."""

import subprocess
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

import testbed

SOURCES = 40
FOCUS_AT_4096 = """
import resource, testbed
overrides = {"array.elements": 4096, "source.range_m": 200, "source.snr_db": 50}
with testbed.open_rig("sim-512", overrides=overrides) as rig:
    testbed.train(rig)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def best_s(job, repeats=5):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return min(times)


def in_ffts(job):
    """Each job is timed beside the FFT, so that a busy machine slows both."""
    points = np.ones(512, complex)
    return best_s(job) / (best_s(lambda: [np.fft.fft(points) for _ in range(50)], 9) / 50)


def rigs(elements):
    """Sources at 20 dB, uniform in |sine| ≤ 0.5 and 6.2 to 30 m; a larger array sees the same, scaled."""
    rng, scale = np.random.default_rng(0), (elements / 512) ** 1.5
    overrides = {"array.elements": elements, "source.snr_range_m": 5 * scale}
    with testbed.open_rig("sim-512", overrides=overrides) as rig:
        for _ in range(SOURCES):
            rig.move_to(rng.uniform(-0.5, 0.5), scale * rng.uniform(6.2, 30))
            yield rig


def estimate_ffts(elements):
    costs = []
    for rig in rigs(elements):
        sweep = rig.measure(rig.array.sweep())
        costs.append(in_ffts(lambda rig=rig, sweep=sweep: testbed.estimate(rig.array, sweep)))
    return np.mean(costs)


class Recording:
    """Answers at once with what a rig heard in the same training, so that only our own time counts."""

    takes_descriptions = True

    def __init__(self, rig, **options):
        events = []
        testbed.train(rig, "adaptive", seed=0, on_event=events.append, **options)
        self.heard = np.concatenate([e.reading.amplitudes for e in events if isinstance(e, testbed.Probed)])
        self.array, self.averaged = rig.array, rig.averaged

    def reseed(self, seed):
        self.at = 0

    def measure(self, weights):
        self.at += len(weights)
        return self.heard[self.at - len(weights) : self.at]


def adaptive_ffts():
    total = probes = 0
    for rig in rigs(512):
        recording = Recording(rig)
        total += in_ffts(lambda recording=recording: testbed.train(recording, "adaptive", seed=0))
        probes += len(recording.heard)
    return total / probes


if __name__ == "__main__":
    with threadpool_limits(1):
        small, large = estimate_ffts(512), estimate_ffts(4096)
        print(f"estimate, N = 512: {small:.0f} FFTs (target: at most 150)")
        print(f"estimate, N = 4096: {large / small:.1f} times as long (target: at most 12)")
        print(f"adaptive: {adaptive_ffts():.0f} FFTs a probe (target: at most 100)")
    peak_mb = float(subprocess.check_output([sys.executable, "-c", FOCUS_AT_4096]))
    print(f"focus, N = 4096: {peak_mb:.0f} MB at the peak, Python included (target: under 300)")
