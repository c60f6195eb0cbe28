"""The estimators' speed and memory. Times are in calls of `numpy.fft.fft` on 512 points, on one thread."""

import subprocess
import sys
import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import testbed

SOURCES, FIRST_SWEEPS = 40, 120
# Not ru_maxrss, which a child inherits from its parent.
TRAINING = """
import pathlib, testbed
with testbed.open_rig({!r}, overrides={!r}) as rig:
    testbed.train(rig, {!r}, seed=0)
print(int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024)
"""


def best_s(job, repeats=5):
    times = []
    for _ in range(repeats):
        began = time.thread_time()
        job()
        times.append(time.thread_time() - began)
    return min(times)


def fft_s():
    points = np.ones(512, complex)
    return best_s(lambda: [np.fft.fft(points) for _ in range(50)], 9) / 50


def in_ffts(job, repeats=5):
    """Each job is timed beside the FFT, so that a busy machine slows both."""
    return best_s(job, repeats) / fft_s()


def rigs(elements, sources=SOURCES, **impairments):
    """Sources at 20 dB, uniform in |sine| ≤ 0.5 and 6.2 to 30 m; a larger array sees the same, scaled."""
    rng, scale = np.random.default_rng(0), (elements / 512) ** 1.5
    overrides = {"array.elements": elements, "source.snr_range_m": 5 * scale, "impairments": impairments}
    with testbed.open_rig("sim-512", overrides=overrides) as rig:
        for _ in range(sources):
            rig.move_to(rng.uniform(-0.5, 0.5), scale * rng.uniform(6.2, 30))
            yield rig


def estimate_ffts(elements):
    """On this process's first sweeps, each fitted once; and then on each again, with its patterns stored."""
    sweeps = [(rig.array, rig.measure(rig.array.sweep())) for rig in rigs(elements, FIRST_SWEEPS)]
    jobs = [partial(testbed.estimate, *each) for each in sweeps]
    return [np.mean([in_ffts(job, repeats) for job in jobs]) for repeats in (1, 5)]


def focus_ffts(**impairments):
    """A whole training, with the simulator's time."""
    costs = [in_ffts(partial(testbed.train, rig, seed=0), 2) for rig in rigs(512, **impairments)]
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


def planes(name, sources=SOURCES // 2):
    rng = np.random.default_rng(0)
    with testbed.open_rig(name) as rig:
        for _ in range(sources):
            rig.move_to(rng.uniform(-0.5, 0.5), rng.uniform(0.3, 2), rng.uniform(-0.5, 0.5))
            yield rig


def plane_sweep_ffts():
    sweeps = [(rig.array, rig.measure(rig.array.sweep())) for rig in planes("sim-32x32")]
    return np.mean([in_ffts(partial(testbed.estimate, *each), 3) for each in sweeps])


def peak_mb(rig, scheme, overrides):
    return float(subprocess.check_output([sys.executable, "-c", TRAINING.format(rig, overrides, scheme)]))


def adaptive_ffts(rigs, repeats=5):
    total = probes = 0
    for rig in rigs:
        recording = Recording(rig)
        total += in_ffts(lambda recording=recording: testbed.train(recording, "adaptive", seed=0), repeats)
        probes += len(recording.heard)
    return total / probes


if __name__ == "__main__":
    with threadpool_limits(1):
        (cold, warm), (_, large) = estimate_ffts(512), estimate_ffts(4096)
        print(f"estimate, N = 512, the first {FIRST_SWEEPS} sweeps: {cold:.0f} FFTs (target: at most 150)")
        print(f"estimate, N = 512, once warm: {warm:.0f} FFTs (target: at most 100)")
        print(f"estimate, N = 4096: {large / warm:.1f} times as long (target: at most 12)")
        one_bit = focus_ffts(phase_bits=1) / focus_ffts()
        print(f"focus with 1-bit phases: {one_bit:.1f} times as long as with exact ones (target: at most 20)")
        print(f"adaptive: {adaptive_ffts(rigs(512)):.0f} FFTs a probe (target: at most 100)")
        for name in ("sim-32x32", "sim-surface"):
            print(
                f"adaptive, {name}: {adaptive_ffts(planes(name), 2):.0f} FFTs a probe (target: at most 1,000)"
            )
        print(f"estimate, sim-32x32: {plane_sweep_ffts():.0f} FFTs (target: at most 3,000)")
    line = peak_mb("sim-512", "focus", {"array.elements": 4096, "source.range_m": 200, "source.snr_db": 50})
    print(f"focus, N = 4096: {line:.0f} MB at the peak, Python included (target: under 300)")
    for scheme in ("adaptive", "focus"):
        for name in ("sim-32x32", "sim-surface"):
            large = peak_mb(name, scheme, {"array.rows": 64, "array.columns": 64})
            print(f"{scheme}, {name} at 64 × 64: {large:.0f} MB (target: under 500)")
