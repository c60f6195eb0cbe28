"""Fitting several paths: add one while the likelihood earns it, and drop any that then no longer does."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from testbed.algorithms._geometry.beams import is_dft_sweep
from testbed.algorithms._geometry.places import INVERSE, Coordinates
from testbed.algorithms._inference.climb import peaks_from
from testbed.algorithms._inference.fit import Fit
from testbed.algorithms._inference.likelihood import Point
from testbed.algorithms._inference.limits import outside
from testbed.algorithms._inference.mixture import Mixture, likeness
from testbed.algorithms._inference.starts.echoes import (
    beating_waves,
    mirrored_waves,
    new_waves,
    split,
    waves_near,
)

USUAL_PATHS = 3  # that are looked for unasked, to be sure of the strongest
# Other paths can mislead a fit that leaves the first share of the power. They are real if they leave
# only the second share of that.
_MISLEADING, _TELLING = 0.15, 0.4
_PROMISING = 0.75  # the share that the first of them must leave, for the rest to be worth a search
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
        better = _improved(found, most)
        if _worth(better) < _worth(found) + 1:
            break
        found = better
    return _with_its_mirror(found) if found.paths > 1 else found


def disentangled(found: Fit, most: int) -> Fit:
    """`separated`, but with more paths than were asked for if they are loud enough to mislead."""
    found = separated(found, most)
    if most >= USUAL_PATHS or not found.errors_have_a_pattern or found.unexplained < _MISLEADING:
        return found
    if not is_dft_sweep(found.readings[0].beams):
        return found  # a search of other probes is too slow to make unasked
    if (free := outside(found)) and not free.errors_have_a_pattern:
        return found
    firsts = (_climbed(found, starts) for starts in _moves(found))
    if not any(first and first.unexplained < _PROMISING * found.unexplained for first in firsts):
        return found
    several = separated(found, USUAL_PATHS)
    return several if several.unexplained < _TELLING * found.unexplained else found


def lacks_a_path(found: Fit) -> bool:
    """Whether one more would be earned among the others, where it could move them."""
    if not _has_room(found):
        return False
    waves = beating_waves(found.likelihood, found.mixture, _STARTS)
    grown = _climbed(found, [found.mixture.with_wave(wave, found.paths) for wave in waves])
    return grown is not None and _worth(grown) > _worth(found)


def with_a_path_near(found: Fit, places: Sequence[Coordinates], most: int) -> Fit:
    """The fit with one more path, from about one of these places, if it earns that."""
    waves = waves_near(found.likelihood, found.mixture, places, 2 * _STARTS)
    grown = _tried(found, [found.mixture.with_wave(wave, found.paths) for wave in waves], most)
    return max(found, grown, key=_worth)


def settled(found: Fit) -> Fit:
    """Each path in turn tries its neighbouring ripples and every phase, until none gains a nat."""
    for _ in range(_MOST_PASSES):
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


def _improved(found: Fit, most: int) -> Fit:
    """The best of the moves. One to a path too many can show an earlier path to be false."""
    if found.paths == most and not found.errors_have_a_pattern:
        return found
    best = found
    for starts in _moves(found):
        best = max(best, _tried(found, starts, most), key=_worth)
        if not best.errors_have_a_pattern:
            break
    return best


def _moves(found: Fit) -> Iterator[list[Mixture]]:
    """Starts with one more path, and then with the widest one split in two."""
    likelihood, mixture = found.likelihood, found.mixture
    yield [mixture.with_wave(wave, found.paths) for wave in new_waves(likelihood, mixture, _STARTS)]
    yield split(likelihood, mixture, max(range(found.paths), key=lambda path: mixture.places[path][INVERSE]))


def _with_its_mirror(found: Fit) -> Fit:
    """Across a sweep's blind spot, the strongest path fits as well only once the others have followed it."""
    others = found.mixture.without(0)
    waves = mirrored_waves(found.likelihood, others, found.coordinates)
    if not (rival := _climbed(found, [others.with_wave(wave, 0) for wave in waves])):
        return found
    peaks = sorted([*found.peaks, *settled(rival).peaks], key=lambda peak: -peak.log_likelihood)
    return replace(found, peaks=peaks)


def _tried(found: Fit, starts: Sequence[Mixture], most: int) -> Fit:
    """The best that those starts lead to, or `found` if they promise nothing."""
    if not _has_room(found):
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
    if not peaks:
        return None
    # What stood still may have been the very paths that the fit now has.
    scattered = found.scattered and peaks[0].terms.variance > _TELLING * found.peaks[0].terms.variance
    return replace(found, likelihood=likelihood, peaks=peaks, scattered=scattered, clean=False)


def _has_room(found: Fit) -> bool:
    return found.spare >= len(found.coordinates) + 2 + _SPARE_PROBES


def _price(found: Fit) -> float:
    """Of a path, in nats. With few probes to spare, the fitted noise is too low, and every rise too high."""
    return (math.log(found.hypotheses) + _MARGIN) * found.probes / (max(found.spare, 0) + 0.5)


def _worth(found: Fit) -> float:
    return found.log_likelihood - (found.paths - 1) * _price(found)
