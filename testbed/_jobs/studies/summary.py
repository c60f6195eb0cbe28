"""What a comparison of schemes found."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from itertools import groupby
from typing import Any, NamedTuple, SupportsIndex, overload

import numpy as np

from testbed._jobs.studies.sources import Sources
from testbed._jobs.studies.statistics import Statistic, averaged, mean_of
from testbed._jobs.studies.trials import TrialRows
from testbed._jobs.studies.variation import Case
from testbed.algorithms._display import Displayed
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._types import Floats
from testbed.drivers._config.settings import as_number

# Each is the mean of these values, less those that are NaN.
MEANS: dict[str, Callable[[TrialRows], Floats]] = {
    "sine_mse": lambda rows: rows.sine_error**2,
    "range_mse": lambda rows: rows.range_error_m**2,
    "rate_loss": lambda rows: rows.rate_loss,
    "gain_db": lambda rows: rows.gain_db,
    "probes": lambda rows: rows.probes.astype(float),
    "rate": lambda rows: rows.rate,
    "net_rate": lambda rows: rows.net_rate,
    "short_db": lambda rows: rows.short_db,
    "elevation_sine_mse": lambda rows: rows.elevation_sine_error**2,
}
_OPTIONAL = ("rate", "net_rate", "elevation_sine_mse")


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
        What was run. `sources` has `sine`, `range_m` and `elevation_sine` limits, or `places`.
    varied
        The key that was varied, with its value here. It is empty if none was.
    missed, far
        How many trainings found no source, and how many called it far.
    sine_mse, range_mse, elevation_sine_mse
        Mean squared errors without the misses. Ranges, in metres, are capped at the Rayleigh distance.
    sine_coverage, range_coverage, elevation_sine_coverage
        The fraction of the 95 % intervals that held the truth.
    rate, rate_loss
        A user's mean rate, and what it lost against full knowledge of the channels. A miss has no rate.
    net_rate
        The rate after the time spent on training, if a coherence length was given.
    gain_db
        The mean gain over the best DFT beam, without the misses.
    short_db, median_short_db
        How far the beam is below the best that the hardware can make. A miss counts as 30 dB.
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
    short_db: float | None = None
    median_short_db: float | None = None
    elevation_sine_mse: float | None = None
    elevation_sine_coverage: float | None = None
    varied: Mapping[str, object] = field(default_factory=dict, hash=False)


class Evaluation(Displayed, tuple[Summary, ...]):
    """A `Summary` for each scheme, in the order given. Index it by position or by name.

    If a key was varied, it has those of each value in turn, and `at` picks one value's.
    """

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
        if len(by_name) < len(self):
            raise KeyError(f"{key!r} has a summary for each value. Choose one with .at(value)[{key!r}].")
        return by_name[key]

    def __contains__(self, item: object) -> bool:
        return any(item in (summary, summary.scheme) for summary in self)

    def at(self, value: object) -> "Evaluation":
        """The comparison at one value of the key that was varied."""
        found = Evaluation(each for each in self if as_number(value) in each.varied.values())
        if not found:
            known = [value for each in by_value(self) for value in each[0].varied.values()]
            raise KeyError(
                f"There is no value {value!r}. " + (f"They are {known}." if known else "None varied.")
            )
        return found

    def table(
        self, path: str | os.PathLike[str], *, metrics: Sequence[str] = (), force: bool = False
    ) -> None:
        """Write these means, or the usual ones, with their 95 % intervals, as .tex, .md or .csv.

        `force` lets it replace a file that is not such a table.
        """
        write_table(self, path, metrics, force)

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
        if ours.results.shape != theirs.results.shape:
            raise InputError("Only summaries of the same trials and users can be paired.")
        with np.errstate(invalid="ignore"):  # with no noise, a miss loses an infinite rate
            apart = MEANS[metric](ours.results) - MEANS[metric](theirs.results)
        mean, error = averaged(mean_of(apart.reshape(ours.trials, ours.users)))
        return ConfidenceInterval(mean, mean - error, mean + error)


@singledispatch
def write_table(result: object, path: str | os.PathLike[str], metrics: Sequence[str], force: bool) -> None:
    """The interface registers this, as it does the functions of `Displayed`."""
    raise NotImplementedError(type(result))


def mean_with_error(summary: Summary, metric: str) -> Statistic:
    """One of `MEANS`, or the per cent `missed`. A trial's users are not independent, so they count as one."""
    values = 100.0 * ~summary.results.detected if metric == "missed" else MEANS[metric](summary.results)
    error = averaged(mean_of(values.reshape(summary.trials, summary.users))).error
    return Statistic(float(mean_of(values)), error)


def by_value(result: Evaluation) -> list[Evaluation]:
    """The comparison at each value that was varied, or the only one."""
    return [Evaluation(group) for _, group in groupby(result, lambda summary: summary.varied)]


def summarise(case: Case, parts: Iterable[TrialRows], sources: Sources, seed: int) -> Iterator[Summary]:
    """From results by scheme, trial and user, which come a few trials at a time."""
    whole = np.concatenate(sorted(parts, key=lambda part: part["trial"].flat[0]), axis=1)
    for entrant, results in zip(case.entrants, whole, strict=True):
        rows = results.flatten().view(np.recarray)
        rows.flags.writeable = False
        means: dict[str, Any] = {name: float(mean_of(values(rows))) for name, values in MEANS.items()}
        means |= {name: None for name in _OPTIONAL if math.isnan(means[name])}
        yield Summary(
            scheme=entrant.name,
            options=entrant.options,
            varied=case.varied,
            trials=results.shape[0],
            users=results.shape[1],
            seed=seed,
            sources=sources,
            missed=int(np.count_nonzero(~rows.detected)),
            far=int(np.count_nonzero(rows.far)),
            median_short_db=float(np.median(rows.short_db)),
            sine_coverage=_coverage(rows.sine_low, rows.true_sine, rows.sine_high),
            range_coverage=_coverage(rows.range_low_m, rows.true_range_m, rows.range_high_m),
            elevation_sine_coverage=_coverage(
                rows.elevation_sine_low, rows.true_elevation_sine, rows.elevation_sine_high
            ),
            results=rows,
            **means,
        )


def _coverage(low: Floats, truth: Floats, high: Floats) -> float | None:
    stated = np.count_nonzero(~np.isnan(low))
    return float(np.count_nonzero((low <= truth) & (truth <= high)) / stated) if stated else None
