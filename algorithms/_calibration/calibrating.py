"""From a sounding of a source at a known place to a calibration."""

import numpy as np

from testbed.algorithms._calibration.checks import LOUDER, Check, receiver_checks
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._calibration.elements import element_checks, phase_front
from testbed.algorithms._calibration.mirror import settled
from testbed.algorithms._calibration.sounding import GOOD_ERROR_DEG, Sounding, typical_gain
from testbed.algorithms._geometry.contracts import channel_at, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Caveat
from testbed.algorithms._types import Complexes

# The first is what a calibration corrects; the second counts only by the error that it leaves.
_HARMLESS = ("element_phases", "noise_floor")


def obstacle(sounding: Sounding) -> Check:
    """Why a sounding has no good fit."""
    checks = receiver_checks(sounding, None)
    return next((check for check in checks if check.status == "fail"), checks[0])


def calibration_from(
    sounding: Sounding, channel: Complexes, place: Place, earlier: Calibration | None
) -> Calibration:
    """The elements' response is the `channel` that the sounding found, over the wave from `place`."""
    caveats = _caveats(sounding, place)
    if sounding.one_bit:
        channel, of_mirror = settled(phase_front(sounding, channel, place, None)[0], place, earlier)
        caveats += tuple(of_mirror)
    response = channel / channel_at(sounding.array, place)
    if len(response) == 2:  # amplitudes show only the product of two gains
        response = np.exp(1j * np.angle(response))
    response = response / typical_gain(np.abs(response)) * np.exp(-1j * np.angle(response.sum()))
    return Calibration(
        sounding.array,
        response,
        source=(place.sine, place.range_m),
        elevation_sine=place.elevation_sine if sees_elevation(sounding.array) else 0.0,
        probes=sounding.probes,
        error_deg=sounding.error_deg,
        warnings=caveats,
    )


def _caveats(sounding: Sounding, place: Place) -> tuple[Caveat, ...]:
    """The faults that a calibration would hide, or that spoil it."""
    checks = [*receiver_checks(sounding, None), *element_checks(sounding, place, None)]
    caveats = [
        Caveat(check.name, f"{check.finding} {check.cure}")
        for check in checks
        if check.status in ("warn", "fail") and check.name not in _HARMLESS
    ]
    if sounding.error_deg > GOOD_ERROR_DEG:
        message = f"Noise leaves phases {sounding.error_deg:.0f}° off or more. {LOUDER} More probes help too."
        caveats.append(Caveat("noise_floor", message))
    return tuple(caveats)
