"""From a fit to what a user is told: the place, its intervals, the paths, the beam and the warnings."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from testbed.algorithms._geometry.beams import weights_at
from testbed.algorithms._geometry.contracts import Aperture, channel_at
from testbed.algorithms._geometry.places import INVERSE, Place, reciprocal
from testbed.algorithms._geometry.rounding import best_beam
from testbed.algorithms._inference.caveats import MISFIT, echo_caveats, place_caveats, rival_caveats
from testbed.algorithms._inference.climb import climb
from testbed.algorithms._inference.fit import Fit
from testbed.algorithms._inference.likelihood import TINY, Point
from testbed.algorithms._inference.limits import range_caveats
from testbed.algorithms._inference.mixture import Mixture
from testbed.algorithms._inference.phases import is_known
from testbed.algorithms._inference.separation import lacks_a_path
from testbed.algorithms._inference.starts.grids import is_small, plane_wave_start
from testbed.algorithms._results import Estimate, Interval, PropagationPath
from testbed.algorithms._theory.aliases import ALIKE_ALPHA, mirror_image
from testbed.algorithms._theory.pattern import curvature_floor
from testbed.algorithms._types import Complexes


def estimate_of(found: Fit, most_paths: int = 1, element_error_deg: float | None = None) -> Estimate:
    """The range's interval has no far end if element errors of that rms could explain the curvature."""
    if found.paths > 1 and not found.misfits and lacks_a_path(found):
        found = replace(found, scattered=True)
    array, likelihood, unit = found.array, found.likelihood, found.likelihood.probes.unit
    sines, (least_inverse_m, most_inverse_m), *up = found.intervals
    plane = _plane_wave(found)
    peak = plane or found.peaks[0]
    paths = _paths(found, peak)
    used, unused, place = paths[:most_paths], paths[most_paths:], paths[0].place
    far = plane or least_inverse_m <= curvature_floor(array, place, element_error_deg)
    background = complex(*peak.parameters[-2:]) if likelihood.has_background else None
    rivals = [each.parameters[: len(found.coordinates)] for each in found.peaks[1:]]
    beams, best = found.readings[0].beams, peak.parameters[: len(found.coordinates)]
    if image := mirror_image(beams, best, ALIKE_ALPHA):
        rivals.append(image)  # which luck alone can put a few nats behind
    doubts = rival_caveats(beams, best, rivals)
    # The intervals hold any place that a warning names.
    held = [place, *map(Place.at, rivals if doubts else [])]
    return Estimate(
        detected=True,
        sine=place.sine,
        range_m=place.range_m,
        weights=_beam(array, used, background),
        probes=found.probes,
        warnings=(
            *([MISFIT] if found.misfits or unused else []),
            *echo_caveats(used, unused),
            *range_caveats(found),
            *place_caveats(array, place),
            *doubts,
        ),
        gain=peak.gain * unit,
        noise_power=peak.noise_power * unit * unit,
        sine_interval=_hull(*sines, *(each.sine for each in held)),
        range_interval=(reciprocal(most_inverse_m), math.inf if far else reciprocal(least_inverse_m)),
        elevation_sine=place.elevation_sine,
        elevation_sine_interval=_hull(*up[0], *(each.elevation_sine for each in held)) if up else None,
        background=None if background is None else background * peak.gain * unit,
        paths=tuple(used),
    )


def _hull(*values: float) -> Interval:
    return min(values), max(values)


def _plane_wave(found: Fit) -> Point | None:
    """The best one, if the source is nearly that far, the search allows it, and it fits as well."""
    likelihood, (sine, inverse_m, *rest) = found.likelihood, found.peaks[0].parameters
    # A small array's misfit is easily taken for nearness, so there too a plane wave has the first claim.
    misled = found.misfits and is_small(found.array)
    is_near = inverse_m * found.array.rayleigh_m / 6 * (1 - sine * sine) > 1  # the modified Rayleigh distance
    if (is_near and not misled) or likelihood.model.bounds[INVERSE][0] > 0:
        return None
    sines = [sine, *([plane_wave_start(likelihood)] if misled and found.paths == 1 else [])]
    planes = [climb(likelihood, likelihood.at((each, 0.0, *rest)), hold=INVERSE) for each in sines]
    least = found.log_likelihood - found.critical_drops[INVERSE]
    good = [plane for plane in planes if plane and plane.log_likelihood > least]
    return max(good, key=lambda plane: plane.log_likelihood, default=None)


def _paths(found: Fit, peak: Point) -> list[PropagationPath]:
    likelihood = found.likelihood
    return [
        PropagationPath(
            **vars(Place.at(coordinates)),
            level_db=20 * math.log10(abs(gain / peak.gain) + TINY),
            phase_deg=math.degrees(cmath.phase(gain))
            if not path or is_known(likelihood, found.peaks, path)
            else math.nan,
        )
        for path, (coordinates, gain) in enumerate(Mixture.at(likelihood, peak).waves)
    ]


def _beam(array: Aperture, paths: Sequence[PropagationPath], background: complex | None) -> Complexes:
    """On every path whose phase is known: a wrong phase is worse than leaving its path out."""
    known = [path for path in paths if not math.isnan(path.phase_deg)]
    if len(known) == 1 and background is None:
        return weights_at(array, paths[0].place.coordinates)
    gains = [cmath.rect(10 ** (path.level_db / 20), math.radians(path.phase_deg)) for path in known]
    channel = gains @ np.array([channel_at(array, path.place) for path in known])
    return best_beam(array, channel, background or 0)
