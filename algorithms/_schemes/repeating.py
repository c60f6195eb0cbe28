"""Telling noise from scatter. A fit takes both for noise, but only noise changes when a probe is repeated."""

from collections.abc import Generator
from dataclasses import replace

from numpy.typing import ArrayLike
from scipy.special import fdtr

from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._inference.fit import Fit, refit
from testbed.algorithms._results import Reading
from testbed.algorithms._types import Floats

_FALSE_ALARM = 0.003  # at each look
_SUSPICIOUS = 0.2  # a clean link then pays for a second repeat one time in five
_MOST_REPEATS = 3
_HARMLESS = 0.02  # scatter with less than this share of the source's power


def repeated(found: Fit, beams: Beams, heard: Floats, spare: int) -> Generator[ArrayLike, Reading, Fit]:
    """Probe strong beams again, and again while they repeat suspiciously well. Returns the fit of it all."""
    likelihood, peak = found.likelihood, found.peaks[0]
    # The variance of one strong reading, as the fit has it.
    variance = peak.terms.variance * (2 if likelihood.averaged else 0.5) * likelihood.probes.unit**2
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
