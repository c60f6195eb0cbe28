"""How well `calibrate` works, and how often `doctor` faults a healthy rig.

python benchmarks/calibration.py [--quick] [--channels channels.npz]
"""

import argparse
import math
import tempfile
import time
from collections import Counter
from itertools import permutations
from pathlib import Path

import numpy as np

import testbed
from testbed._jobs.bring_up import Diagnosis
from testbed.algorithms._theory.scoring import gain_over_dft_db, rate_loss

TARGET_LOSS = 0.02
SCRAMBLED = {"impairments.phase_error_deg": 1e4, "source.range_m": 8.0}
ROUGH = {"phase_bits": 3, "phase_error_deg": 20, "gain_error_db": 1, "reflections": 2, "rssi_step_db": 0.5}

CASES: dict[str, dict[str, object]] = {
    "20 dB": {},
    "30 dB": {"source.snr_db": 30},
    "10 dB": {"source.snr_db": 10},
    "20 dB, 3-bit phases": {"impairments.phase_bits": 3},
    "0 dB, 1000 samples a reading": {"source.snr_db": 0, "impairments.averages": 1000},
    "20 dB, 64 elements": {"array.elements": 64},
    "20 dB, 8 elements": {"array.elements": 8},
}
SMALL = {"array.rows": 16, "array.columns": 16}
PLANES: list[tuple[str, str, dict[str, object]]] = [
    ("16 × 16 plane", "sim-32x32", SMALL),
    ("16 × 16 surface", "sim-surface", SMALL),
    (
        "the same, with a background as strong as the beam",
        "sim-surface",
        {**SMALL, "impairments.background_db": 0},
    ),
    ("32 × 32 surface", "sim-surface", {}),
]


def accuracy(trials: int) -> bool:
    """Calibrate wholly random elements from 8 m, then train at 20 dB elsewhere. True if the target is met."""
    print("| Case | Probes | Phase error, claimed | true | Rate lost, mean | worst | if exact | CPU, s |")
    met = True
    for name, changes in CASES.items():
        rows = np.array([calibrate_and_train(changes, seed) for seed in range(trials)])
        probes, claimed, true, loss, if_exact, seconds = rows.mean(axis=0)
        worst = rows[:, 3].max()
        print(
            f"| {name} | {probes:.0f} | {claimed:.1f}° | {true:.1f}° "
            f"| {loss:.4f} | {worst:.4f} | {if_exact:.4f} | {seconds:.2f} |"
        )
        if not changes:
            met = worst <= TARGET_LOSS and rows[:, 0].max() <= 8 * 512
    return met


def calibrate_and_train(changes: dict[str, object], seed: int) -> tuple[float, ...]:
    rng = np.random.default_rng(seed)
    sine = rng.uniform(-0.5, 0.5)
    array = {**SCRAMBLED, **changes, "seed": seed}
    with testbed.open_rig("sim-512", overrides={**array, "source.sine": sine}) as rig:
        began = time.process_time()
        calibration = testbed.calibrate(rig, sine, 8.0, seed=seed)
        seconds = time.process_time() - began
        response = rig.truth.channel / rig.array.channel(sine, 8.0)
    exact = testbed.Calibration(calibration.array, response / np.abs(response).mean())
    elsewhere = {"source.sine": rng.uniform(-0.5, 0.5), "source.range_m": rng.uniform(6.2, 30)}
    with testbed.open_rig("sim-512", overrides={**array, **elsewhere, "source.snr_db": 20}) as rig:
        beams = [testbed.train(rig, calibration=each, seed=seed).weights for each in (calibration, exact)]
        losses = [rate_loss(beam, rig.truth.channel, rig.truth.noise_power) for beam in beams]
    left = calibration.response / response
    true_deg = np.angle(left / left.mean(), deg=True).std()
    return calibration.probes, calibration.error_deg, true_deg, *losses, seconds


def false_alarms(trials: int) -> None:
    """The source's stated place is off by up to 0.015 in sine and 5 % in range."""
    print("\n| Elements | Rigs | Ideal: any failure | Rough: any failure | Rough: order or sign unknown |")
    for elements in (8, 32, 64, 512):
        count, seen = trials if elements < 512 else trials // 5, Counter[str]()
        for seed in range(count):
            seen["ideal"] += not diagnose(elements, {}, seed).ok
            rough = diagnose(elements, ROUGH, seed)
            seen["rough"] += not rough.ok
            wiring = [check for check in rough.checks if check.name in ("element_order", "phase_sign")]
            seen["unknown"] += any(check.status == "unknown" for check in wiring)
        print(f"| {elements} | {count} | {seen['ideal']} | {seen['rough']} | {seen['unknown']} |")


