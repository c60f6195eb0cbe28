"""The verdict of one check, and the checks of the receiver: noise, clipping, drift and linearity."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from testbed.algorithms._calibration.pilots import BEYOND_CHANCE, CONFIDENT_SIGMAS
from testbed.algorithms._calibration.retrieval import rms
from testbed.algorithms._calibration.sounding import Sounding
from testbed.algorithms._results import Reading

_LOW_SNR_DB = 6.0  # below it, one round of a sounding leaves the phases rough
_HIGHEST_SNR_DB = 60.0  # above it, the fit's own precision is what is measured
_MOST_COMPRESSION_DB = 2.0  # a fifth in amplitude, well clear of the error of a good fit
_MOST_LEVEL_DRIFT_DB = 1.0  # a tenth in amplitude, which a fit would blame on the source's place
_MOST_PHASE_DRIFT_DEG = 15.0  # it costs a focused beam 0.3 dB
_MOST_MISFIT = 0.06  # of the amplitudes' variance; powers taken for amplitudes leave more
_SIGMAS = 4  # a change of this many standard errors is not noise

LOUDER = "Raise the source's power, bring it nearer, or average more."
_QUIETER = "Lower the receiver's gain (receiver.gain_db on a Pluto) or the source's power, or attenuate."


@dataclass(frozen=True)
class Check:
    """One thing that was checked.

    Attributes
    ----------
    name
        Stable, for programs.
    status
        "pass"; "warn" if the rig works but could work better; "fail"; "unknown" if the probes cannot tell.
    finding, cure
        What was seen, and what to change. `cure` is empty if there is nothing to do.
    """

    name: str
    status: Literal["pass", "warn", "fail", "unknown"]
    finding: str
    cure: str = ""


def unread(name: str) -> Check:
    return Check(name, "unknown", "Cannot tell until the source is heard clearly and steadily.")


def receiver_checks(
    sounding: Sounding, loudest: Reading | None, *, heard_by_sweep: bool = False
) -> list[Check]:
    """`loudest` repeats the beam that is matched to the fit. One fault is not blamed on the other checks."""
    drift = check_drift(sounding)
    excess_db = None if drift.status == "fail" else _excess_db(sounding, loudest)
    clipping, readings = _check_clipping(sounding, loudest, excess_db), _check_readings(sounding, excess_db)
    if "fail" in (clipping.status, drift.status) and readings.status != "pass":
        readings = unread("readings")
    noise_floor = _check_noise_floor(sounding, heard_by_sweep)
    if "fail" in (clipping.status, drift.status, readings.status) and noise_floor.status != "pass":
        noise_floor = unread("noise_floor")
    return [noise_floor, clipping, drift, readings]


def _check_noise_floor(sounding: Sounding, heard_by_sweep: bool) -> Check:
    name, fit = "noise_floor", sounding.good_fit
    if fit is None and (sounding.fit is not None or heard_by_sweep):
        return Check(name, "warn", "The source is heard, but too faintly to tell the elements apart.", LOUDER)
    if fit is None:
        steady = np.ptp(sounding.reading.amplitudes) == 0
        return Check(
            name,
            "fail",
            "Every beam gave the same reading." if steady else "No source stands out from the noise.",
            "Turn the source on, and check its frequency and power. If it is on, see that the beams reach "
            "the array, that the receiver is not saturated, and that automatic gain control is off.",
        )
    # Averaging steadies the noise but leaves its floor; a single sample scatters by half the noise power.
    noise = max(fit.floor, math.sqrt(2) * sounding.pilots.noise)
    snr_db = 20 * math.log10(rms(fit.channel) / noise)
    level = f"over {_HIGHEST_SNR_DB:.0f}" if snr_db > _HIGHEST_SNR_DB else str(round(snr_db))
    finding = f"The SNR at one element is {level} dB."
    return Check(name, "warn", finding, LOUDER) if snr_db < _LOW_SNR_DB else Check(name, "pass", finding)


def _check_clipping(sounding: Sounding, loudest: Reading | None, excess_db: float | None) -> Check:
    name = "clipping"
    if clipped := np.count_nonzero(sounding.reading.clipped):
        finding = f"The receiver saturated on {clipped} of {sounding.probes} unfocused beams."
        return Check(name, "fail", finding, _QUIETER)
    if loudest is not None and loudest.clipped.any():
        return Check(name, "fail", "The receiver saturates when a beam is focused on the source.", _QUIETER)
    if excess_db is None:
        return unread(name)
    if excess_db < -_MOST_COMPRESSION_DB:
        finding = f"A beam focused on the source reads {-excess_db:.1f} dB lower than weaker beams predict."
        return Check(name, "fail", finding, f"{_QUIETER} If that changes nothing, the readings may be in dB.")
    return Check(name, "pass", "None, even with a beam focused on the source.")


def check_drift(sounding: Sounding) -> Check:
    name, pilots, over = "drift", sounding.pilots, f"over {sounding.probes} probes"
    if sounding.fit is None:
        return unread(name)
    change_db, error_db = pilots.level_drift_db()
    if abs(change_db) > max(_MOST_LEVEL_DRIFT_DB, _SIGMAS * error_db):
        cure = "Let the source and the receiver warm up, and turn automatic gain control off."
        return Check(name, "fail", f"The level moved by {change_db:+.1f} dB {over}.", cure)
    moved_deg, chance = pilots.phase_drift_deg()
    if moved_deg > _MOST_PHASE_DRIFT_DEG and chance < BEYOND_CHANCE:
        cure = "Fix the source and the cables in place, keep people away, and let the board warm up."
        return Check(name, "fail", f"The elements' phases moved by {moved_deg:.0f}° or more {over}.", cure)
    if _SIGMAS * error_db > 2 * _MOST_LEVEL_DRIFT_DB:
        return Check(
            name, "unknown", f"Noise would hide a drift of {_SIGMAS * error_db:.0f} dB {over}.", LOUDER
        )
    return Check(name, "pass", f"The level moved by {change_db:+.2f} ± {2 * error_db:.2f} dB {over}.")


def _check_readings(sounding: Sounding, excess_db: float | None) -> Check:
    """Whether each reading is the amplitude of its own beam."""
    name = "readings"
    if late := sounding.pilots.lateness:
        cure = "Drop the receiver's old buffers, or let each beam settle for longer."
        return Check(name, "fail", f"Each reading belongs to the beam {late} before it.", cure)
    if excess_db is not None and excess_db > _MOST_COMPRESSION_DB:
        finding = f"A beam focused on the source reads {excess_db:.1f} dB higher than weaker beams predict."
        return Check(name, "fail", finding, "If the rig returns power, return its square root.")
    if sounding.misfit > _MOST_MISFIT:
        return Check(
            name,
            "warn" if sounding.good_fit else "fail",
            f"The fit is poor: {min(1, sounding.misfit):.0%} or more of their variance is neither the "
            "array's response nor noise.",
            "See that they are linear amplitudes, not power or dB; that the receiver is not saturated and "
            "its automatic gain control is off; and that every phase shifter moves and has time to settle.",
        )
    if sounding.good_fit is None:
        return unread(name)
    return Check(name, "pass", "They are the amplitudes of the beams that were sent.")


def _excess_db(sounding: Sounding, loudest: Reading | None) -> float | None:
    """How much louder the matched beam was than the fit predicts, less what noise could explain."""
    if (fit := sounding.good_fit) is None or loudest is None:
        return None
    predicted, heard = rms(fit.predict(np.asarray(loudest.beams))), rms(loudest.amplitudes) / sounding.unit
    slack = CONFIDENT_SIGMAS * math.hypot(
        sounding.pilots.noise / math.sqrt(len(loudest.amplitudes)), fit.error
    )
    nearest = float(np.clip(predicted, heard - slack, heard + slack))
    return 20 * math.log10(nearest / predicted)
