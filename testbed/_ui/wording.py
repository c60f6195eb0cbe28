"""An estimate in words, the same on the command line, in the GUI and in reports."""

import math

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.plane import PlanarArray
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._results import Estimate
from testbed.algorithms._theory.pattern import is_far as is_far
from testbed.algorithms._theory.pattern import modified_rayleigh_m


def array_words(array: Aperture) -> str:
    """Such as "512 elements", or "16 × 16 cells of 2 states"."""
    panel = array.array if isinstance(array, ReflectingSurface) else array
    count = (
        f"{panel.rows} × {panel.columns}" if isinstance(panel, PlanarArray) and panel.rows else panel.elements
    )
    return (
        f"{count} cells of {len(array.states)} states"
        if isinstance(array, ReflectingSurface)
        else f"{count} elements"
    )


def angle_words(found: Estimate) -> tuple[str, str]:
    """The azimuth, and its interval if it has one."""
    if found.sine_interval is None:
        return _degree_words(found.angle_deg, [])
    low, high = found.elevation_sine_interval or (0.0, 0.0)
    # The azimuth of a sine grows with the elevation's size, so the box's corners and its equator bound it.
    elevations = low, high, min(max(0.0, low), high)
    edges = [Place(sine, 1, elevation).angle_deg for sine in found.sine_interval for elevation in elevations]
    return _degree_words(found.angle_deg, edges)


def elevation_words(found: Estimate) -> tuple[str, str]:
    edges = [math.degrees(math.asin(sine)) for sine in found.elevation_sine_interval or ()]
    return _degree_words(found.elevation_deg, edges)


def _degree_words(angle_deg: float, edges_deg: list[float]) -> tuple[str, str]:
    if not edges_deg:
        return f"{angle_deg:+.2f}°", ""
    low, high = min(edges_deg), max(edges_deg)
    digits = _digits(high - low)
    return f"{angle_deg:+.{digits}f}°", f"{low:+.{digits}f}° to {high:+.{digits}f}°"


def _digits(width: float) -> int:
    """Decimals that show an interval's width to two figures."""
    return min(4, max(1, 1 - math.floor(math.log10(max(width, 1e-9)))))


def range_words(array: Aperture | None, found: Estimate) -> tuple[str, str]:
    """The range, and its interval if it has one. A far source gets its lower bound alone."""
    if found.range_interval is None:
        if array is not None and is_far(array, found):
            return "far", f"beyond {float(modified_rayleigh_m(array, found.sine)):.3g} m"
        return "far" if math.isinf(found.range_m) else f"{found.range_m:.3g} m", ""
    low, high = found.range_interval
    if math.isinf(high):
        return "far", f"beyond {low:.3g} m"
    digits = _digits(high - low)
    return f"{found.range_m:.{digits}f} m", f"{low:.{digits}f} to {high:.{digits}f} m"
