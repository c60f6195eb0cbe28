"""The two main jobs: train a rig, and estimate from probes that were taken elsewhere."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from testbed._calibrations import CalibrationLike, as_calibration
from testbed._controller import Controller
from testbed._events import Listener
from testbed._schemes import SchemeLike, checked_options, start_scheme
from testbed.algorithms._beams import as_beams, is_dft_sweep
from testbed.algorithms._calibration import Calibration, check_calibration, correction, in_effect
from testbed.algorithms._checks import InputError, check_amplitudes
from testbed.algorithms._geometry import Array
from testbed.algorithms._results import Estimate, Reading, Span, warned
from testbed.algorithms._schemes.fitted import fit_probes
from testbed.drivers._protocols import Rig

_SWEEP_READERS = ("coarse", "refined", "joint")


def train(
    rig: Rig,
    scheme: SchemeLike = "focus",
    *,
    seed: int | None = None,
    range_m: Span | None = None,
    calibration: CalibrationLike | None = None,
    on_event: Listener | None = None,
    **options: object,
) -> Estimate:
    """Find the source, and leave the rig focused on it.

    Parameters
    ----------
    rig
        From `open_rig`, or anything with `.array` and `.measure(weights)`.
    scheme
        A name, `"file.py:name"`, or a generator function.
    seed
        Makes the scheme's choices, and a simulated rig's noise, repeatable.
    range_m
        `(near, far)`: what is known of the room. By default, half an aperture to infinity.
    calibration
        A `Calibration`, or the path of one.
    on_event
        Called with each `Started`, `Probed` and `Finished` event.
    **options
        For the scheme, such as `beams` or `budget`. An unknown one is refused.

    Examples
    --------
    >>> import testbed
    >>> with testbed.open_rig("sim-512") as rig:
    ...     found = testbed.train(rig, seed=1)
    >>> round(found.sine, 3), round(found.range_m)
    (0.2, 12)
    """
    controller = Controller(rig, calibration=as_calibration(calibration), on_event=on_event)
    return controller.train(scheme, seed=seed, range_m=range_m, options=options)


def estimate(
    array: Array,
    amplitudes: ArrayLike,
    scheme: str = "mle",
    *,
    weights: ArrayLike | None = None,
    range_m: Span | None = None,
    calibration: CalibrationLike | None = None,
    **options: object,
) -> Estimate:
    """Find the source from amplitudes that were measured elsewhere.

    Parameters
    ----------
    array
        The array that measured them.
    amplitudes
        Linear, in any unit. Without `weights`, a DFT sweep of that many beams in ascending sine.
    scheme
        `"mle"` for any probes; `"coarse"`, `"refined"` or `"joint"` for a DFT sweep.
    weights
        `(K, N)`: what the hardware applied for each amplitude.
    range_m, calibration, **options
        As for `train`.

    Examples
    --------
    >>> array = Array(256, 28e9)
    >>> sweep = abs(array.sweep() @ array.channel(-0.3, 9.0))
    >>> round(estimate(array, sweep).range_m, 1)
    9.0
    """
    if not isinstance(array, Array):
        raise InputError(f"array must be a testbed.Array, not {array!r:.70}.")
    heard = check_amplitudes(amplitudes)
    if len(heard) < 4:
        raise InputError(f"At least 4 amplitudes are needed, and there are {len(heard)}.")
    beams = array.sweep(len(heard)) if weights is None else as_beams(array, weights, any_norm=True)
    if len(beams) != len(heard):
        raise InputError(f"There are {len(heard)} amplitudes for {len(beams)} rows of weights.")
    reading = Reading(heard, np.zeros(len(heard), dtype=bool), beams)
    return estimate_from(
        [reading], scheme, range_m=range_m, calibration=as_calibration(calibration), options=options
    )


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
