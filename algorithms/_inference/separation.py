"""Fitting several paths: add one while the likelihood earns it, and drop any that then no longer does."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from testbed.algorithms._geometry.places import INVERSE, Coordinates
from testbed.algorithms._inference.climb import peaks_from
from testbed.algorithms._inference.fit import Fit
from testbed.algorithms._inference.likelihood import Point
from testbed.algorithms._inference.mixture import Mixture, likeness
from testbed.algorithms._inference.starts.echoes import mirrored_waves, new_waves, split, waves_near

USUAL_PATHS = 3  # that are looked for unasked, to be sure of the strongest
# Other paths can mislead a fit once it leaves this share of the power, and are real if they leave this share of that.
_MISLEADING, _TELLING = 0.15, 0.4
_STARTS = 2  # from each source of them
_MARGIN = 7.0  # nats beyond ln(hypotheses): the detector's margin, and more for the phase that is free too
_FAINTEST = 10 ** (-25 / 20)  # against the strongest: a fainter path is worth under 0.01 dB
_MOST_LIKENESS = 0.8  # waves that are more alike only mend the shape of one, with large and opposite gains
_SPARE_PROBES = 4  # beyond the parameters, or nothing is left to judge a path by
_MOST_SWAPS, _MOST_PASSES = 2, 3


def separated(found: Fit, most: int) -> Fit:
    """The fit with up to so many paths."""
    if found.paths > 1:
        found = _pruned(settled(found), most)
    for _ in range(most + _MOST_SWAPS if most > 1 else 0):
        least = _worth(found) + 1
        better = next((trial for trial in _trials(found, most) if _worth(trial) > least), None)
        if better is None:
            break
        found = better
    return found


def disentangled(found: Fit, most: int) -> Fit:
    """`separated`, but with more paths than were asked for, if they are loud enough to mislead a fit of fewer."""
    found = separated(found, most)
    if most >= USUAL_PATHS or found.unexplained < _MISLEADING or not found.errors_have_a_pattern:
        return found
    several = separated(found, USUAL_PATHS)
    return several if several.unexplained < _TELLING * found.unexplained else found


def _trials(found: Fit, most: int) -> Iterator[Fit]:
    """Other fits to try. One with a path too many can show an earlier path to be false."""
    is_poor = found.errors_have_a_pattern
    if found.paths < most or is_poor:
        waves = new_waves(found.likelihood, found.mixture, _STARTS)
        grown = _tried(found, [found.mixture.with_wave(wave, found.paths) for wave in waves], most)
        if not grown.errors_have_a_pattern or not is_poor:
            yield grown
        widest = max(range(found.paths), key=lambda index: found.mixture.places[index][INVERSE])
        if is_poor:
            yield max(grown, _tried(found, split(found.likelihood, found.mixture, widest), most), key=_worth)


def with_a_path_near(found: Fit, places: Sequence[Coordinates], most: int) -> Fit:
    """The fit with one more path, from about one of these places, if it earns that."""
    waves = waves_near(found.likelihood, found.mixture, places, 2 * _STARTS)
    grown = _tried(found, [found.mixture.with_wave(wave, found.paths) for wave in waves], most)
    return max(found, grown, key=_worth)


def settled(found: Fit) -> Fit:
    """Each path in turn tries its neighbouring ripples and every phase, until none gains a nat."""
    for _ in range(_MOST_PASSES if found.paths > 1 else 0):
        before = found.log_likelihood
        for index in reversed(range(found.paths)):
            mixture = found.mixture
            others = mixture.without(index)
            waves = waves_near(found.likelihood, others, [place := mixture.places[index]], _STARTS + 1)
            waves += mirrored_waves(found.likelihood, others, place)
            found = _climbed(found, [others.with_wave(wave, index) for wave in waves], found.peaks) or found
        if found.log_likelihood < before + 1:
            break
    if (ordered := found.mixture.strongest_first()) != found.mixture:
        return _climbed(found, [ordered]) or found
    return found


def _tried(found: Fit, starts: Sequence[Mixture], most: int) -> Fit:
    """The best that those starts lead to, or `found` if they promise nothing."""
    if found.spare < len(found.coordinates) + 2 + _SPARE_PROBES:
        return found
    trial = _climbed(found, starts)
    if trial is None or (trial.paths > found.paths and _worth(trial) + _price(trial) / 2 < _worth(found)):
        return found
    return _pruned(settled(trial), most)


def _pruned(found: Fit, most: int) -> Fit:
    while found.paths > 1:
        mixture = found.mixture
        fewer = _climbed(found, [mixture.without(index) for index in reversed(range(found.paths))])
        sizes = [abs(wave.gain) for wave in mixture.waves]
        keeps = found.paths <= most and min(sizes) > _FAINTEST * max(sizes)
        if fewer is None or (keeps and _worth(found) > _worth(fewer)):
            break
        found = settled(fewer)
    return found


def _climbed(found: Fit, starts: Iterable[Mixture], known: Sequence[Point] = ()) -> Fit | None:
    """From mixtures of equally many paths. None if they all run two paths together."""
    peaks, likelihood = list(known), found.likelihood
    for start in starts:
        likelihood = likelihood.with_paths(len(start.waves))
        higher = peaks_from(likelihood, [start.parameters], peaks)
        if likeness(Mixture.at(likelihood, higher[0]).channels()) < _MOST_LIKENESS:
            peaks = higher
    return replace(found, likelihood=likelihood, peaks=peaks, clean=False) if peaks else None


def _price(found: Fit) -> float:
    """Of a path, in nats. With few probes to spare, the fitted noise is too low, and every rise too high."""
    return (math.log(found.hypotheses) + _MARGIN) * found.probes / (max(found.spare, 0) + 0.5)


def _worth(found: Fit) -> float:
    return found.log_likelihood - (found.paths - 1) * _price(found)
