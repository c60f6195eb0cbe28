"""Memory and disk as a campaign on `sim-512` grows. Every training has a place of its own.

python benchmarks/campaign_footprint.py
"""

import resource
import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path

import testbed

CASES = [
    ("coarse", 10_000, 0),
    ("focus", 10_000, 0),
    ("adaptive", 1_000, 0),
    ("focus", 200, 3),
    ("adaptive", 200, 3),
]
EARLY = 1_000


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(scheme: str, trainings: int, phase_bits: int) -> None:
    campaign = {
        "schemes": [scheme],
        "set": {"impairments.phase_bits": phase_bits or None},
        "positions": {
            "sine": {"start": -0.8, "stop": 0.8, "count": trainings // 20},
            "range_m": {"start": 7, "stop": 60, "count": 20},
        },
    }
    finished, early = count(1), []

    def watch(event: object) -> None:
        if isinstance(event, testbed.Finished) and next(finished) == EARLY:
            early.append(f"{peak_mb():.1f}")

    with tempfile.TemporaryDirectory() as folder:
        run = testbed.run_campaign(campaign, Path(folder, "a.run"), on_event=watch)
        assert (run.done, run.failed) == (trainings, 0)
        kilobytes = run.path.stat().st_size / trainings / 1e3
    print(row(scheme, trainings, phase_bits or "", "".join(early), f"{peak_mb():.1f}", f"{kilobytes:.1f}"))


def row(*cells: object) -> str:
    return "".join(f"{cell:>15}" for cell in cells)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
    else:
        print(
            row("Scheme", "Trainings", "Phase bits", f"MB at {EARLY:,}", "MB at the end", "kB a training"),
            flush=True,
        )
        for case in CASES:  # each in a process of its own, since a peak never falls
            subprocess.run([sys.executable, __file__, *map(str, case)], check=True)
