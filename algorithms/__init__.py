"""The theory behind the schemes, for a researcher's own work. Nothing here does I/O."""

from testbed.algorithms._inference.bound import cramer_rao
from testbed.algorithms._theory.pattern import (
    central_gain,
    modified_rayleigh_m,
    nearness,
    pattern_gain,
    pattern_width,
    range_from_width,
)
from testbed.algorithms._theory.precoding import precode, user_rates

__all__ = [
    "central_gain",
    "cramer_rao",
    "modified_rayleigh_m",
    "nearness",
    "pattern_gain",
    "pattern_width",
    "precode",
    "range_from_width",
    "user_rates",
]
