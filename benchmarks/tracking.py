"""How well and how cheaply a walking source is followed. Times are in calls of `numpy.fft.fft` on 512 points.

Run it with no arguments for everything, or name cases: `python benchmarks/tracking.py default --walks 20`.
"""

import argparse
import gc
import itertools
import mmap
import time
from collections import Counter
from pathlib import Path

import numpy as np
from speed import fft_s
from threadpoolctl import threadpool_limits

import testbed
from testbed.algorithms._theory.scoring import rate_loss, short_db

WALK_S, INTERVAL_S, FIRST_SCORED = 5.0, 0.02, 9
BLOCKED_S, STEPS_TO_RECOVER = 0.5, 5
LOOKS_A_WAIT, STEPS_AN_HOUR = 3, round(3600 / INTERVAL_S)
LINE = {"rig": "sim-walker", "range_m": (6.2, 30), "speed": 1.5, "interval_s": INTERVAL_S}
PLANE = {"rig": "sim-32x32", "range_m": (1, 5), "speed": 1.5, "interval_s": INTERVAL_S, "up": 0.3}
SURFACE = PLANE | {"rig": "sim-surface", "range_m": (0.6, 1.5), "speed": 0.3, "interval_s": None}
SLOW = {"impairments.probe_s": 0.006}
CASES = {
    "default": LINE | {"target": "3.5 probes, 0.005 bit/s/Hz, intervals 90 to 99 %"},
    "two-probes": LINE | {"probes": 2, "target": "2.5 probes, 0.02 bit/s/Hz"},
    "10-dB": LINE | {"set": {"source.snr_db": 10}, "target": "5 probes, 0.05 bit/s/Hz"},
    "wandering": LINE | {"set": {"source.wander_db": 6}, "target": "3.5 probes, 0.01 bit/s/Hz"},
    "blocked": LINE | {"blocked": True, "target": "no step over 32, 95 % recovered, none tracking unheard"},
    "plane": PLANE | {"target": "none"},
    "surface": SURFACE | {"set": SLOW | {"impairments.background_db": None}, "target": "6 probes, 0.3 dB"},
    "background": SURFACE | {"set": SLOW, "target": "the track is not lost"},
}


def opened(case, seed):
    """A walker who starts anywhere among the usual sources."""
    rng = np.random.default_rng([seed, 99])
    overrides = {
        "seed": seed,
        "source.sine": rng.uniform(-0.45, 0.45),
        "source.elevation_sine": rng.uniform(-1, 1) * case.get("up", 0),
        "source.range_m": rng.uniform(*case["range_m"]),
        "source.motion": {"kind": "walk", "speed_m_per_s": case["speed"], "range_m": case["range_m"]},
    }
    if case.get("blocked"):
        overrides["source.blockages"] = [{"start_s": rng.uniform(1, 4), "duration_s": BLOCKED_S}]
    return testbed.open_rig(case["rig"], overrides=overrides | case.get("set", {}))


def loss(rig, weights):
    """In bit/s/Hz on the line, and otherwise in dB short of the best beam."""
    truth = rig.truth
    if isinstance(rig.array, testbed.Array):
        return rate_loss(weights, truth.channel, truth.noise_power)
    return short_db(rig.array, weights, truth.channel, truth.background)


def holds(interval, value):
    return interval[0] <= value <= interval[1]


def walk(case, seed):
    """A row for each step."""
    rig, rows = opened(case, seed), []
    fixes = testbed.track(rig, seed=seed, probes=case.get("probes"), interval_s=case["interval_s"])
    due_s = 0.0
    for fix in itertools.takewhile(lambda fix: fix.time_s < WALK_S, fixes):
        found, truth = fix.estimate, rig.truth
        row = {"state": fix.state, "probes": found.probes, "loss": loss(rig, found.weights)}
        row["sine"], row["range"] = (
            holds(found.sine_interval, truth.sine),
            holds(found.range_interval, truth.range_m),
        )
        row["bins"] = (
            np.hypot(found.sine - truth.sine, found.elevation_sine - truth.elevation_sine)
            / rig.array.beamwidth
        )
        if case.get("blocked"):
            row["blocked"] = rig.scene.source.blockages[0].blocks(fix.time_s)
            row["short_db"] = short_db(rig.array, found.weights, truth.channel)
            row["snr"] = abs(found.weights @ truth.channel) ** 2 / truth.noise_power
        if case["interval_s"]:
            # The beam that was left applied, at even moments of the wait.
            due_s = max(due_s + case["interval_s"], fix.time_s)
            held, half_s = [], (due_s - fix.time_s) / (2 * LOOKS_A_WAIT)
            for _ in range(LOOKS_A_WAIT):
                rig.wait(half_s)
                held.append(loss(rig, rig.held if found.detected else found.weights))
                rig.wait(half_s)
            row["held"] = np.mean(held)
        rows.append(row)
    return rows


