"""Estimating from readings that are already taken."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from testbed._core.schemes import checked_options, find_scheme, scheme_options
from testbed.algorithms._calibration.correction import Calibration, check_calibration, correction, in_effect
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import is_dft_sweep, sweep_of_length
from testbed.algorithms._geometry.rounding import makeable
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._results import Estimate, Reading, Span, warned
from testbed.algorithms._schemes.baselines import joint_candidates
from testbed.algorithms._schemes.choosing import Candidates, candidate, need_a_grid, need_a_line
from testbed.algorithms._schemes.fitted import fit_probes
from testbed.algorithms._schemes.width import width_candidates

# The schemes that need only a sweep to name their candidates, and the functions that do so.
_SWEEP_READERS: dict[str, Callable[..., Candidates]] = {
    "coarse": width_candidates,
    "refined": width_candidates,
    "joint": joint_candidates,
}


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
        chosen = checked_options(fit_probes, options or {}, name=scheme)
        if calibration is not None and chosen.get("element_error_deg") is None:
            chosen["element_error_deg"] = calibration.error_deg
        found = fit_probes(probes, range_m=range_m, **chosen)
    else:
        found = _read_sweep(readings[0], scheme, range_m, options or {})
        found = replace(found, probes=sum(len(each.amplitudes) for each in readings))
    if found.detected and (calibration is not None or isinstance(array, ReflectingSurface)):
        weights = found.weights if calibration is None else found.weights * correction(calibration)
        found = replace(found, weights=makeable(array, weights))
    return warned(found, *caveats)


def _read_sweep(sweep: Reading, scheme: str, range_m: Span | None, options: Mapping[str, object]) -> Estimate:
    """With no focused probes to choose by, the likeliest candidate stands."""
    if scheme not in _SWEEP_READERS:
        raise InputError(
            f"Stored probes can be read by mle, coarse, refined or joint, not by {scheme!r:.70}."
        )
    (need_a_grid if scheme == "coarse" else need_a_line)(sweep.beams.array, scheme)
    whole = sweep_of_length(sweep.beams.array, len(sweep.amplitudes))
    count = whole and whole.count
    if not is_dft_sweep(sweep.beams):
        raise InputError(
            f"{scheme} reads only a whole DFT sweep in ascending sine. Use mle for other probes."
        )
    if options.get("beams", count) != count:
        raise InputError(f"The option beams is {options['beams']!r}, but the sweep has {count}.")
    chosen = {name: parameter.default for name, parameter in scheme_options(scheme).items()}
    chosen |= checked_options(find_scheme(scheme), options, name=scheme)
    del chosen["beams"]
    return candidate(_SWEEP_READERS[scheme](sweep, range_m, **chosen), 0, [sweep])
