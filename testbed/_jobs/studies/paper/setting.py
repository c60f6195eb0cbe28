"""The conditions that the experiments share, and the trainings that they ask for."""

import math
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from testbed._core.controller import MAX_SEED
from testbed._jobs.studies.entrants import enter
from testbed._jobs.studies.evaluation import draw
from testbed._jobs.studies.paper.findings import Finding
from testbed._jobs.studies.sources import Sources, Uniform
from testbed._jobs.studies.trials import Study, TrialRows
from testbed.algorithms._checks import whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.line import Array
from testbed.algorithms._results import Span
from testbed.sim._rig import SimulatedRig
from testbed.sim._scene import Impairments, Scene, Source

ARRAY = Array(512, 100e9)
# The paper does not say how it draws its sources. These come near its tables.
SOURCES = Uniform((-0.5, 0.5), (5.0, 20.0))

PROPOSED = ("coarse", "refined")
BASELINES = ("joint", "fast", "exhaustive")
OURS = ("focus", "adaptive")
COMPARED = (*PROPOSED, *BASELINES, *OURS)
SNR_LABEL = "Reference SNR (dB)"

# Two causes that run through many of the differences from the paper.
STRONG_BASELINES = (
    "Our baselines seem stronger than the paper's. It omits the polar codebook's nearest ring, and "
    "ours reaches the nearest source. Then fast and exhaustive try every range with a focused beam, which "
    "noise barely disturbs, while coarse and refined read theirs off the much weaker sweep."
)
WHOLE_BINS = (
    "With 512 beams a width is read in whole bins, and that rounding outweighs what refinement corrects. "
    "So refined does no better than coarse."
)


@dataclass(frozen=True)
class Computation:
    """A call that gives an array. Those that compare equal are run once, whichever experiments ask."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> Any:
        return self.function(*self.arguments)


Workload = Mapping[Any, Sequence[Callable[[], Any]]]
Outcomes = dict[Any, Any]
Experiment = Generator[Workload, Outcomes, Finding]

_NEAREST_M = 1.0  # the polar codebook grows as 1/range
# The paper runs its baselines at its own threshold, "for fair comparison".
_PAPER_OPTIONS = {"joint": ",cluster_threshold=0.65", "fast": ",cluster_threshold=0.65"}
_TRAININGS_A_JOB = {"adaptive": 5, "exhaustive": 25, "focus": 25, "mle": 50}  # so that jobs last about alike


def simulator(
    snr_db: float, sine: float = 0.0, range_m: float = 5.0, array: Aperture = ARRAY
) -> SimulatedRig:
    return SimulatedRig(Scene(array, Source(sine=sine, range_m=range_m, snr_db=snr_db), Impairments()))


def _train(
    scheme: str, snr_db: float, array: Aperture, sources: Sources, near_m: float, seed: int, trials: range
) -> TrialRows:
    places, seeds = draw(sources, trials.stop, 1, seed)
    study = Study(simulator(snr_db, array=array), enter(scheme, {}), (near_m, math.inf))
    return study.run(trials.start, places[trials.start :], seeds[trials.start :]).ravel()


@dataclass(frozen=True)
class Setting:
    sources: Uniform = SOURCES
    seed: int = 0
    quick: bool = False

    @classmethod
    def checked(cls, sine: Span | None, range_m: Span | None, seed: int, quick: bool) -> "Setting":
        sources = Uniform.checked(sine or SOURCES.sine, range_m or SOURCES.range_m)
        if not (
            _NEAREST_M <= sources.range_m[0] < ARRAY.rayleigh_m and sources.range_m[1] <= ARRAY.rayleigh_m
        ):
            raise InputError(
                f"The sources must lie between {_NEAREST_M:g} m and the Rayleigh distance, "
                f"{ARRAY.rayleigh_m:.0f} m, but they are {sources}."
            )
        return cls(sources, whole_number("seed", seed, 0, MAX_SEED), quick)

    @property
    def snrs_db(self) -> tuple[int, ...]:
        return (4, 10, 20, 30) if self.quick else (4, 6, 10, 15, 20, 25, 30)

    @property
    def range_m(self) -> Span:
        """What every scheme is told of the room: no source is nearer than this."""
        return self.sources.range_m[0], math.inf

    def count(self, scheme: str = "") -> int:
        """How many sources a scheme meets. Those that compute longest meet only the first of them."""
        if self.quick:
            return {"adaptive": 20, "focus": 30}.get(scheme, 100)
        return {"adaptive": 300}.get(scheme, 1000)

    def trainings(
        self,
        scheme: str,
        snr_db: float,
        *,
        count: int | None = None,
        sources: Sources | None = None,
        array: Aperture = ARRAY,
    ) -> list[Computation]:
        """On another array, ranges scale with its Rayleigh distance, so that the sources are as near."""
        name, scale = scheme.partition(",")[0], array.rayleigh_m / ARRAY.rayleigh_m
        near_m, far_m = (scale * each for each in self.sources.range_m)
        sources = sources or Uniform(self.sources.sine, (near_m, far_m))
        count, step = count or self.count(name), _TRAININGS_A_JOB.get(name, 100)
        alike = (scheme + _PAPER_OPTIONS.get(name, ""), snr_db, array, sources, near_m, self.seed)
        return [Computation(_train, (*alike, range(count)[at : at + step])) for at in range(0, count, step)]

    def against_snr(self, schemes: Iterable[str]) -> Workload:
        """Keyed by scheme and SNR."""
        return {(scheme, snr): self.trainings(scheme, snr) for scheme in schemes for snr in self.snrs_db}
