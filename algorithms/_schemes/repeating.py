"""Telling noise from scatter. A fit takes both for noise, but only noise changes when a probe is repeated."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import fdtr, fdtrc

from testbed.algorithms._geometry.beams import join
from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._inference.detection import OBVIOUS
from testbed.algorithms._inference.fit import Fit, fit, refit
from testbed.algorithms._inference.likelihood import TINY
from testbed.algorithms._inference.probes import Probes
from testbed.algorithms._results import Probing, Reading, join_readings
from testbed.algorithms._types import Floats

REPEATED = 3  # beams at a time
_FALSE_ALARM = 0.003  # at each look
_SUSPICIOUS = 0.2  # a clean link then pays for a second repeat one time in five
_LIKELY = 0.02
_WILD_SHARE = 0.4  # of the squared errors
_MOST_REPEATS = 3
_HARMLESS = 0.02  # scatter with less than this share of the source's power
_SHAPELESS = 0.6  # a fit that leaves this share of a steady signal's power has found no source in it


def repeated(found: Fit, beams: Beams, heard: Floats, spare: int) -> Probing[Fit]:
    """Probe strong beams again, and again while they repeat suspiciously well. Returns the fit of it all."""
    likelihood, peak = found.likelihood, found.peaks[0]
    variance = _variance(found)
    matters = peak.terms.variance > _HARMLESS * peak.gain**2 and not likelihood.probes.rounding
    repeats: list[Reading] = []
    mean, squares, chance = heard, 0.0, 0.0
    for earlier in range(1, min(_MOST_REPEATS, spare // len(beams)) + 1):
        repeats.append(again := (yield beams))
        change = again.amplitudes - mean
        mean = mean + change / (earlier + 1)
        squares += float(change @ change) * earlier / (earlier + 1)
        freedom = earlier * len(beams)
        chance = float(fdtr(freedom, max(found.probes - len(peak.jacobian), 1), squares / freedom / variance))
        if not (matters and _FALSE_ALARM < chance < _SUSPICIOUS):
            break
    if not repeats:
        return found
    return replace(refit(found, repeats, found.starts), scattered=matters and chance < _FALSE_ALARM)


class Repeats(NamedTuple):
    """Whether the loudest probes heard a signal, and a reading's variance by how much they changed."""

    steady: bool
    variance: float

    def show_scatter(self, found: Fit) -> bool:
        """Whether the fit's errors are more than that. They are already suspect, so less proof will do."""
        ratio = self.variance / _variance(found)
        return found.unexplained > _HARMLESS and bool(fdtr(REPEATED, max(found.spare, 1), ratio) < _LIKELY)


def loudest_again(readings: Sequence[Reading]) -> Probing[tuple[Reading, Repeats]]:
    """Repeat the loudest probes. Readings that repeat are not noise."""
    before = np.concatenate([reading.amplitudes for reading in readings])
    loudest = np.argsort(before)[-REPEATED:]
    again = yield join([reading.beams.description for reading in readings])[loudest]
    probes = Probes([*readings, again])
    first, second = np.split(probes.amplitudes, [len(before)])
    if not first.any():
        return again, Repeats(False, 0.0)
    # In noise, a signal is loud again. Among other signals, it changes less than the beams differ.
    as_loud = fdtrc(2 * len(second), 2 * len(first), np.mean(second**2) / np.mean(first**2))
    levels = np.unique(probes.amplitudes)
    step = np.diff(levels).min(initial=1.0) if len(levels) < len(first) else 0.0  # equal only to within it
    change = np.mean((second - first[loudest]) ** 2) / 2 + step**2
    as_before = fdtr(len(second), len(first) - 1, change / (first.var(ddof=1) + TINY))
    return again, Repeats(bool(min(as_loud, as_before) < OBVIOUS), float(change) * probes.unit**2)


def without_a_wild_reading(found: Fit) -> Probing[Fit]:
    """If one reading holds most of a misfit, take it again. Unless it repeats, the new one replaces it."""
    errors, probes = found.peaks[0].terms.errors(), found.likelihood.probes
    if not found.misfits or len(probes.clipped) or errors.max() < _WILD_SHARE * errors.sum():
        return found
    every, wild = join_readings(found.readings), int(errors.argmax())
    again = yield join([reading.beams.description for reading in found.readings])[wild : wild + 1]
    amplitudes = every.amplitudes.copy()
    if abs(again.amplitudes[0] - amplitudes[wild]) > np.sqrt(errors[wild]) * probes.unit / 2:
        amplitudes[wild] = again.amplitudes[0]
    mended = [replace(every, amplitudes=amplitudes), again]
    likelihood = found.likelihood
    return replace(
        fit(mended, likelihood.span, averaged=likelihood.averaged, starts=found.starts), scattered=True
    )


def has_a_shape(found: Fit) -> bool:
    """Whether a signal that is known to be there comes mostly from the fitted place."""
    return found.unexplained < _SHAPELESS


def _variance(found: Fit) -> float:
    """Of one strong reading, as the fit has it."""
    likelihood = found.likelihood
    return found.peaks[0].terms.variance * (2 if likelihood.averaged else 0.5) * likelihood.probes.unit**2
