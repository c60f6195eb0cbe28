"""What an experiment gives: curves to draw, and numbers to hold against the paper's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from testbed._jobs.studies.charts import Chart, Heatmap
from testbed._jobs.studies.statistics import Statistic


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
    ours: Statistic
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
class Finding:
    charts: Sequence[Chart | Heatmap]
    comparisons: Sequence[Comparison]


def ours_in_words(record: Mapping[str, Any]) -> str:
    if record["ours"] is None:
        return "no value"
    return f"{record['ours']:.4g}" + (f" ± {record['error']:.2g}" if record["error"] else "")


def verdict(record: Mapping[str, Any]) -> str:
    return ("agrees" if record["agrees"] else "differs") + ("" if record["conclusive"] else "?")
