"""What a column's values look like, whatever it is called."""

import numpy as np

from testbed._formats.sweep_files.grid import FEWEST_BEAMS, Series
from testbed.algorithms._types import Floats, Indices

_NEARLY_ALL = 0.95  # a stray row or two change nothing


def is_ordered(values: Floats) -> bool:
    """Whether they run one way, through many values."""
    values = values[np.abs(values) < 1e30]
    distinct, steps = len(np.unique(values)), np.diff(values)
    if distinct < FEWEST_BEAMS or distinct <= len(values) / 10:
        return False
    return bool(max((steps >= 0).mean(), (steps <= 0).mean()) > _NEARLY_ALL)


def looks_like_labels(values: Floats) -> bool:
    """Directions run one way, or are evenly spread in some order; levels do neither."""
    values = values[np.abs(values) < 1e30]
    gaps = np.diff(np.unique(values))
    if is_ordered(values) or len(gaps) < FEWEST_BEAMS - 1:
        return is_ordered(values)
    is_even = (np.abs(np.diff(gaps)) < 0.2 * gaps[1:]).mean() > 0.6
    return bool(is_even and len(gaps) + 1 > 0.45 * len(values))


def is_stepped(line: Series) -> bool:
    """Whether a few values each come about equally often, as those of a nested loop do. Levels never do."""
    counts = np.bincount(line.codes)[:-1] if line.codes.max() > 1 else np.bincount(line.codes)
    return bool(len(counts) > 1 and counts.min() >= max(2, counts.max() / 2))  # the last may be cut short


def is_steady(line: Series) -> bool:
    known = line.values[~np.isnan(line.values)]
    return bool((known == known[:1]).all())


def joint_codes(*codes: Indices) -> Indices:
    """Equal for the rows in which all of these are equal."""
    joint = codes[0]
    for more in codes[1:]:
        joint = np.unique(joint * (more.max() + 1) + more, return_inverse=True)[1]
    return joint
