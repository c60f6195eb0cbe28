"""Warnings that follow from the geometry and the receiver, whatever the scheme."""

import math

from testbed.algorithms._geometry.line import Array
from testbed.algorithms._results import Caveat


def place_caveats(array: Array, sine: float) -> tuple[Caveat, ...]:
    """A warning if a source in another direction would sound the same."""
    alias = sine - math.copysign(array.wavelength_m / array.spacing, sine)
    if abs(alias) > 1 + array.beamwidth / 2:
        return ()
    angle_deg = math.degrees(math.asin(max(-1, min(1, alias))))
    message = f"A source at {angle_deg:+.1f}° would sound much the same: the array has a grating lobe there."
    return (Caveat("grating_lobe", message),)


def clipping_caveats(clipped: int) -> tuple[Caveat, ...]:
    if not clipped:
        return ()
    return (Caveat("clipped", f"The receiver saturated on {clipped} of the probes. Lower its gain."),)
