"""The two main jobs: train a rig, and estimate from probes that were taken elsewhere."""

import numpy as np
from numpy.typing import ArrayLike

from testbed._core.controller import Controller
from testbed._core.estimation import estimate_from
from testbed._core.events import Listener
from testbed._core.schemes import SchemeLike
from testbed._formats.calibrations import CalibrationLike, as_calibration
from testbed.algorithms._checks import check_amplitudes
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import as_beams, sweep_of_length
from testbed.algorithms._geometry.contracts import Aperture, Beams
from testbed.algorithms._geometry.rounding import rounded
from testbed.algorithms._results import Estimate, Reading, Span
from testbed.drivers._contracts import Rig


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
    array: Aperture,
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
        Linear, in any unit. Without `weights`, a DFT sweep of that many beams, in `sweep`'s order.
    scheme
        `"mle"` for any probes; `"coarse"`, `"refined"` or `"joint"` for a DFT sweep.
    weights
        `(K, N)`: what the hardware applied for each amplitude. For a surface, `weights_of(patterns)`.
    range_m, calibration, **options
        As for `train`.

    Examples
    --------
    >>> from testbed import Array
    >>> array = Array(256, 28e9)
    >>> sweep = abs(array.sweep() @ array.channel(-0.3, 9.0))
    >>> round(estimate(array, sweep).range_m, 1)
    9.0
    """
    if not isinstance(array, Aperture):
        raise InputError(
            f"array must be a testbed.Array, PlanarArray or ReflectingSurface, not {array!r:.70}."
        )
    heard = check_amplitudes(amplitudes)
    if len(heard) < 4:
        raise InputError(f"At least 4 amplitudes are needed, and there are {len(heard)}.")
    beams = _sweep_of(array, len(heard)) if weights is None else as_beams(array, weights, any_norm=True)
    if len(beams) != len(heard):
        raise InputError(f"There are {len(heard)} amplitudes for {len(beams)} rows of weights.")
    reading = Reading(heard, np.zeros(len(heard), dtype=bool), rounded(beams))
    return estimate_from(
        [reading], scheme, range_m=range_m, calibration=as_calibration(calibration), options=options
    )


def _sweep_of(array: Aperture, length: int) -> Beams:
    if (sweep := sweep_of_length(array, length)) is None:
        raise InputError(
            f"There are {length} amplitudes, and this array's sweep has {len(array.sweep())} beams. "
            "For other probes, give their weights."
        )
    return sweep
