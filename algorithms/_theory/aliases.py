"""Places that sound alike: grating lobes, and the mirror image that two-state beams make."""

import itertools
import math

import numpy as np

from testbed.algorithms._geometry.beams import are_real
from testbed.algorithms._geometry.contracts import Aperture, Beams, grating_periods, wavefronts
from testbed.algorithms._geometry.places import DIRECTION, Coordinates, Place
from testbed.algorithms._geometry.surface import ReflectingSurface

ALIKE_ALPHA = 0.1  # an image that is this little past the far field hears under 1 % less
_MOST_LOST_ALPHA = 2  # an image that is this far past the far field keeps under a tenth of its power there


def grating_lobe(array: Aperture, place: Place) -> Place | None:
    """The nearest other direction in view from which a far source would sound the same."""
    periods, beamwidth = grating_periods(array), array.beamwidth
    shifts = [
        (0.0, -math.copysign(period, own))
        for period, own in zip(periods, place.coordinates[DIRECTION], strict=False)
    ]
    aliases = [
        (place.sine + across, place.elevation_sine + sum(up))
        for across, *up in list(itertools.product(*shifts))[1:]
    ]
    sine, elevation_sine = min(aliases, key=lambda each: math.hypot(*each), default=(math.inf, 0))
    if (length := math.hypot(sine, elevation_sine)) > 1 + beamwidth / 2:
        return None
    return Place(sine / max(length, 1), place.range_m, elevation_sine / max(length, 1))


def mirror_image(
    beams: Beams, parameters: Coordinates, most_lost_alpha: float = _MOST_LOST_ALPHA
) -> Coordinates | None:
    """The place whose channel is most like the conjugate of this one's, which two-state beams hear alike.

    The conjugate turns the sum of the source's and the feed's direction and curvature to their opposites.
    It converges where a real wave diverges, so there is an image only if both are fairly far.
    """
    array = beams.array
    dimensions = wavefronts(array).dimensions
    if isinstance(array, ReflectingSurface):
        if len(array.states) > 2:
            return None
        feed = Place.from_position(*array.feed_m).coordinates[:dimensions]
    elif are_real(beams):
        feed = (0.0,) * dimensions
    else:
        return None
    sine, inverse_m, *elevation = (-np.array(parameters[:dimensions]) - 2 * np.array(feed)).tolist()
    # A grid folds a direction that does not exist back into view.
    direction = [sine, *elevation]
    for axis, period in enumerate(grating_periods(array)):
        direction[axis] -= period * round(direction[axis] / period)
    if -inverse_m * array.rayleigh_m / 8 > most_lost_alpha or math.hypot(*direction) > 1 + array.beamwidth:
        return None
    return direction[0], 0.0, *direction[1:]
