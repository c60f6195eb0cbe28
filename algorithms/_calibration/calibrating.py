"""From a survey of a source at a known place to a calibration."""

import numpy as np

from testbed.algorithms._calibration.checks import LOUDER, Check, receiver_checks
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._calibration.elements import element_checks
from testbed.algorithms._calibration.survey import GOOD_ERROR_DEG, Survey, typical_gain
from testbed.algorithms._geometry.contracts import channel_at
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Caveat
from testbed.algorithms._types import Complexes

# The first is what a calibration corrects; the second counts only by the error that it leaves.
_HARMLESS = ("element_phases", "noise_floor")


def obstacle(survey: Survey) -> Check:
    """Why a survey has no sound fit."""
    checks = receiver_checks(survey, None)
    return next((check for check in checks if check.status == "fail"), checks[0])


def calibration_from(survey: Survey, channel: Complexes, place: Place) -> Calibration:
    """The elements' response is the `channel` that the survey found, over the wave from `place`."""
    wave = channel_at(survey.array, place)
    response = channel / wave
    if survey.one_bit:
        response = max(response, channel.conj() / wave, key=lambda each: abs(each.sum()))
    if len(response) == 2:  # amplitudes show only the product of two gains
        response = np.exp(1j * np.angle(response))
    response = response / typical_gain(np.abs(response)) * np.exp(-1j * np.angle(response.sum()))
    return Calibration(
        survey.array,
        response,
        source=(place.sine, place.range_m),
        probes=survey.probes,
        error_deg=survey.error_deg,
        warnings=_caveats(survey, place),
    )


def _caveats(survey: Survey, place: Place) -> tuple[Caveat, ...]:
    """The faults that a calibration would hide, or that spoil it."""
    checks = [*receiver_checks(survey, None), *element_checks(survey, place, None)]
    caveats = [
        Caveat(check.name, f"{check.finding} {check.cure}")
        for check in checks
        if check.status in ("warn", "fail") and check.name not in _HARMLESS
    ]
    if survey.error_deg > GOOD_ERROR_DEG:
        message = f"Noise leaves phases {survey.error_deg:.0f}° off or more. {LOUDER} More probes help too."
        caveats.append(Caveat("noise_floor", message))
    if survey.one_bit:
        message = "One-bit phases cannot tell a channel from its conjugate. The smaller correction was taken."
        caveats.append(Caveat("one_bit", message))
    return tuple(caveats)
