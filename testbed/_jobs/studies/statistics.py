"""Means and other statistics of trials, each with its 95 % interval."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from testbed.algorithms._types import Floats, Indices

_RESAMPLES = 200
_Z_95 = 1.96


class Statistic(NamedTuple):
    """A number, and half the width of its 95 % interval. An exact one has no error."""

    value: float
    error: float = 0.0


def mean_of(values: Floats) -> Floats:
    """The mean along the last axis of those that are not NaN, or NaN if all are."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=-1) / np.count_nonzero(~np.isnan(values), axis=-1))


def averaged(values: Floats) -> Statistic:
    """The mean of the values that are not NaN, with Student's interval."""
    known, mean = values[~np.isnan(values)], float(mean_of(values))
    if len(known) < 2 or not math.isfinite(mean):
        return Statistic(mean, math.nan)
    return Statistic(mean, float(stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / math.sqrt(len(known))))


def resampled(statistic: Callable[[Indices], float], count: int) -> Statistic:
    """A statistic of `count` trials, given their indices, with its error by the bootstrap."""
    draws = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    with np.errstate(divide="ignore", invalid="ignore"):  # a population may be missed altogether
        spread = np.std([statistic(picks) for picks in draws])
        return Statistic(float(statistic(np.arange(count))), float(_Z_95 * spread))


def slope(x: Floats, y: Floats) -> Statistic:
    """Of the least-squares line, with an intercept."""
    return resampled(lambda picks: np.cov(x[picks], y[picks])[0, 1] / np.var(x[picks], ddof=1), len(x))
