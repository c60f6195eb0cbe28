"""The accuracy tables of docs/figures.md, as Markdown. Name the tables to make, or give none for all."""

import sys

import numpy as np

import testbed

SEED = 2026
WIDE = {"source_sine": (-0.85, 0.85), "source_range_m": (6.2, 60)}
# Within a twentieth of a bin of one of the sweep's own angles.
BLIND = {"source_sine": (0.9 / 512, 1.1 / 512)}
IMPAIRED = {
    "3-bit phases": {"phase_bits": 3},
    "Element errors of 10° and 0.5 dB": {"phase_error_deg": 10, "gain_error_db": 0.5},
    "Two echoes at −13 dB": {"reflections": 2},
}


def summary(scheme, snr_db, trials, impairments=None, **options):
    with testbed.open_rig(
        "sim-512", overrides={"source.snr_db": snr_db, "impairments": impairments or {}}
    ) as rig:
        return testbed.evaluate(rig, [scheme], trials=trials, seed=SEED, **options)[0]


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def coverage(result):
    has_intervals = np.isfinite(result.results.sine_low).any()
    return f"{result.sine_coverage:.1%} / {result.range_coverage:.1%}" if has_intervals else "–"


def schemes():
    heading(
        "Scheme", "SNR", "Probes", "Missed", "Sine MSE", "Range MSE (m²)", "Loss", "Coverage: sine / range"
    )
    for snr_db in (20, 10, 4):
        for scheme in ("exhaustive", "fast", "joint", "coarse", "refined", "mle", "focus", "adaptive"):
            result = summary(scheme, snr_db, 300 if scheme == "exhaustive" else 2000)
            errors = f"{result.sine_mse:.1e}", f"{result.range_mse:.3g}", f"{result.rate_loss:.2g}"
            missed = f"{result.missed / result.trials:.1%}"
            row(f"`{scheme}`", f"{snr_db} dB", f"{result.probes:.1f}", missed, *errors, coverage(result))


def budgets():
    heading("SNR", "Budget", "Sources", "Probes", "Loss")
    cases = [
        (20, 10, {}),
        (20, 12, {}),
        (20, 16, {}),
        (20, 20, {}),
        (20, 32, {}),
        (20, 48, WIDE),
        (10, 64, {}),
    ]
    for snr_db, budget, sources in cases:
        result = summary("adaptive", snr_db, 2000, budget=budget, **sources)
        row(
            f"{snr_db} dB",
            budget,
            "wide" if sources else "usual",
            f"{result.probes:.1f}",
            f"{result.rate_loss:.2g}",
        )


def impairments():
    heading("At 20 dB", "`focus`", "`adaptive`, budget 64")
    for name, faults in IMPAIRED.items():
        results = summary("focus", 20, 500, faults), summary("adaptive", 20, 2000, faults, budget=64)
        row(name, *(f"{result.rate_loss:.3f}" for result in results))


def blind_spot():
    heading("At the blind spot", "20 dB", "10 dB")
    for scheme in ("mle", "focus", "adaptive"):
        row(f"`{scheme}`", *(coverage(summary(scheme, snr_db, 1000, **BLIND)) for snr_db in (20, 10)))


def alarms():
    heading("Scheme", "Noise alone: detected", "Clean, 20 dB: `model_misfit`")
    for scheme, trials in (("coarse", 2000), ("mle", 2000), ("focus", 2000), ("adaptive", 200)):
        with testbed.open_rig("sim-512", overrides={"source.on": False}) as rig:
            false = sum(testbed.train(rig, scheme, seed=seed).detected for seed in range(trials))
        with testbed.open_rig("sim-512") as rig:
            warned = 0
            for seed, place in enumerate(
                np.random.default_rng(SEED).uniform((-0.5, 6.2), (0.5, 30), (1000, 2))
            ):
                rig.move_to(*place)
                warned += any(
                    w.code == "model_misfit" for w in testbed.train(rig, scheme, seed=seed).warnings
                )
        row(f"`{scheme}`", f"{false} of {trials}", f"{warned} of 1000")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (schemes, budgets, impairments, blind_spot, alarms)}
    for name in sys.argv[1:] or tables:
        tables[name]()
