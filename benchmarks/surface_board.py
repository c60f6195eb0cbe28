"""What `testbed train ris-16x16 --emulate --scheme adaptive` costs, over many seeds.

Run: python benchmarks/surface_board.py [TRAININGS]
It exits with 1 if the mean is over 48 probes, a pattern costs more than one write and one read-back, or a
training does not end with its pattern on the board.
"""

import sys
from collections import Counter

import numpy as np

import testbed

MOST_MEAN_PROBES = 48


def train(seed):
    """Its probes, the commands that the board heard, and whether the board holds the found pattern."""
    with testbed.open_rig("ris-16x16", overrides={"seed": seed}, emulate=True) as rig:
        board = rig.emulation.models["beamformer"]
        board.heard.clear()
        found = testbed.train(rig, "adaptive", seed=seed)
    held = np.unpackbits(np.frombuffer(bytes.fromhex(board.digits), np.uint8))[::-1]
    is_held = np.array_equal(held, rig.array.states_of(found.weights))
    return found.probes, Counter(line[0] for line in board.heard), is_held


def main(trainings=30):
    probes, commands, held = zip(*map(train, range(int(trainings))), strict=True)
    patterns, heard = sum(probes) + len(probes), sum(commands, Counter())  # the found one is set too
    print(f"probes: mean {np.mean(probes):.1f}, most {max(probes)}, over {len(probes)} trainings")
    print(f"for a pattern: {heard['!'] / patterns:.2f} writes and {heard['?'] / patterns:.2f} read-backs")
    print(f"left with the found pattern: {sum(held)}")
    return int(np.mean(probes) > MOST_MEAN_PROBES or max(heard.values()) > patterns or not all(held))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
