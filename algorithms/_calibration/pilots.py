"""What repeating a few beams shows with no model at all: a source, the noise, drift and late answers."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtrc, stdtr

from testbed.algorithms._types import Floats, Indices

FALSE_ALARM = 1e-3  # how often noise may pass for a source
BEYOND_CHANCE = 1e-4  # stricter, for a fault that we then blame on the rig
CONFIDENT_SIGMAS = 3  # what noise is allowed to explain

_FINEST = 1e-6  # readings that differ by less than this share count as equal
_RAYLEIGH_SPREAD = math.sqrt(1 - math.pi / 4)  # of random beams' amplitudes, over their rms
_MOST_LATE = 8  # twice the buffers that a software radio queues by default


@dataclass(frozen=True, eq=False)
class Pilots:
    """`rows[p, b]` is where pass `p` of beam `b` lies among all the `amplitudes`, which have unit rms.

    The first two passes come back to back, and the last comes after every other probe.
    """

    amplitudes: Floats
    rows: Indices
    has_background: bool = False

    @cached_property
    def heard(self) -> Floats:
        return self.amplitudes[self.rows]

    @property
    def count(self) -> int:
        return int(self.rows.shape[1])

    @cached_property
    def noise(self) -> float:
        """The rms by which one reading differs from what that beam hears on average."""
        return max(_FINEST, math.sqrt(np.mean((self.heard[0] - self.heard[1]) ** 2) / 2))

    @cached_property
    def chance_of_noise(self) -> float:
        """How often the beams would differ this consistently with no source."""
        passes = len(self.rows)
        between = passes * self.heard.mean(axis=0).var(ddof=1)
        within = self.heard.var(axis=0, ddof=1).mean() + _FINEST**2
        over_all = float(fdtrc(self.count - 1, self.count * (passes - 1), between / within))
        return 2 * min(over_all, chance_of_agreeing(*self.heard[:2]))  # drift spoils only the first

    @cached_property
    def lateness(self) -> int:
        """By how many probes the answers trail their beams."""
        chances = [
            chance_of_agreeing(*self.amplitudes[self.rows[:2] + late]) for late in range(_MOST_LATE + 1)
        ]
        late = int(np.argmin(chances))
        return late if chances[late] < BEYOND_CHANCE * chances[0] else 0

    def level_drift_db(self) -> tuple[float, float]:
        """How much louder the last pass is than the first two, and the standard error of that."""
        before, after = np.mean(self.heard[:2] ** 2), np.mean(self.heard[-1] ** 2)
        change_db = 10 * math.log10((after + _FINEST**2) / (before + _FINEST**2))
        return change_db, 20 / math.log(10) * self.noise * math.sqrt(1.5 / self.count)

    def phase_drift_deg(self) -> tuple[float, float]:
        """How far the elements' phases moved, rms, and how often noise alone would suggest as much."""
        before, after = self.heard[:2].mean(axis=0), self.heard[-1]
        scale = (np.linalg.norm(before) + _FINEST) / (np.linalg.norm(after) + _FINEST)
        changed, expected = np.mean((scale * after - before) ** 2), (scale**2 + 0.5) * self.noise**2
        # Moving every phase by δ, rms, changes an amplitude of unit rms by δ/√2.
        moved_deg = math.degrees(math.sqrt(2 * max(0, changed - expected)))
        if self.has_background:  # then only a part of the amplitude is the cells'
            moved_deg /= min(1, float(before.std()) / _RAYLEIGH_SPREAD + _FINEST)
        return moved_deg, float(fdtrc(self.count - 1, self.count, changed / expected))


def chance_of_agreeing(first: Floats, second: Floats) -> float:
    """How often two unrelated rows of amplitudes would correlate as well as these."""
    if min(np.ptp(first), np.ptp(second)) < _FINEST:
        return 1.0
    r, spare = np.corrcoef(first, second)[0, 1], len(first) - 2
    return float(stdtr(spare, -r * math.sqrt(spare / max(1 - r**2, 1e-12))))
