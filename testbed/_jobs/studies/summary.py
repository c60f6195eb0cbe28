"""What a comparison of schemes found."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, SupportsIndex, overload

import numpy as np

from testbed._jobs.studies.entrants import Entrant
from testbed._jobs.studies.sources import Sources
from testbed._jobs.studies.statistics import averaged, mean_of
from testbed._jobs.studies.trials import TrialRows
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._types import Floats

# Each is the mean of these values, less those that are NaN.
MEANS: dict[str, Callable[[TrialRows], Floats]] = {
    "sine_mse": lambda rows: rows.sine_error**2,
    "range_mse": lambda rows: rows.range_error_m**2,
    "rate_loss": lambda rows: rows.rate_loss,
    "gain_db": lambda rows: rows.gain_db,
    "probes": lambda rows: rows.probes.astype(float),
    "rate": lambda rows: rows.rate,
    "net_rate": lambda rows: rows.net_rate,
}


class ConfidenceInterval(NamedTuple):
    """A mean over trials, and its 95 % confidence interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Summary:
    """How one scheme did. Rates are in bit/s/Hz, and a figure that does not apply is `None`.

    Attributes
    ----------
    scheme, options
        Its name, with any options of its own; and all the options that it ran with.
    trials, users, seed, sources
        What was run. `sources` has `sine` and `range_m` limits, or `places`.
    missed, far
        How many trainings found no source, and how many called it far.
    sine_mse, range_mse
        Mean squared errors without the misses. Ranges, in metres, are capped at the Rayleigh distance.
    sine_coverage, range_coverage
        The fraction of the 95 % intervals that held the truth.
    rate, rate_loss
        A user's mean rate, and what it lost against full knowledge of the channels. A miss has no rate.
    net_rate
        The rate after the time spent on training, if a coherence length was given.
    gain_db
        The mean gain over the best DFT beam, without the misses.
    probes
        The mean for a training.
    results
        A NumPy record array, with a row for each training.
    """

    scheme: str
    trials: int
    missed: int
    sine_mse: float
    range_mse: float
    rate_loss: float
    gain_db: float
    probes: float
    far: int
    sine_coverage: float | None
    range_coverage: float | None
    rate: float | None
    net_rate: float | None
    users: int
    seed: int
    sources: Sources
    options: Mapping[str, object] = field(hash=False)
    results: TrialRows = field(repr=False, compare=False)


class Evaluation(tuple[Summary, ...]):
    """A `Summary` for each scheme, in the order given. Index it by position or by name."""

    @overload
    def __getitem__(self, key: SupportsIndex | str) -> Summary: ...
    @overload
    def __getitem__(self, key: slice) -> tuple[Summary, ...]: ...
    def __getitem__(self, key: Any) -> Summary | tuple[Summary, ...]:
        if not isinstance(key, str):
            found: Summary | tuple[Summary, ...] = super().__getitem__(key)
            return found
        by_name = {summary.scheme: summary for summary in self}
        if key not in by_name:
            raise KeyError(f"There is no scheme {key!r}. {suggestion(key, by_name)}")
        return by_name[key]

    def __contains__(self, item: object) -> bool:
        return any(item in (summary, summary.scheme) for summary in self)

    def difference(
        self, scheme: int | str, baseline: int | str, metric: str = "rate_loss"
    ) -> ConfidenceInterval:
        """`scheme` less `baseline` in one of a summary's means, paired trial by trial.

        Returns
        -------
        `mean`, and the `low` and `high` ends of its 95 % interval. Only the trainings that give both
        schemes a value count.
        """
        if metric not in MEANS:
            raise InputError(f"There is no metric {metric!r:.70}. {suggestion(str(metric), MEANS)}")
        ours, theirs = self[scheme], self[baseline]
        with np.errstate(invalid="ignore"):  # with no noise, a miss loses an infinite rate
            apart = MEANS[metric](ours.results) - MEANS[metric](theirs.results)
        mean, error = averaged(mean_of(apart.reshape(ours.trials, ours.users)))
        return ConfidenceInterval(mean, mean - error, mean + error)


def summarise(entrant: Entrant, results: TrialRows, sources: Sources, seed: int) -> Summary:
    """From one scheme's results by trial and user."""
    rows = results.flatten().view(np.recarray)
    rows.flags.writeable = False
    means = {name: float(mean_of(values(rows))) for name, values in MEANS.items()}
    rates = {name: None if math.isnan(mean := means.pop(name)) else mean for name in ("rate", "net_rate")}
    figures: dict[str, Any] = means | rates
    return Summary(
        scheme=entrant.name,
        options=entrant.options,
        trials=results.shape[0],
        users=results.shape[1],
        seed=seed,
        sources=sources,
        missed=int(np.count_nonzero(~rows.detected)),
        far=int(np.count_nonzero(rows.far)),
        sine_coverage=_coverage(rows.sine_low, rows.true_sine, rows.sine_high),
        range_coverage=_coverage(rows.range_low_m, rows.true_range_m, rows.range_high_m),
        results=rows,
        **figures,
    )


def _coverage(low: Floats, truth: Floats, high: Floats) -> float | None:
    stated = np.count_nonzero(~np.isnan(low))
    return float(np.count_nonzero((low <= truth) & (truth <= high)) / stated) if stated else None
