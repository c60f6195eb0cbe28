"""A line on public measurements, in the folder that TESTBED_DATA names; and the shipped rigs, emulated."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from accuracy import heading, row
from scipy.io import loadmat

import testbed
from testbed.algorithms._theory.scoring import gain_over_dft_db


def folder():
    return Path(os.environ["TESTBED_DATA"])


def channels():
    heading("Place", "Probes", "Angle error", "Range error", "Gain", "Angle held", "Warnings")
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "room.toml")
        replay = f"file = '{folder() / 'channels.npz'}'\ncalibration = 'calibration_others'"
        config.write_text(f'driver = "replay"\n[replay]\n{replay}\n')
        rig = testbed.open_rig(config)
    for place in rig.places:
        rig.move_to(*place)
        found, truth = testbed.train(rig, seed=0), rig.truth
        row(
            truth.place,
            found.probes,
            f"{abs(found.angle_deg - truth.place.angle_deg):.2f}°",
            f"{abs(found.range_m / truth.range_m - 1):.1%}",
            f"{gain_over_dft_db(rig.array, found.weights, truth.channel):.1f} dB",
            found.sine_interval[0] <= truth.sine <= found.sine_interval[1],
            ", ".join(caveat.code for caveat in found.warnings),
        )
    results = testbed.evaluate(rig, ["adaptive"], trials=240, budget=24, workers=1)[0].results
    gains_db = np.nan_to_num(results.gain_db, nan=-np.inf)
    print(
        f"adaptive, 24 probes: median {np.median(gains_db):.1f} dB, and 4 dB in {np.mean(gains_db >= 4):.0%}"
    )


def estimates(array, sweeps):
    return [testbed.estimate(array, sweep.amplitudes, weights=sweep.weights) for sweep in sweeps]


def sweep_row(name, founds, errors_deg):
    spread = " / ".join(f"{each:.1f}°" for each in np.nanquantile(np.abs(errors_deg), [0.5, 0.9, 1]))
    near = [found for found in founds if found.detected and np.isfinite(found.range_interval[1])]
    missed, unwarned = sum(not found.detected for found in founds), sum(not found.warnings for found in near)
    row(name, len(founds), spread, missed, f"{len(near)}, {unwarned} with no warning")


def sweeps():
    heading("Data", "Sweeps", "Angle error: median / 90th percentile / worst", "No source", "Called near")
    array = testbed.Array(10, 5.3e9)
    every = testbed.read_sweeps(folder() / "sweeps/ris_turntable.csv", array)
    turned = {sweep: float(sweep.name.partition("=")[2].rstrip("° ")) for sweep in every}
    turned = {sweep: angle_deg for sweep, angle_deg in turned.items() if abs(angle_deg) <= 45}
    founds = estimates(array, turned)
    sweep_row("Turntable", founds, np.add([found.angle_deg for found in founds], list(turned.values())))

    array = testbed.Array(16, 60e9)
    options = {"angles": folder() / "sweeps/beam_angles.mat", "angle_unit": "rad", "broadside_deg": 90}
    street = testbed.read_sweeps(folder() / "sweeps/real_beam_pwr.mat", array, skip_beams=[0, 63], **options)
    founds = estimates(array, street)
    east_m, north_m = loadmat(folder() / "sweeps/ue_relative_pos.mat")["ue_relative_pos"].T
    bearings_deg, angles_deg = (
        np.degrees(np.arctan2(north_m, east_m)),
        np.array([f.angle_deg for f in founds]),
    )
    line = np.polyfit(bearings_deg[heard := np.isfinite(angles_deg)], angles_deg[heard], 1)
    sweep_row("Street", founds, angles_deg - np.polyval(line, bearings_deg))
    warned = np.mean([bool(found.warnings) for found in founds])
    print(f"angle = {line[0]:.2f} × bearing {line[1]:+.1f}°; {warned:.0%} carry a warning")


def emulated():
    heading("Rig", "Seeds", "Worst angle error", "Worst range error", "Called far")
    for name, seeds in (("phaser", 100), ("stingray", 10), ("adar1000-32", 10), ("serial-64", 10)):
        with testbed.open_rig(name, emulate=True) as rig:
            founds, truth = [testbed.train(rig, seed=seed) for seed in range(seeds)], rig.truth.place
        near_m = [abs(f.range_m - truth.range_m) for f in founds if np.isfinite(f.range_interval[1])]
        worst_deg = max(abs(found.angle_deg - truth.angle_deg) for found in founds)
        worst_m = f"{max(near_m) * 1e3:.0f} mm" if near_m else "–"
        row(f"`{name}`", seeds, f"{worst_deg:.3f}°", worst_m, seeds - len(near_m))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (channels, sweeps, emulated)}
    for name in sys.argv[1:] or tables:
        tables[name]()
