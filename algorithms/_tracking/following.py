"""The built-in tracker: search, follow, coast, and close in again. docs/tracking.md explains the method."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._geometry.places import DIRECTION
from testbed.algorithms._inference.fit import no_source
from testbed.algorithms._results import Caveat, Span, room_span
from testbed.algorithms._tracking.aiming import ring
from testbed.algorithms._tracking.estimates import Doubts, Outlook
from testbed.algorithms._tracking.filtering import Arena, Filter
from testbed.algorithms._tracking.finding import LOCKING_PROBES, MOST_SURPRISE, Finder, Sighting, Silence
from testbed.algorithms._tracking.fixes import Fix, Tracker
from testbed.algorithms._tracking.pacing import MOST_PROBES_A_STEP, Pacer, Steps

FEWEST_PROBES, MOST_PROBES = 2, 16
USUAL_SPEED_M_PER_S = 2.0
_COAST_S = 1.0  # after this long unheard, a walker could be anywhere within metres
_REMEMBERED_S = 5.0  # and after this long, its last place is not worth a look
_SURE_BINS = 0.3  # with more doubt than this, a ring may miss the main lobe
_POWER_TO_KEEP = 2.0  # the source's in each probe, over the noise
# In turn, the regions that are listened to, against that of a source that swerved as it was lost. At 0 it
# did not, and was only blocked.
_REACHES = (1, 0, 3, 0, 1, 0, 10, 0, 3, 0, 30, 0, 1, 0, 100, 0)
_TRIES_BEFORE_A_GLANCE = 3  # at the whole room, in case the source was put somewhere else
_WIDEST_SIGMA = 0.5  # in sine: the whole room
_BUDGETS = (48, 48, 96, 48, 48, 192, 48, 48, 48, 512)  # of searches in turn: a short one is less smeared
_SMEAR_BINS = 0.5  # a search in which the source may move further than this says nothing of the model
# Each swerve doubles the motion that is expected, and each step calms it.
_MOST_AGILITY, _CALMING, _LEAST_AGILITY = 8.0, 0.995, 0.15
_WEAKER = 0.65  # a source that comes back with less than this share of its amplitude may be an echo
_LOUDER, _NOISIER = 1.1, 3.0
_FIRST_LOOK_S, _MOST_BETWEEN_LOOKS_S, _WARY_S, _UNSETTLED_S = 0.05, 2.0, 30.0, 1.0
_MAY_BE_AN_ECHO = Caveat(
    "weaker", "The source came back much weaker than it was lost. It is shadowed, or this is an echo of it."
)


def follow(
    array: Aperture,
    *,
    rng: np.random.Generator,
    range_m: Span | None = None,
    probes: int | None = None,
    speed_m_per_s: float = USUAL_SPEED_M_PER_S,
    averaged: bool | None = None,
    element_error_deg: float | None = None,
) -> Tracker:
    """Keep a few probes on the slopes of the main lobe, and look ever wider when they lose it."""
    arena = Arena(array, room_span(array, range_m), speed_m_per_s)
    usual = 4 if sees_elevation(array) else 3
    yield from Follower(arena, rng, probes or usual, averaged, Doubts(element_error_deg)).run()


@dataclass
class Suspicion:
    """That what is followed is an echo or a sidelobe. It is looked into ever more rarely, until it ends.

    `amplitude` is what the source had before it was lost, if it is now weaker.
    """

    since_s: float
    until_s: float
    amplitude: float = 0.0
    looked_s: float = -math.inf

    def is_due(self, now_s: float) -> bool:
        pause_s = min(self.looked_s - self.since_s, _MOST_BETWEEN_LOOKS_S)
        return now_s > max(self.looked_s + pause_s, self.since_s + _FIRST_LOOK_S)


class Follower:
    """`last` is the belief as it was when the source was last heard."""

    def __init__(
        self, arena: Arena, rng: np.random.Generator, probes: int, averaged: bool | None, doubts: Doubts
    ) -> None:
        self.arena, self.probes, self.doubts, self.pacer = arena, probes, doubts, Pacer(self._unheard)
        self.finder = Finder(arena, self.pacer, rng, averaged)
        self.last: Filter | None = None
        self.suspicion: Suspicion | None = None

    def run(self) -> Tracker:
        while True:
            found = None if self.last is None else (yield from self._followed(self.last))
            self.last = found or (yield from self._found_again())
            if self.suspicion:
                self.last = yield from self._reconsidered(self.last, self.suspicion)
            doubts = self.doubts
            if self.suspicion and self.suspicion.amplitude:
                doubts = replace(doubts, warnings=(*doubts.warnings, _MAY_BE_AN_ECHO))
            yield from self.pacer.end_step(Outlook(self.last.at(self.pacer.now_s), doubts).fix("tracking"))

    def _followed(self, last: Filter) -> Steps[Filter | None]:
        """The belief after an ordinary step, unless that cannot keep the source."""
        pacer = self.pacer
        expected = last.at(pacer.after(self.probes))
        if expected.spread_bins.max() > _SURE_BINS:
            return None
        reading = yield from pacer.probe(ring(expected, pacer.times_s(self.probes), pacer.batches))
        if last.is_background_alone(reading):
            return None
        found, verdict = last.at(pacer.now_s).heard(reading)
        if verdict.surprise > MOST_SURPRISE + 2 * self.probes or verdict.power < _POWER_TO_KEEP * self.probes:
            return None
        return found if last.agility == 1 else replace(found, agility=max(last.agility * _CALMING, 1))

    def _found_again(self) -> Steps[Filter]:
        """The belief once the source is locked on, however many steps that takes."""
        last, pacer = self.last, self.pacer
        before = max(last.amplitude if last else 0.0, self.suspicion.amplitude if self.suspicion else 0.0)
        found = None if last is None else (yield from self._near(last, has_swerved=pacer.spent > 0))
        budgets = itertools.cycle(_BUDGETS)
        while found is None:
            found = yield from self._anywhere(next(budgets))
        if found.amplitude < _WEAKER * before:
            self.suspicion = Suspicion(pacer.now_s, pacer.now_s + _WARY_S, before)
        return found

    def _near(self, last: Filter, *, has_swerved: bool) -> Steps[Filter | None]:
        """Listen outward from the predicted place, with more and more searches of the room in between."""
        pacer, silence, puzzles = self.pacer, Silence.expected_by(last), 0
        for tries, reach in enumerate(itertools.cycle(_REACHES)):
            yield from pacer.make_room(LOCKING_PROBES)
            region = self._region(last, reach, has_swerved)
            is_heard, found = yield from self.finder.in_a_region(region, silence, is_near=not tries)
            if found is not None:
                if found.noise_power > _NOISIER * last.noise_power:
                    self._unsettle()
                factor = 2 if has_swerved and not tries else 1
                return replace(found, agility=min(factor * last.agility, _MOST_AGILITY))
            puzzles, unheard_s = puzzles + is_heard, pacer.now_s - last.time_s
            if puzzles > 1 or unheard_s > _COAST_S:
                puzzles, found = 0, (yield from self._anywhere(_BUDGETS[0]))
            elif tries == _TRIES_BEFORE_A_GLANCE and self._is_quick(last):
                found = yield from self._anywhere(MOST_PROBES_A_STEP - LOCKING_PROBES)
            elif not is_heard:
                yield from pacer.end_step()
            if found is not None or unheard_s > _REMEMBERED_S:
                break
        return found

    def _anywhere(self, budget: int) -> Steps[Filter | None]:
        """A search of the room. It starts a step, since a wait in its middle would smear it."""
        for _ in range(2):
            yield from self.pacer.make_room(MOST_PROBES_A_STEP)
            sighting = yield from self.finder.in_the_room(budget)
            # A blockage that clears in the middle of a search misleads it, so a weak find is tried again.
            if not (sighting and self.last and sighting.belief.amplitude < _WEAKER * self.last.amplitude):
                break
        return sighting and self._adopted(sighting)

    def _is_quick(self, belief: Filter) -> bool:
        """Whether the source stays put through a step's worth of probes."""
        return belief.bins_per_s * (self.pacer.after(MOST_PROBES_A_STEP) - self.pacer.now_s) < _SMEAR_BINS

    def _region(self, last: Filter, reach: float, has_swerved: bool) -> Filter:
        """Where to listen. A slow source is first sought nearby, however fast it might have been."""
        agility = min(max(last.speed_share, _LEAST_AGILITY), last.agility)
        region, scales = replace(last, agility=agility), self.arena.scales
        if has_swerved and reach:
            region = region.loosened(scales * _SURE_BINS, swerved=True)
        region, outward = region.at(self.pacer.now_s), np.zeros(len(scales))
        outward[DIRECTION] = np.minimum(
            region.sigmas[DIRECTION] * math.sqrt(max(reach**2 - 1, 0)), _WIDEST_SIGMA
        )
        return region.loosened(outward)

    def _adopted(self, sighting: Sighting) -> Filter:
        belief, estimate, took_s = sighting
        self.doubts = self.doubts.after(estimate, is_smeared=belief.bins_per_s * took_s > _SMEAR_BINS)
        if Doubts.is_poor(estimate):
            self._unsettle()
        return belief

    def _unsettle(self) -> None:
        """What does not fit well may be a sidelobe, or a ripple at the wrong range."""
        self.suspicion = self.suspicion or Suspicion(self.pacer.now_s, self.pacer.now_s + _UNSETTLED_S)

    def _reconsidered(self, belief: Filter, suspicion: Suspicion) -> Steps[Filter]:
        """Spend the rest of the step on a search for something louder, if that is due and will be quick."""
        pacer = self.pacer
        if pacer.now_s > suspicion.until_s or 0 < _WEAKER * suspicion.amplitude < belief.amplitude:
            self.suspicion = None
            return belief
        if not (self._is_quick(belief) and suspicion.is_due(pacer.now_s) and pacer.spent == self.probes):
            return belief
        suspicion.looked_s = pacer.now_s
        if (sighting := (yield from self.finder.in_the_room(pacer.spare - LOCKING_PROBES))) is None:
            return belief
        if sighting.belief.amplitude > _LOUDER * belief.amplitude:
            return self._adopted(sighting)
        if sighting.belief.amplitude * _LOUDER > belief.amplitude and not Doubts.is_poor(sighting.estimate):
            self._adopted(sighting)
            self.suspicion = suspicion if suspicion.amplitude else None
        return belief

    def _unheard(self) -> Fix:
        now_s = self.pacer.now_s
        if self.last is None or now_s > self.last.time_s + _COAST_S:
            return Fix(state="searching", estimate=no_source(self.arena.array))
        return Outlook(self.last.at(now_s), self.doubts).fix("coasting")
