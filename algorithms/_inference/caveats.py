"""Warnings that follow from the fit, the geometry and the receiver, whatever the scheme."""

import math
from collections.abc import Sequence

from testbed.algorithms._geometry.contracts import Aperture, Beams, wavefronts
from testbed.algorithms._geometry.places import DIRECTION, Coordinates, Place
from testbed.algorithms._results import Caveat, PropagationPath
from testbed.algorithms._theory.aliases import grating_lobe, mirror_image

_SAME_LOBE_BINS = 1.5

MISFIT = Caveat(
    "model_misfit",
    "The probes do not fit one source in free space, so the intervals allow for that. "
    "Look for a second source, strong echoes, saturation or an uncalibrated array.",
)


def place_caveats(array: Aperture, place: Place) -> tuple[Caveat, ...]:
    """A warning if a source in another direction would sound the same."""
    if (alias := grating_lobe(array, place)) is None:
        return ()
    message = f"A source at {alias.bearing} would sound much the same: the array has a grating lobe there."
    return (Caveat("grating_lobe", message),)


def echo_caveats(used: Sequence[PropagationPath], unused: Sequence[PropagationPath]) -> tuple[Caveat, ...]:
    """A warning if there are more paths than were asked for."""
    if not unused:
        return ()
    message = (
        f"Another path comes from {unused[0].place}, at {unused[0].level_db:.1f} dB. "
        f"With the option paths={len(used) + len(unused)}, the beam could use it too."
    )
    return (Caveat("more_paths", message),)


def mirror_caveats(beams: Beams, best: Coordinates, rivals: Sequence[Coordinates]) -> tuple[Caveat, ...]:
    """A warning if one of the places that fit nearly as well is the best one's mirror image."""
    if not rivals or (image := mirror_image(beams, best)) is None:
        return ()
    reach = _SAME_LOBE_BINS * max(wavefronts(beams.array).beamwidths)
    for rival in rivals:
        if (
            math.dist(rival[DIRECTION], image[DIRECTION])
            < reach
            < math.dist(rival[DIRECTION], best[DIRECTION])
        ):
            message = (
                f"A source at {Place.at(rival).bearing} would sound much the same: with two phases, "
                "a place and its mirror image differ only in their curvature. "
                "On a surface, a nearer feed tells them apart."
            )
            return (Caveat("mirror_image", message),)
    return ()


def clipping_caveats(clipped: int) -> tuple[Caveat, ...]:
    if not clipped:
        return ()
    return (Caveat("clipped", f"The receiver saturated on {clipped} of the probes. Lower its gain."),)
