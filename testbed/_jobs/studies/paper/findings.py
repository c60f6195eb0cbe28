"""What an experiment gives: curves to draw, and numbers to hold against the paper's."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from testbed._jobs.studies.summary import interval
from testbed.algorithms._types import Floats, Indices

_RESAMPLES = 200
_Z_95 = 1.96


class Measured(NamedTuple):
    """A number, and half the width of its 95 % interval. An exact one has no error."""

    value: float
    error: float = 0.0


def averaged(values: Floats) -> Measured:
    mean, _, high = interval(values)
    return Measured(mean, high - mean)


def resampled(statistic: Callable[[Indices], float], count: int) -> Measured:
    """A statistic of `count` trials, given their indices, with its error by the bootstrap."""
    draws = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    with np.errstate(divide="ignore", invalid="ignore"):  # a population may be missed altogether
        spread = np.std([statistic(picks) for picks in draws])
        return Measured(float(statistic(np.arange(count))), float(_Z_95 * spread))


def slope(x: Floats, y: Floats) -> Measured:
    """Of the least-squares line, with an intercept."""
    return resampled(lambda picks: np.cov(x[picks], y[picks])[0, 1] / np.var(x[picks], ddof=1), len(x))


@dataclass(frozen=True)
class Claim:
    """The paper's value, and the values of ours that agree with it."""

    paper: float
    low: float
    high: float
    rule: str


def about(paper: float, per_cent: float = 25) -> Claim:
    return Claim(paper, paper * (1 - per_cent / 100), paper * (1 + per_cent / 100), f"within {per_cent:g} %")


def within(paper: float, margin: float) -> Claim:
    return Claim(paper, paper - margin, paper + margin, f"within {margin:g}")


def roughly(paper: float, factor: float = 2) -> Claim:
    return Claim(paper, paper / factor, paper * factor, f"within a factor of {factor:g}")


def at_most(paper: float) -> Claim:
    return Claim(paper, -math.inf, paper, "no higher")


def at_least(paper: float) -> Claim:
    return Claim(paper, paper, math.inf, "no lower")


@dataclass(frozen=True)
class Comparison:
    """`why` is shown if ours differs. `alternatives` are ours under other definitions."""

    name: str
    claim: Claim
    ours: Measured
    why: str = ""
    alternatives: Mapping[str, float] = field(default_factory=dict)

    def record(self) -> dict[str, Any]:
        claim, (ours, error) = self.claim, self.ours
        agrees = bool(claim.low <= ours <= claim.high)
        return {
            "name": self.name,
            "paper": float(claim.paper),
            "ours": float(ours),
            "error": float(error),
            "rule": claim.rule,
            "agrees": agrees,
            # Whether the verdict holds over the whole of our interval.
            "conclusive": bool(min(abs(ours - claim.low), abs(ours - claim.high)) >= error),
            "why": None if agrees else self.why or None,
            "alternatives": dict(self.alternatives),
        }


@dataclass(frozen=True)
class Curve:
    """A label that starts with a scheme's name gets that scheme's colour."""

    label: str
    x: ArrayLike
    y: ArrayLike
    error: ArrayLike = 0.0
    style: Literal["joined", "line", "dashed", "points"] = "joined"

    @classmethod
    def of(cls, label: str, x: ArrayLike, points: Iterable[Measured]) -> "Curve":
        return cls(label, x, *np.transpose(list(points)))


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log: Literal["", "x", "y", "xy"] = ""
    ticks: Sequence[float] = ()

    def rows(self) -> Iterator[tuple[object, ...]]:
        for curve in self.curves:
            for point in np.transpose(np.broadcast_arrays(curve.x, curve.y, curve.error)).tolist():
                yield self.y_label, curve.label, self.x_label, *point


@dataclass(frozen=True)
class Heatmap:
    """`values` has a row for each range and a column for each sine."""

    label: str
    sines: Floats
    ranges_m: Floats
    values: Floats

    def rows(self) -> Iterator[tuple[object, ...]]:
        curves = [
            Curve(f"{range_m:g} m", self.sines, row)
            for range_m, row in zip(self.ranges_m, self.values, strict=True)
        ]
        return Panel("Sine", self.label, curves).rows()


COLUMNS = ("quantity", "series", "against", "x", "value", "error")


@dataclass(frozen=True)
class Finding:
    panels: Sequence[Panel | Heatmap]
    comparisons: Sequence[Comparison]


def ours_in_words(record: Mapping[str, Any]) -> str:
    if record["ours"] is None:
        return "no value"
    return f"{record['ours']:.4g}" + (f" ± {record['error']:.2g}" if record["error"] else "")


def verdict(record: Mapping[str, Any]) -> str:
    return ("agrees" if record["agrees"] else "differs") + ("" if record["conclusive"] else "?")
