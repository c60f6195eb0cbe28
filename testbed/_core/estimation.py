"""Estimating from readings that are already taken."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from testbed._core.schemes import checked_options, start_scheme
from testbed.algorithms._calibration.correction import Calibration, check_calibration, correction, in_effect
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import as_beams, is_dft_sweep
from testbed.algorithms._results import Estimate, Reading, Span, warned
from testbed.algorithms._schemes.fitted import fit_probes

_SWEEP_READERS = ("coarse", "refined", "joint")


def estimate_from(
    readings: Sequence[Reading],
    scheme: str = "mle",
    *,
    range_m: Span | None = None,
    calibration: Calibration | None = None,
    options: Mapping[str, object] | None = None,
) -> Estimate:
    """An estimate from stored batches, whose beams are those that the hardware applied."""
    array = readings[0].beams.array
    caveats = () if calibration is None else check_calibration(calibration, array)
    if scheme == "mle":
        probes = [replace(each, beams=in_effect(each.beams, calibration)) for each in readings]
        found = fit_probes(
            array, probes, range_m=range_m, **checked_options(fit_probes, options or {}, name=scheme)
        )
    else:
        found = _read_sweep(readings[0], scheme, range_m, options or {})
        found = replace(found, probes=sum(len(each.amplitudes) for each in readings))
    if calibration is None:
        return found
    return warned(replace(found, weights=found.weights * correction(calibration)), *caveats)


def _read_sweep(sweep: Reading, scheme: str, range_m: Span | None, options: Mapping[str, object]) -> Estimate:
    """Run a sweep-reading scheme with its focused probes unanswered, so that it keeps its first candidate."""
    if scheme not in _SWEEP_READERS:
        raise InputError(
            f"Stored probes can be read by mle, coarse, refined or joint, not by {scheme!r:.70}."
        )
    array, count = sweep.beams.array, len(sweep.amplitudes)
    if not is_dft_sweep(sweep.beams):
        raise InputError(
            f"{scheme} reads only a whole DFT sweep in ascending sine. Use mle for other probes."
        )
    if options.get("beams", count) != count:
        raise InputError(f"The option beams is {options['beams']!r}, but the sweep has {count}.")
    steps = start_scheme(scheme, array, {**options, "beams": count}, range_m=range_m)
    next(steps)
    candidates = as_beams(array, steps.send(sweep))
    try:
        steps.send(Reading(np.zeros(len(candidates)), np.zeros(len(candidates), dtype=bool), candidates))
    except StopIteration as end:
        found: Estimate = end.value
        return found
    raise AssertionError(f"{scheme} asked for more than one round of focused probes")