def diagnose(elements: int, impairments: dict[str, object], seed: int) -> Diagnosis:
    rng = np.random.default_rng([seed, elements])
    sine, range_m = rng.uniform(-0.6, 0.6), 1.2 if elements < 512 else 12.0
    overrides = {
        "seed": seed,
        "array": {"elements": elements, "frequency": 28e9},
        "source": {"sine": sine, "range_m": range_m, "snr_db": 15, "snr_range_m": range_m},
        "impairments": impairments,
    }
    with testbed.open_rig("sim-512", overrides=overrides) as rig:
        stated = sine + rng.uniform(-0.015, 0.015), range_m * rng.uniform(0.95, 1.05)
        return testbed.doctor(rig, *stated, seed=seed)


def planes(trials: int) -> None:
    """Calibrate the shipped plane and surface, with errors of 30° rms, and check them with none."""
    print("\n| Rig | Probes | Phase error, claimed | true | worst | Warned | Doctor: any failure | CPU, s |")
    for name, rig_name, changes in PLANES:
        rows = []
        for seed in range(trials):
            rng = np.random.default_rng(seed)
            sine, elevation_sine = rng.uniform(-0.5, 0.5, 2)
            place = {"sine": sine, "elevation_sine": elevation_sine, "range_m": 0.6}
            keys = {**changes, **{f"source.{key}": value for key, value in place.items()}, "seed": seed}
            with testbed.open_rig(rig_name, overrides={**keys, "impairments.phase_error_deg": 30}) as rig:
                began = time.process_time()
                made = testbed.calibrate(rig, **place, seed=seed)
                seconds = time.process_time() - began
                left = made.response * rig.array.channel(**place) / rig.truth.channel
            with testbed.open_rig(rig_name, overrides=keys) as rig:
                failed = not testbed.doctor(rig, **place, seed=seed).ok
            true_deg = np.angle(left / left.mean(), deg=True).std()
            rows.append((made.probes, made.error_deg, true_deg, bool(made.warnings), failed, seconds))
        probes, claimed, true, warned, failed, seconds = np.mean(rows, axis=0)
        print(
            f"| {name} | {probes:.0f} | {claimed:.1f}° | {true:.1f}° | {np.max(rows, axis=0)[2]:.1f}° "
            f"| {warned:.0%} | {failed:.0%} | {seconds:.1f} |"
        )


def measured(channels: Path) -> None:
    """Calibrate at each recorded place, with 20 dB of SNR, and train at each of the others."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "replay.toml"
        config.write_text('driver = "replay"\n')
        with testbed.open_rig(config, overrides={"replay.file": str(channels), "replay.snr_db": 20}) as rig:
            for here, there in permutations(rig.places, 2):
                rig.move_to(*here)
                calibration = testbed.calibrate(rig, *here, seed=0)
                rig.move_to(*there)
                found = testbed.train(rig, calibration=calibration, seed=0)
                turn = np.exp(1j * np.angle(calibration.response))  # so that the DFT beams are calibrated too
                gain_db = gain_over_dft_db(rig.array, found.weights * turn, rig.truth.channel / turn)
                angle_deg = abs(found.angle_deg - math.degrees(math.asin(there[0])))
                rows.append((angle_deg, 100 * abs(found.range_m / there[1] - 1), gain_db))
    (angle, share, gain), highest, lowest = (
        np.median(rows, axis=0),
        np.max(rows, axis=0),
        np.min(rows, axis=0),
    )
    print(f"\n{len(rows)} pairs of measured places, median / worst: angle {angle:.2f}° / {highest[0]:.2f}°,")
    print(f"range {share:.1f} % / {highest[1]:.1f} %, gain over DFT beams {gain:.1f} / {lowest[2]:.1f} dB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the trials")
    parser.add_argument("--channels", type=Path, help="measured channels, as the replay rig reads them")
    arguments = parser.parse_args()
    target_met = accuracy(2 if arguments.quick else 20)
    false_alarms(20 if arguments.quick else 200)
    planes(1 if arguments.quick else 3)
    if arguments.channels:
        measured(arguments.channels)
    raise SystemExit(
        None if target_met else f"Calibration lost over {TARGET_LOSS} bit/s/Hz, or took over 8N probes."
    )