def report(name, case, seeds):
    walks = [walk(case, seed) for seed in seeds]
    rows = [row for rows in walks for row in rows[FIRST_SCORED:]]
    unit = "bit/s/Hz" if case["rig"] == LINE["rig"] else "dB short"

    def mean(key):
        return np.mean([row[key] for row in rows])

    counts = Counter(row["state"] for row in rows).most_common()
    states = ", ".join(f"{count / len(rows):.2%} {state}" for state, count in counts)
    most = max(row["probes"] for rows in walks for row in rows)
    whole = f"; over the whole step, {mean('held'):.4f}" if case["interval_s"] else ""
    astray = sum(row["state"] == "tracking" and row["bins"] > 1 for row in rows)
    spells = ["".join(row["state"][0] for row in rows).lstrip("s") for rows in walks]
    firsts = [len(rows) - len(spell) for rows, spell in zip(walks, spells, strict=True)]
    print(f"{name}, {len(walks)} walks (target: {case['target']})")
    print(f"  {mean('probes'):.2f} probes a step, and at most {most}; {states}")
    print(f"  mean loss {mean('loss'):.4f} {unit}{whole}")
    print(f"  intervals hold: sine {mean('sine'):.1%}, range {mean('range'):.1%}")
    print(f"  steps before the first fix: median {np.median(firsts):g}, at most {max(firsts)}")
    print(f"  walks that lost it: {sum('s' in each for each in spells)}")
    print(f"  steps that tracked over a bin off: {astray}")
    if case.get("blocked"):
        cleared = [max(step for step, row in enumerate(rows) if row["blocked"]) for rows in walks]
        later = [rows[step + STEPS_TO_RECOVER] for rows, step in zip(walks, cleared, strict=True)]
        recovered = np.mean([row["short_db"] < 1 for row in later])
        unheard = sum(row["state"] == "tracking" and row["snr"] < 1 for row in rows)
        print(f"  within 1 dB {STEPS_TO_RECOVER} steps after it clears: {recovered:.0%}")
        print(f"  steps that tracked under the noise: {unheard}")


class Replayed:
    """Answers at once with what a rig heard in the same track, so that only our own time counts."""

    takes_descriptions, averaged, element_error_deg = True, False, 0.0

    def __init__(self, rig, steps):
        events = []
        for _ in itertools.islice(
            testbed.track(rig, seed=0, interval_s=INTERVAL_S, on_event=events.append), steps
        ):
            pass
        readings = [event.reading for event in events if isinstance(event, testbed.Probed)]
        self.heard = np.concatenate([each.amplitudes for each in readings])
        self.times_s = np.concatenate([each.times_s for each in readings]).tolist()
        self.array, self.at, self.now_s = rig.array, 0, 0.0

    def measure(self, weights):
        self.at += len(weights)
        self.now_s = max(self.times_s[self.at - 1], self.now_s)
        return self.heard[self.at - len(weights) : self.at]

    def apply(self, weights):
        pass

    def clock(self):
        return self.now_s

    def wait(self, seconds):
        self.now_s += seconds


def speed(seeds, steps=100):
    """With the controller's time, and with aiming the beam ahead."""
    costs = []
    for seed in seeds[:10]:
        fixes = testbed.track(Replayed(opened(LINE, seed), 2 * steps), seed=0, interval_s=INTERVAL_S)
        for _ in range(FIRST_SCORED):
            next(fixes)
        began = time.thread_time()
        states = [next(fixes).state for _ in range(steps)]
        costs.append((time.thread_time() - began) / steps / fft_s())
        assert set(states) == {"tracking"}
    print(f"a step on the line: {np.median(costs):.0f} FFTs (target: at most 150)")


def memory(seeds, steps=STEPS_AN_HOUR):
    """Blocked once a minute, so that coasting and searching count too."""
    case = LINE | {"set": {"source.blockages": [{"start_s": 30, "duration_s": 1.2, "every_s": 60}]}}
    fixes, sizes = testbed.track(opened(case, seeds[0]), seed=0, interval_s=INTERVAL_S), []
    for _ in range(6):
        tracking = sum(fix.state == "tracking" for fix in itertools.islice(fixes, steps // 6))
        gc.collect()
        sizes.append(f"{resident_mb():.1f} MB ({6 * tracking / steps:.0%} tracking)")
    print(f"resident memory after each 10 minutes of an hour (target: flat): {', '.join(sizes)}")


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 2**20


if __name__ == "__main__":
    others = {"speed": speed, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*CASES, *others], help=", ".join([*CASES, *others]))
    parser.add_argument("--walks", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    given = parser.parse_args()
    chosen = range(given.first_seed, given.first_seed + given.walks)
    with threadpool_limits(1):
        for each in given.cases:
            others[each](chosen) if each in others else report(each, CASES[each], chosen)
