"""Maximum likelihood, on a sweep or on probes that were taken elsewhere."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from testbed.algorithms._geometry.beams import is_dft_sweep
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._inference.annealing import annealed_fit
from testbed.algorithms._inference.caveats import HALF_DEAD
from testbed.algorithms._inference.estimates import estimate_of
from testbed.algorithms._inference.fit import Fit, fit, no_source
from testbed.algorithms._inference.half_dead import seems_half_dead
from testbed.algorithms._inference.separation import disentangled
from testbed.algorithms._results import Caveat, Estimate, Reading, Scheme, Span, room_span, warned
from testbed.algorithms._schemes.options import BeamCount, ElementError, PathCount

Optimiser = Literal["scoring", "annealing"]

# Probes that are enough for each unknown: only a sweep is sure to hear everywhere.
_SWEPT_PROBES, _OTHER_PROBES = 2, 6
_REAL_ERRORS = 0.01  # of the power: a closer fit is no accident, however few the probes


def fit_probes(
    readings: Sequence[Reading],
    *,
    range_m: Span | None = None,
    paths: PathCount = 1,
    averaged: bool | None = None,
    element_error_deg: ElementError | None = None,
    optimiser: Optimiser = "scoring",
    rng: np.random.Generator | None = None,
) -> Estimate:
    """The maximum-likelihood estimate from any probes."""
    span = room_span(readings[0].beams.array, range_m)
    if optimiser == "annealing":
        rng = rng or np.random.default_rng(0)
        found = annealed_fit(readings, span if range_m is not None else None, averaged, rng)
    else:
        found = fit(readings, span, averaged=averaged)
    found = disentangled(found, paths)
    estimate = (
        estimate_of(found, paths, element_error_deg)
        if found.detected
        else no_source(found.array, found.probes)
    )
    half_dead = found.detected and not found.misfits and seems_half_dead(found)
    return warned(estimate, *_too_few(found), *([HALF_DEAD] if half_dead else []))


def _too_few(found: Fit) -> list[Caveat]:
    """A warning if the probes could not have shown a source, or cannot show that its fit is wrong."""
    unknowns, is_a_sweep = found.probes - found.spare, is_dft_sweep(found.readings[0].beams)
    if found.probes >= unknowns * (_SWEPT_PROBES if is_a_sweep else _OTHER_PROBES):
        return []
    if found.detected and (is_a_sweep or found.unexplained < _REAL_ERRORS):
        return []
    doubt = "be sure that no other place fits" if found.detected else "tell a source from noise"
    message = (
        f"{found.probes} probes are too few to {doubt}, with {unknowns} unknowns. Take more, or use focus."
    )
    return [Caveat("unsure", message)]


def mle(
    array: Aperture,
    *,
    range_m: Span | None = None,
    rng: np.random.Generator | None = None,
    beams: BeamCount | None = None,
    paths: PathCount = 1,
    averaged: bool | None = None,
    element_error_deg: ElementError | None = None,
    optimiser: Optimiser = "scoring",
) -> Scheme:
    """Sweep, and fit angle, range, gain and noise power to what was heard."""
    sweep = yield array.sweep(beams)
    return fit_probes(
        [sweep],
        range_m=range_m,
        paths=paths,
        averaged=averaged,
        element_error_deg=element_error_deg,
        optimiser=optimiser,
        rng=rng,
    )
