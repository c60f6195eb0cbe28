"""Seeded estimates of every scheme.

After correcting an estimate that was wrong, rewrite them with `python -m tests.released.estimates`, and say
in the commit which have changed, and why.
"""

import numpy as np

import testbed

from .support import load, save

SCHEMES = ("coarse", "refined", "mle", "focus", "adaptive", "joint", "fast", "exhaustive")
LINE_64 = {"array.elements": 64, "array.frequency": 28e9, "source.sine": -0.31, "source.range_m": 1.5}
LINE_64 |= {"source.snr_db": 12, "source.snr_range_m": 1.5}
RIGS = {
    "default": {},
    "64": LINE_64,
    "far": LINE_64 | {"source.range_m": 400, "source.snr_range_m": 400},
    "weak": LINE_64 | {"source.range_m": 3.0, "source.snr_range_m": 3.0, "source.snr_db": 2},
    "wide": LINE_64 | {"source.range_m": 0.4, "source.snr_range_m": 0.4, "source.snr_db": 2},
    "silent": LINE_64 | {"source.on": False},
    "quantised": LINE_64 | {"impairments.phase_bits": 3},
    "impaired": LINE_64
    | {
        "impairments.phase_error_deg": 10,
        "impairments.gain_error_db": 0.5,
        "impairments.dead_elements": [3, 40],
        "impairments.reflections": 2,
    },
    "averaged": LINE_64 | {"impairments.averages": 16, "impairments.rssi_step_db": 0.5},
    "saturated": LINE_64 | {"impairments.saturation_db": 13},
    "calibrated": LINE_64 | {"impairments.phase_error_deg": 60, "impairments.gain_error_db": 1},
}

# Each option's default, and another value.
WIDTH = {"beams": (None, 128), "candidates": (3, 5), "cluster_threshold": (0.65, 0.3)}
BASELINE = WIDTH | {"cluster_threshold": (0.5**0.5, 0.3)}
COARSE = WIDTH | {"gap": (8, 1), "threshold": (0.5, 0.7), "far_bins": (1, 20)}
OPTIONS = {
    "coarse": COARSE,
    "refined": COARSE | {"rounds": (10, 0)},
    "mle": {"beams": (None, 128), "averaged": (None, True), "optimiser": ("scoring", "annealing")},
    "focus": {"beams": (None, 128), "averaged": (None, True), "focused_probes": (16, 3)},
    "adaptive": {"budget": (None, 12), "batch": (1, 4), "averaged": (None, True)},
    "joint": BASELINE | {"edge_power": (None, 0.5)},
    "fast": BASELINE | {"ring_spacing": (1.6, 1.0)},
    "exhaustive": {"beams": (None, 128), "ring_spacing": (1.6, 1.0)},
}


def summary(array, found):
    names = (
        "detected",
        "probes",
        "sine",
        "range_m",
        "gain",
        "noise_power",
        "sine_interval",
        "range_interval",
    )
    record = {name: np.asarray(getattr(found, name)).tolist() for name in names}
    record["warnings"] = sorted(each.code for each in found.warnings)
    if found.detected:
        channel = array.channel(found.sine, found.range_m if np.isfinite(found.range_m) else 1e6)
        record["match"] = float(abs(found.weights @ channel) / np.linalg.norm(channel))
    return record


def trained(rig_name, scheme, seed=1, **options):
    with testbed.open_rig("sim-512", overrides=RIGS[rig_name]) as rig:
        if rig_name == "calibrated":
            options["calibration"] = testbed.calibrate(rig, -0.31, 1.5, seed=2)
            rig.move_to(0.4, 1.2)
        return summary(rig.array, testbed.train(rig, scheme, seed=seed, **options))


def probes(name):
    """The array of a stored sweep, and its beams if they are not the DFT's."""
    array = testbed.Array(512, 100e9) if name == "default" else testbed.Array(64, 28e9)
    return array, array.focus(np.linspace(-0.5, -0.1, 30), 2.0) if name == "focused" else None


def estimated(name, scheme):
    array, weights = probes(name)
    return summary(array, testbed.estimate(array, load("sweeps.json")[name], scheme, weights=weights))


def cases():
    for scheme in SCHEMES:
        for rig in RIGS:
            yield f"train {scheme} on {rig}", (trained, (rig, scheme), {})
        yield f"train {scheme} within a span", (trained, ("64", scheme), {"range_m": (1.0, 3.0)})
        for option, (_, value) in OPTIONS[scheme].items():
            yield f"train {scheme} with {option}", (trained, ("64", scheme), {option: value})
    for scheme in ("mle", "coarse", "refined", "joint"):
        for name in ("default", "64", "far", "impaired"):
            yield f"estimate {scheme} from {name}", (estimated, (name, scheme), {})
    yield "estimate mle from focused", (estimated, ("focused", "mle"), {})


CASES = dict(cases())


def outcome(case):
    function, arguments, options = CASES[case]
    return function(*arguments, **options)


if __name__ == "__main__":
    save("estimates.json", {case: outcome(case) for case in CASES})
