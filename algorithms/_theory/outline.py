"""The outline of a sweep: its strong cluster and that cluster's width, with no model fitted."""

from dataclasses import dataclass

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Outline:
    """A sweep, turned so that a pattern that wraps round its ends is in one piece.

    `sines` ascend, and pass ±1 where the sweep was turned.
    """

    sines: Floats
    amplitudes: Floats
    gap: int

    @classmethod
    def of(cls, array: Aperture, amplitudes: Floats, *, gap: int = 8) -> "Outline":
        count = len(amplitudes)
        beams = np.arange(count)
        if wraps_round(array):
            beams += amplitudes.argmax() - count // 2
        return cls((2 * beams - count + 1) / count, amplitudes[beams % count], gap)

    def run(self, beam: int, level: float) -> Indices:
        """The beams above `level` that connect to `beam` by steps of at most `gap`."""
        above = self.amplitudes > level
        above[beam] = True
        kept = np.flatnonzero(above)
        runs = np.concatenate([[0], np.cumsum(np.diff(kept) > self.gap)])
        return np.asarray(kept[runs == runs[np.searchsorted(kept, beam)]])

    def cluster(self, threshold: float) -> Indices:
        """The run round the peak that is above `threshold` times the peak."""
        peak = int(self.amplitudes.argmax())
        return self.run(peak, threshold * self.amplitudes[peak])

    def middle(self, cluster: Indices, count: int) -> Indices:
        """The `count` beams nearest the midpoint of a cluster's span, the nearest first."""
        apart = np.abs(2 * np.arange(len(self.sines)) - cluster[0] - cluster[-1])
        return np.argsort(apart, kind="stable")[:count]

    def width(self, beam: int, threshold: float) -> float:
        """The span in sine of the run that is above `threshold` times this beam's amplitude."""
        run = self.run(beam, threshold * self.amplitudes[beam])
        return float(self.sines[run[-1]] - self.sines[run[0]])

    def aim(self, beams: Indices) -> Floats:
        """Where these beams point."""
        sines = self.sines[beams]
        return np.asarray(sines - 2 * np.round(sines / 2))


def wraps_round(array: Aperture) -> bool:
    """Whether the sweep's last beam neighbours its first, as it does at half a wavelength."""
    return abs(2 / array.beamwidth - array.elements) < 0.5
