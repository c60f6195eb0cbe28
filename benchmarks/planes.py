"""The tables for planes and surfaces in docs/figures.md. Name the rows to make, or give none for all."""

import math
import os
import sys
from pathlib import Path

import numpy as np
from accuracy import SEED, heading, row

import testbed
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._theory.scoring import MISS_DB, short_db

BOARD = {
    "array": {"rows": 16, "columns": 16, "spacing": ["20 mm", "13 mm"], "frequency": "5.53 GHz"},
    "surface": {
        "feed_m": [0, 0.4, -0.15],
        "states": [{"db": -5.1, "phase_deg": -170}, {"db": -1.8, "phase_deg": 10}],
    },
    "source.snr_db": 20,
}
NEAR, ROOM = (0.3, 2), (0.5, 3)
# Each row's rig, overrides, scheme, ranges and sources.
ROWS = {
    "plane": ("sim-32x32", {}, "adaptive", NEAR, 1000),
    "plane-focus": ("sim-32x32", {}, "focus", NEAR, 1000),
    "no-background": ("sim-surface", {"impairments": {}}, "adaptive", NEAR, 1000),
    "surface": ("sim-surface", {}, "adaptive", NEAR, 1000),
    "board": ("sim-surface", BOARD, "adaptive", ROOM, 1000),
    "board-greedy": ("sim-surface", BOARD, "greedy", ROOM, 200),
    "strong-background": ("sim-surface", {"impairments.background_db": 0}, "adaptive", NEAR, 200),
    "two-bits": ("sim-surface", {"surface.bits": 2}, "adaptive", NEAR, 200),
    "feed-1-cm-off": (
        "sim-surface",
        {"impairments.feed_error_m": [0.01 / 3**0.5] * 3},
        "adaptive",
        NEAR,
        200,
    ),
}


def report(name, probes, shorts_db, held):
    coverage = " / ".join(f"{share:.1%}" for share in held) if np.any(held) else "–"
    errors = (
        f"{np.mean(shorts_db):.3f}",
        f"{np.median(shorts_db):.3f}",
        f"{np.mean(np.greater(shorts_db, 1)):.1%}",
    )
    row(name, len(probes), f"{np.mean(probes):.1f}", *errors, coverage)


def holds(found, truth):
    intervals = found.sine_interval, found.elevation_sine_interval, found.range_interval
    true = truth.sine, truth.elevation_sine, truth.range_m
    return [bool(pair) and pair[0] <= value <= pair[1] for pair, value in zip(intervals, true, strict=True)]


def simulated(name):
    config, overrides, scheme, ranges_m, sources = ROWS[name]
    rng, results = np.random.default_rng(SEED), []
    with testbed.open_rig(config, overrides=overrides) as rig:
        for seed in range(sources):
            rig.move_to(rng.uniform(-0.5, 0.5), rng.uniform(*ranges_m), rng.uniform(-0.5, 0.5))
            found, truth = testbed.train(rig, scheme, seed=seed), rig.truth
            short = short_db(rig.array, found.weights, truth.channel, truth.background)
            results.append((found.probes, short, holds(found, truth)))
    probes, shorts_db, held = zip(*results, strict=True)
    report(name, probes, shorts_db, np.mean(held, axis=0))


def published():
    """Li, Xu and Zhang's conditions. Short is against full knowledge of the channel, amplitudes included."""
    rng, results = np.random.default_rng(SEED), []
    for seed in range(1000):
        ahead_m, (across, up) = rng.uniform(7.5, 45), rng.uniform(-1, 1, 2)
        place = Place.from_position(across * ahead_m, ahead_m, up * ahead_m)
        overrides = {
            "seed": seed,
            "array": {"rows": 64, "columns": 64, "frequency": "28 GHz"},
            "source": {**vars(place), "snr_db": 15, "snr_range_m": place.range_m},
            "impairments": {"reflections": 6, "reflection_db": -13 - 10 * math.log10(6)},
        }
        with testbed.open_rig("sim-32x32", overrides=overrides) as rig:
            found, truth = testbed.train(rig, "adaptive", seed=seed), rig.truth
        share = abs(found.weights @ truth.channel) / np.linalg.norm(truth.channel)
        short = min(-20 * math.log10(share), MISS_DB) if found.detected else MISS_DB
        results.append((found.probes, short, holds(found, truth)))
    probes, shorts_db, held = zip(*results, strict=True)
    report("published", probes, shorts_db, np.mean(held, axis=0))


class Measured:
    def __init__(self, array, channel):
        self.array, self.channel = array, channel

    def measure(self, weights):
        return np.abs(weights @ self.channel)


def measured():
    """On the public measurements, in the folder that TESTBED_DATA names."""
    folder = Path(os.environ["TESTBED_DATA"])
    data = dict(np.load(folder / "sparse_plane.npz"))
    rig = Measured(
        testbed.PlanarArray.from_positions(data["positions_m"], float(data["frequency"])), data["channel"]
    )
    founds = [testbed.train(rig, "adaptive", seed=seed, budget=128) for seed in range(100)]
    errors_m = np.array([np.linalg.norm(found.position_m - data["position_m"]) for found in founds])
    shorts_db = np.array([short_db(rig.array, found.weights, rig.channel) for found in founds])
    print(
        f"\nSparse plane, 100 seeds: {np.mean([found.probes for found in founds]):.0f} probes; a median "
        f"of {np.median(errors_m):.3f} m and {np.median(shorts_db):.2f} dB; "
        f"at worst {errors_m.max():.2f} m and {shorts_db.max():.2f} dB; "
        f"within 20 cm and 0.5 dB in {np.mean((errors_m < 0.2) & (shorts_db < 0.5)):.0%}."
    )

    data, results = dict(np.load(folder / "surface.npz")), []
    panel = testbed.PlanarArray(16, 16, float(data["frequency"]), (0.02, 0.013))
    for feed_m, position_m, power_dbm in zip(
        data["feed_m"], data["position_m"], data["power_dbm"], strict=True
    ):
        surface, sine = (
            testbed.ReflectingSurface(panel, [1, -1], feed_m),
            Place.from_position(*position_m).sine,
        )
        found = testbed.estimate(
            surface, 10 ** (power_dbm / 20), weights=surface.weights_of(data["patterns"])
        )
        held = found.sine_interval[0] <= sine <= found.sine_interval[1]
        results.append((abs(found.sine - sine) if found.detected else 2, held, bool(found.warnings)))
    errors, held, warned = np.transpose(results)
    print(
        f"Surface, {len(errors)} poses: a median error in sine of {np.median(errors):.3f}; "
        f"the interval holds in {held.mean():.0%}, a warning comes in {warned.mean():.0%}, "
        f"and either in {np.maximum(held, warned).mean():.0%}."
    )


if __name__ == "__main__":
    heading(
        "Row",
        "Sources",
        "Probes",
        "Short (dB): mean",
        "Median",
        "Over 1 dB",
        "Coverage: sine / elevation / range",
    )
    for name in sys.argv[1:] or [*ROWS, "published", "measured"]:
        simulated(name) if name in ROWS else {"published": published, "measured": measured}[name]()
