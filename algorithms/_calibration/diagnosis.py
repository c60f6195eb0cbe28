"""Every check that probes can make."""

from collections.abc import Generator

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._calibration.checks import Check, receiver_checks
from testbed.algorithms._calibration.correction import Calibration, corrected
from testbed.algorithms._calibration.elements import element_checks
from testbed.algorithms._calibration.pilots import FALSE_ALARM
from testbed.algorithms._calibration.sounding import sound
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.rounding import best_beam
from testbed.algorithms._inference.detection import chance_of_noise
from testbed.algorithms._results import Reading

_LOUD_REPEATS = 8  # enough to average the noise to a third


def diagnose(
    array: Aperture, place: Place | None, calibration: Calibration | None, rng: np.random.Generator
) -> Generator[ArrayLike, Reading, list[Check]]:
    """Sound the array, and then send the loudest beam there is. The controller must not calibrate these."""
    found = yield from sound(array, rng)
    heard_by_sweep, loudest = False, None
    if found.good_fit is not None:
        matched = best_beam(array, found.good_fit.channel, found.good_fit.background)
        loudest = yield np.tile(matched, (_LOUD_REPEATS, 1))
    elif found.fit is None:
        # A source too faint for random beams may still be loud enough to train on.
        sweep = yield corrected(array.sweep(), calibration)
        heard_by_sweep = chance_of_noise(sweep.amplitudes) < FALSE_ALARM
    return [
        *receiver_checks(found, loudest, heard_by_sweep=heard_by_sweep),
        *element_checks(found, place, calibration),
    ]
