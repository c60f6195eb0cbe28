"""Memory and disk as a campaign on `sim-512` grows. Every training has a place of its own.

python benchmarks/campaign_footprint.py
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import testbed

CASES = [
    ("focus", 1_000, 0),
    ("focus", 10_000, 0),
    ("adaptive", 1_000, 0),
    ("focus", 200, 3),
    ("adaptive", 200, 3),
]


def measure(scheme: str, trainings: int, phase_bits: int) -> None:
    campaign = {
        "schemes": [scheme],
        "set": {"impairments.phase_bits": phase_bits or None},
        "positions": {
            "sine": {"start": -0.8, "stop": 0.8, "count": trainings // 20},
            "range_m": {"start": 7, "stop": 60, "count": 20},
        },
    }
    with tempfile.TemporaryDirectory() as folder:
        run = testbed.run_campaign(campaign, Path(folder, "a.run"))
        assert (run.done, run.failed) == (trainings, 0)
        kilobytes = run.path.stat().st_size / trainings / 1e3
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(f"{scheme:10}{trainings:10,}{phase_bits or '':>12}{peak_bytes / 1e6:10.1f}{kilobytes:15.1f}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
    else:
        print(
            f"{'Scheme':10}{'Trainings':>10}{'Phase bits':>12}{'Peak MB':>10}{'kB a training':>15}",
            flush=True,
        )
        for case in CASES:  # each in a process of its own, since a peak never falls
            subprocess.run([sys.executable, __file__, *map(str, case)], check=True)
