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


HALF_DEAD = Caveat(
    "model_misfit",
    "The probes fit half of the array better than all of it, so the place may be wrong. "
    "Look for dead or tapered elements.",
)
NOT_REPEATED = Caveat(
    "unsure",
    "No probes were left to tell noise from echoes, so the intervals may be too narrow. Raise the budget.",
)
SHAPELESS = Caveat(
    "model_misfit",
    "A steady signal is there, but it does not look like a source in any direction. "
    "Calibrate the array, or if the source is very close, widen range_m (--range).",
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
        f"Another path seems to come from {unused[0].place}, at {unused[0].level_db:.1f} dB. "
        f"If it is real, the option paths={len(used) + len(unused)} lets the beam use it too."
    )
    return (Caveat("more_paths", message),)


def rival_caveats(beams: Beams, best: Coordinates, rivals: Sequence[Coordinates]) -> tuple[Caveat, ...]:
    """A warning if a place in another direction fits nearly as well, as the best one's mirror image may."""
    reach = _SAME_LOBE_BINS * max(wavefronts(beams.array).beamwidths)
    if not (rivals := [rival for rival in rivals if math.dist(rival[DIRECTION], best[DIRECTION]) > reach]):
        return ()
    image = mirror_image(beams, best)
    for rival in rivals:
        if image and math.dist(rival[DIRECTION], image[DIRECTION]) < reach:
            message = (
                f"A source at {Place.at(rival).bearing} would sound much the same: with two phases, "
                "a place and its mirror image differ only in their curvature. "
                "On a surface, a nearer feed tells them apart."
            )
            return (Caveat("mirror_image", message),)
    if grating_lobe(beams.array, Place.at(best)):
        return ()
    return (
        Caveat(
            "unsure", f"A source at {Place.at(rivals[0]).bearing} would fit nearly as well. Take more probes."
        ),
    )


def clipping_caveats(clipped: int) -> tuple[Caveat, ...]:
    if not clipped:
        return ()
    return (Caveat("clipped", f"The receiver saturated on {clipped} of the probes. Lower its gain."),)
