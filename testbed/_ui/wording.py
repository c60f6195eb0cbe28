"""An estimate in words, the same on the command line, in the GUI and in reports."""

import math

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Estimate
from testbed.algorithms._theory.pattern import is_far as is_far
from testbed.algorithms._theory.pattern import modified_rayleigh_m


def angle_words(found: Estimate) -> tuple[str, str]:
    """The angle, and its interval if it has one."""
    if found.sine_interval is None:
        return f"{found.angle_deg:+.2f}°", ""
    low, high = (math.degrees(math.asin(sine)) for sine in found.sine_interval)
    digits = min(4, max(1, 1 - math.floor(math.log10(max(high - low, 1e-9)))))
    return f"{found.angle_deg:+.{digits}f}°", f"{low:+.{digits}f}° to {high:+.{digits}f}°"


def range_words(array: Aperture, found: Estimate) -> tuple[str, str]:
    """The range, and its interval if it has one. A far source gets its lower bound alone."""
    if is_far(array, found):
        limit_m = float(modified_rayleigh_m(array, found.sine))
        return "far", f"beyond {found.range_interval[0] if found.range_interval else limit_m:.3g} m"
    if found.range_interval is None:
        return f"{found.range_m:.3g} m", ""
    low, high = found.range_interval
    digits = min(4, max(1, 1 - math.floor(math.log10(max(high - low, 1e-9)))))
    return f"{found.range_m:.{digits}f} m", f"{low:.{digits}f} to {high:.{digits}f} m"
