"""Writes and reads a file of each kind. `data/files` is the release's, and is never made again.

`python -m tests.released.files write FOLDER` makes them, and `read FOLDER` prints what they hold.
"""

import json
import sqlite3
import sys
from contextlib import chdir, closing, suppress
from pathlib import Path

import numpy as np

import testbed

from .support import SMALL

RAW = SMALL | {"impairments.phase_error_deg": 40}
CAMPAIGN = {
    "schemes": ["coarse", {"name": "adaptive", "budget": 24}],
    "seed": 5,
    "range_m": [0.1, 5],
    "calibration": "calibration.json",
    "notes": "Absorbers on the floor.",
    "positions": {"sine": [-0.3, 0.3], "range_m": 0.2},
    "reference": {"every": 4, "probes": 2},
    "set": RAW,
    "axes": {"impairments.phase_bits": [None, 3]},
}
SCAN = {
    "positions": {"sine": [0.1, 0.2], "range_m": 0.2},
    "beams": [{"name": "near", "sine": 0.2, "range_m": 0.2}, {"name": "far", "sine": 0.2}],
    "set": SMALL,
}
RUNS = ("whole.run", "half.run", "scan.run")


def interrupt_in_training(number):
    started = []

    def listen(event):
        if isinstance(event, testbed.Started) and event.scheme in ("coarse", "adaptive"):
            started.append(event)
        elif isinstance(event, testbed.Probed) and len(started) > number:
            raise KeyboardInterrupt

    return listen


def write(folder):
    with chdir(folder):
        with testbed.open_rig("sim-512", overrides=RAW) as rig:
            testbed.save_calibration(testbed.calibrate(rig, 0.2, 0.2, seed=1), "calibration.json")
        testbed.run_campaign(CAMPAIGN, "whole.run")
        with suppress(KeyboardInterrupt):
            testbed.run_campaign(CAMPAIGN, "half.run", on_event=interrupt_in_training(3))
        testbed.run_campaign(SCAN, "scan.run")
    for name in RUNS:
        forget_the_machine(Path(folder, name))


def forget_the_machine(path):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("UPDATE sessions SET versions = json_set(versions, '$.system', 'Linux')")
        db.execute("UPDATE run SET campaign = replace(campaign, ?, '')", [f"{path.parent.resolve()}/"])
        db.execute("VACUUM")


def fingerprint(values):
    """Two numbers that change if any of the values does, or their order."""
    values = np.ravel(values)
    total = values @ np.exp(1j * np.arange(len(values)) ** 2)
    return [float(total.real), float(total.imag)]


def attributes(thing, names):
    return thing and {name: getattr(thing, name) for name in names.split()}


def calibration_record(calibration):
    return calibration and attributes(calibration, "source probes error_deg") | {
        "array": attributes(calibration.array, "elements frequency spacing"),
        "date": calibration.date.isoformat(),
        "response": fingerprint(calibration.response),
    }


def training_record(each):
    found = each.estimate
    numbers = "detected sine range_m probes gain noise_power sine_interval range_interval"
    return attributes(each, "index scheme repeat position state cause seed range_m started_s ended_s") | {
        "settings": dict(each.settings),
        "options": dict(each.options),
        "calibration": calibration_record(each.calibration),
        "truth": attributes(each.truth, "sine range_m noise_power"),
        "channel": fingerprint(each.truth.channel),
        "estimate": attributes(found, numbers),
        "beam": found and fingerprint(found.weights),
        "warnings": found and [warning.code for warning in found.warnings],
        "amplitudes": fingerprint(each.amplitudes),
        "weights": fingerprint(each.weights),
        "in_effect": [fingerprint(np.asarray(reading.beams)) for reading in each.readings()],
    }


def read(folder):
    held = {
        "calibration.json": calibration_record(testbed.load_calibration(Path(folder, "calibration.json")))
    }
    for name in RUNS:
        run = testbed.load_run(Path(folder, name))
        held[name] = attributes(run, "total done failed notes")
        for index, each in enumerate([*run, *run.references()]):
            held[f"{name} {index}"] = training_record(each)
    return json.loads(json.dumps(held))


if __name__ == "__main__":
    print(json.dumps({"write": write, "read": read}[sys.argv[1]](sys.argv[2])))
