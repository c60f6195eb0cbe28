"""Maximum likelihood, on a sweep or on probes that were taken elsewhere."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._inference.annealing import annealed_fit
from testbed.algorithms._inference.fit import fit
from testbed.algorithms._inference.separation import disentangled
from testbed.algorithms._results import Estimate, Reading, Scheme, Span, room_span
from testbed.algorithms._schemes.options import BeamCount, ElementError, PathCount

Optimiser = Literal["scoring", "annealing"]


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
    return disentangled(found, paths).verdict(element_error_deg, paths)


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
