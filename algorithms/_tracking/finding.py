"""Getting onto a source's main lobe: from a region that it should be in, or from the whole room."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from testbed.algorithms._geometry.beams import as_beams
from testbed.algorithms._geometry.places import DIRECTION
from testbed.algorithms._inference.noise import MODEL_ERROR, RAYLEIGH_MEAN_SQUARED
from testbed.algorithms._results import Estimate, Reading, join_readings
from testbed.algorithms._schemes.adaptive import adaptive
from testbed.algorithms._tracking.aiming import MOST_TILES, Tiles, ring
from testbed.algorithms._tracking.estimates import filter_from
from testbed.algorithms._tracking.filtering import Arena, Filter, Verdict
from testbed.algorithms._tracking.pacing import Pacer, Steps
from testbed.algorithms._types import Floats

LOCKING_PROBES = 7  # a ring and its centre, which leave three or four to test the lobe's shape
MOST_SURPRISE = 24.0  # a χ² that chance exceeds in about one of 40,000 batches of three probes
_POWER_TO_LOCK = 20.0  # the source's in those probes, over the noise: noise alone has 7
_SIGMAS_TO_HEAR = 5.0  # Rayleigh noise passes this once in 30,000 probes
_SIGMAS_TILED, _MOST_TILINGS = 3.0, 6
_LOCKING_BINS, _LOCKING_PITCH_BINS = 0.45, 1.5  # the doubt, or the tiles, from which a ring finds the lobe
_PROBES_KEPT = 12  # the last of a search's, which are on the source and show its motion
_SILENCE_MEMORY = 64  # probes


@dataclass
class Silence:
    """What probes hear with no source: noise, and any steady floor or background. It learns as it goes."""

    mean: float
    variance: float
    count: int = 4

    @classmethod
    def expected_by(cls, belief: Filter) -> Self:
        steady = belief.floor + belief.background_power
        share = 0.5 if steady > belief.noise_power else 1 - RAYLEIGH_MEAN_SQUARED
        mean = math.sqrt(steady + RAYLEIGH_MEAN_SQUARED * belief.noise_power)
        return cls(belief.unit * mean, belief.unit**2 * share * belief.noise_power)

    def levels(self, amplitudes: Floats) -> Floats | None:
        """How far each reading stands out, if any does. A source may also cancel a background."""
        levels: Floats = np.abs(amplitudes - self.mean)
        if levels.max() > _SIGMAS_TO_HEAR * math.sqrt(self.variance):
            return levels
        self.count = min(self.count + len(levels), _SILENCE_MEMORY)
        share, shift = len(levels) / self.count, float(amplitudes.mean()) - self.mean
        self.variance += share * (float(amplitudes.var()) + (1 - share) * shift**2 - self.variance)
        self.mean += share * shift
        return None


class Sighting(NamedTuple):
    """What a search of the room found, and how long it took."""

    belief: Filter
    estimate: Estimate
    took_s: float


@dataclass(frozen=True)
class Finder:
    arena: Arena
    pacer: Pacer
    rng: np.random.Generator
    averaged: bool | None

    def in_the_room(self, budget: int) -> Steps[Sighting | None]:
        """`adaptive` takes the source to stand still, so what it finds is fitted again as moving."""
        arena, pacer, began_s = self.arena, self.pacer, math.inf
        recent = deque[Reading]()
        search = adaptive(
            arena.array, rng=self.rng, range_m=arena.span, budget=budget, averaged=self.averaged
        )
        try:
            beams = as_beams(arena.array, next(search))
            while True:
                yield from pacer.make_room(len(beams))
                recent.append((yield from pacer.probe(beams)))
                began_s = min(began_s, pacer.now_s)
                while sum(len(each.beams) for each in recent) > _PROBES_KEPT:
                    recent.popleft()
                beams = as_beams(arena.array, search.send(recent[-1]))
        except StopIteration as end:
            found: Estimate = end.value
        if not found.detected:
            return None
        took_s, start = pacer.now_s - began_s, filter_from(found, arena, pacer.now_s, self.averaged)
        belief, _, _ = _fitted_afresh(start, join_readings(recent))
        yield from pacer.make_room(LOCKING_PROBES)
        if belief.at(pacer.after(LOCKING_PROBES // 2)).spread_bins.max() < _LOCKING_BINS:
            locked = yield from self._locked(belief, True)
        else:
            _, locked = yield from self.in_a_region(belief, Silence.expected_by(belief))
        return None if locked is None else Sighting(locked, found, took_s)

    def in_a_region(
        self, belief: Filter, silence: Silence, *, is_near: bool = True
    ) -> Steps[tuple[bool, Filter | None]]:
        """Whether anything is heard where a belief has the source, and the belief once it is locked on.

        Unless the region `is_near` the last place, its range may be wrong too, and a poor fit is refused.
        """
        pacer, widest = self.pacer, 1 / self.arena.scales[DIRECTION]
        for tilings in range(_MOST_TILINGS):
            yield from pacer.make_room(MOST_TILES)
            reaches = _SIGMAS_TILED * belief.at(pacer.after(MOST_TILES // 2)).spread_bins
            tiles, belief = Tiles.within(np.minimum(reaches, widest)), belief.at(pacer.now_s)
            times_s = pacer.times_s(tiles.size)
            reading = yield from pacer.probe(tiles.beams(belief, times_s, pacer.batches))
            if (levels := silence.levels(reading.amplitudes)) is None:
                return tilings > 0, None
            belief = tiles.narrowed(belief, times_s, levels)
            if tiles.pitches.max() < _LOCKING_PITCH_BINS and pacer.spare >= LOCKING_PROBES:
                break
        return True, (yield from self._locked(belief, is_near))

    def _locked(self, belief: Filter, may_be_noisier: bool) -> Steps[Filter | None]:
        """The belief after a full ring, if what that hears has the shape of a main lobe."""
        pacer = self.pacer
        yield from pacer.make_room(LOCKING_PROBES)
        beams = ring(belief.at(pacer.now_s), pacer.times_s(LOCKING_PROBES), pacer.batches, centre=True)
        reading = yield from pacer.probe(beams)
        if belief.is_background_alone(reading):
            return None
        found, first, second = _fitted_afresh(belief.at(pacer.now_s), reading)
        is_noisier = second.error < MODEL_ERROR and second.surprise < 2 * MOST_SURPRISE
        is_lobe = first.surprise < MOST_SURPRISE or (may_be_noisier and is_noisier)
        return found if is_lobe and second.power > _POWER_TO_LOCK else None


def _fitted_afresh(belief: Filter, reading: Reading) -> tuple[Filter, Verdict, Verdict]:
    """At any level: first with the noise as it was, and then with the noise that that fit shows."""
    before = belief.level_forgotten(reading)
    found, first = before.heard(reading)
    found, second = replace(before, noise_power=found.noise_power).heard(reading)
    return found, first, second
