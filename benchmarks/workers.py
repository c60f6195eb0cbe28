"""How much faster `testbed evaluate` runs on two workers than on one. It needs two quiet cores.

    python benchmarks/workers.py [TRIALS]

Whole commands are timed, so the cost of starting the second process counts against it.
"""

import subprocess
import sys
import time

TARGET = 1.6
ROUNDS = 3


def timed(workers: int, trials: int) -> tuple[float, bytes]:
    command = [sys.executable, "-m", "testbed", "evaluate", "--scheme", "focus", "--scheme", "coarse"]
    began = time.perf_counter()
    done = subprocess.run(
        [*command, "--trials", str(trials), "--workers", str(workers), "--json"],
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - began, done.stdout


def main(trials: int = 3000) -> int:
    rounds = [(timed(1, trials), timed(2, trials)) for _ in range(ROUNDS)]
    one_s, two_s = (min(time_s for time_s, _ in runs) for runs in zip(*rounds, strict=True))
    same = len({output for pair in rounds for _, output in pair}) == 1
    print(f"{trials} trials, best of {ROUNDS}: one worker {one_s:.1f} s, two {two_s:.1f} s")
    print(
        f"Speed-up {one_s / two_s:.2f} (target {TARGET}); the numbers {'are the same' if same else 'DIFFER'}"
    )
    return 0 if same and one_s / two_s >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
