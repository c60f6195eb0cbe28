"""What `adaptive` asks of a posterior over the source's place."""

from typing import Protocol

import numpy as np

from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._inference.models import Parameters
from testbed.algorithms._results import Reading
from testbed.algorithms._types import Floats


class Belief(Protocol):
    """It is told neither the noise power nor the amplitudes' unit."""

    # The `chance_elsewhere` under which probes round the peak are the quickest way to grow sure.
    chance_to_close_at: float

    def opening(self) -> Beams:
        """Beams that between them hear every direction."""

    def most_telling(self, count: int, rng: np.random.Generator) -> Beams:
        """The beams whose readings it can least predict."""

    def round_the_peak(self) -> Beams:
        """Beams on the slopes and the top of the likeliest place's main lobe."""

    def update(self, reading: Reading) -> None:
        """Take in what the beams that it last proposed heard, or the first few of them."""

    def chance_elsewhere(self) -> float:
        """That a source, if there is one, lies outside the main lobe of the likeliest place."""

    def log_odds(self) -> float:
        """How much likelier the probes are with a source than with noise, or a steady floor, alone."""

    def likeliest(self, count: int) -> list[Parameters]:
        """Starts for a fit: the densest few places that lie in different lobes, the densest first."""

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Places drawn from it, as (coordinates, count)."""
