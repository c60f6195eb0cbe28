"""Warnings that follow from the fit, the geometry and the receiver, whatever the scheme."""

import math

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.line import grating_period
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Caveat

MISFIT = Caveat(
    "model_misfit",
    "The probes do not fit one source in free space, so the intervals are widened. "
    "Look for a second source, strong echoes, saturation or an uncalibrated array.",
)


def place_caveats(array: Aperture, place: Place) -> tuple[Caveat, ...]:
    """A warning if a source in another direction would sound the same."""
    alias = place.sine - math.copysign(grating_period(array), place.sine)
    if abs(alias) > 1 + array.beamwidth / 2:
        return ()
    angle_deg = math.degrees(math.asin(max(-1, min(1, alias))))
    message = f"A source at {angle_deg:+.1f}° would sound much the same: the array has a grating lobe there."
    return (Caveat("grating_lobe", message),)


def clipping_caveats(clipped: int) -> tuple[Caveat, ...]:
    if not clipped:
        return ()
    return (Caveat("clipped", f"The receiver saturated on {clipped} of the probes. Lower its gain."),)
