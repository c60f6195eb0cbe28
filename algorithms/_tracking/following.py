"""The built-in tracker: search, follow, coast, and close in again. docs/tracking.md explains the method."""

import math
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._geometry.contracts import Aperture, Beams, sees_elevation
from testbed.algorithms._geometry.places import DIRECTION
from testbed.algorithms._inference.fit import no_source
from testbed.algorithms._inference.noise import MODEL_ERROR, RAYLEIGH_MEAN_SQUARED
from testbed.algorithms._results import Reading, Span, join_readings, room_span
from testbed.algorithms._schemes.adaptive import adaptive
from testbed.algorithms._schemes.options import ElementError
from testbed.algorithms._tracking.aiming import Tiles, ring
from testbed.algorithms._tracking.estimates import Doubts, Forecast, filter_from
from testbed.algorithms._tracking.filtering import Filter, Setting
from testbed.algorithms._tracking.fixes import Fix, Tracker
from testbed.algorithms._types import Floats

_T = TypeVar("_T")
Steps = Generator[ArrayLike | Fix, Any, _T]

FEWEST_PROBES, MOST_PROBES_A_STEP = 2, 32
USUAL_SPEED_M_PER_S = 2.0
_COAST_S = 1.0  # after this long unheard, a walker could be anywhere within metres
_SURE_BINS = 0.3  # with more doubt than this, a ring may miss the main lobe
_LOCKING_PROBES, _MOST_TILINGS, _SIGMAS_TILED = 7, 6, 3.0
_MOST_SURPRISE = 24.0  # χ², on top of two for each probe: chance exceeds it about once in 100,000 steps
# The source's power in a batch, over the noise: to keep a track, for each probe; and to start one, in all.
_POWER_TO_KEEP, _POWER_TO_LOCK = 2.0, 20.0
_SIGMAS_TO_HEAR = 5.0  # Rayleigh noise passes this once in 30,000 probes
_BUDGETS = (48, 48, 96, 48, 192, 48, 48, 512)  # of searches in turn: a short one is less smeared by motion
_PROBES_KEPT = 12  # the last of a search's, which are on the source and show its motion
_MOST_AGILITY, _CALMING = 8.0, 0.995  # each swerve doubles the motion expected, and each step calms it


def follow(
    array: Aperture,
    *,
    rng: np.random.Generator,
    range_m: Span | None = None,
    probes: int | None = None,
    speed_m_per_s: float = USUAL_SPEED_M_PER_S,
    averaged: bool | None = None,
    element_error_deg: ElementError | None = None,
) -> Tracker:
    """Keep a few probes on the slopes of the main lobe, and look ever wider when they lose it."""
    setting = Setting(array, room_span(array, range_m), speed_m_per_s)
    usual = 4 if sees_elevation(array) else 3
    yield from Follower(setting, rng, probes or usual, averaged, Doubts(element_error_deg)).run()


@dataclass
class Silence:
    """What probes hear with no source: noise, and perhaps a steady floor or background. It learns as it goes."""

    mean: float
    variance: float
    count: float = 4.0

    @classmethod
    def expected_by(cls, belief: Filter) -> "Silence":
        steady = belief.floor + abs(belief.background) ** 2
        share = 0.5 if steady > belief.noise_power else 1 - RAYLEIGH_MEAN_SQUARED
        mean = math.sqrt(steady + RAYLEIGH_MEAN_SQUARED * belief.noise_power)
        return cls(belief.unit * mean, belief.unit**2 * share * belief.noise_power)

    def levels(self, amplitudes: Floats) -> Floats | None:
        """How far each reading stands out, if any does."""
        levels = np.abs(amplitudes - self.mean)
        if levels.max() > _SIGMAS_TO_HEAR * math.sqrt(self.variance):
            return levels
        self.count = min(self.count + len(levels), 64)
        share, shift = len(levels) / self.count, float(amplitudes.mean()) - self.mean
        self.variance += share * (float(amplitudes.var()) + (1 - share) * shift**2 - self.variance)
        self.mean += share * shift
        return None


class Follower:
    """`belief` is as it was when the source was last heard."""

    def __init__(
        self, setting: Setting, rng: np.random.Generator, probes: int, averaged: bool | None, doubts: Doubts
    ) -> None:
        self.setting, self.rng, self.probes, self.averaged, self.doubts = (
            setting,
            rng,
            probes,
            averaged,
            doubts,
        )
        self.belief: Filter | None = None
        self.spent = self.batches = self.searches = 0
        # The present; how long a batch takes to reach the end of its first probe; and each further probe.
        self.now_s, self.lead_s, self.probe_s = math.nan, 0.0, 0.0

    def run(self) -> Tracker:
        while True:
            found = None if self.belief is None else (yield from self._followed(self.belief))
            while found is None:
                found = yield from self._searched()
            self.belief, self.searches = found, 0
            yield from self._end(Forecast(found, self.doubts).fix("tracking"))

    def _followed(self, last: Filter) -> Steps[Filter | None]:
        """The next belief, unless the whole room must be searched for it."""
        expected = last.at(self._times(self.probes)[-1])
        is_sure = expected.spread_bins.max() < _SURE_BINS
        if is_sure:
            reading = yield from self._probed(ring(expected, self._times(self.probes), self.batches))
            found, verdict = (expected if expected.time_s == self.now_s else last.at(self.now_s)).heard(
                reading
            )
            if (
                verdict.surprise < _MOST_SURPRISE + 2 * self.probes
                and verdict.power > _POWER_TO_KEEP * self.probes
            ):
                return found if last.agility == 1 else replace(found, agility=max(last.agility * _CALMING, 1))
        return (yield from self._regained(last, swerved=is_sure))

    def _regained(self, last: Filter, *, swerved: bool) -> Steps[Filter | None]:
        """Listen round the predicted place in every step, and in every other one further and further out."""
        silence, scales = Silence.expected_by(last), self.setting.scales
        start = last.loosened(scales * _SURE_BINS, swerved=True) if swerved else last
        for misses in range(2**62):
            yield from self._room_for(_LOCKING_PROBES + 2)
            region = start.at(self.now_s)
            if misses % 2:
                outward = np.zeros(len(scales))
                outward[DIRECTION] = np.minimum(region.sigmas[DIRECTION] * (2 + misses % 8) ** 2 / 3, 0.5)
                region = region.loosened(outward)
            is_heard, found = yield from self._closed_in(region, silence)
            if found is not None and swerved and not misses:
                return replace(found, agility=min(2 * last.agility, _MOST_AGILITY))
            if is_heard or self.now_s > last.time_s + _COAST_S:
                return found
            yield from self._end(self._unheard())
        return None

    def _closed_in(self, belief: Filter, silence: Silence) -> Steps[tuple[bool, Filter | None]]:
        """Whether anything is heard in a belief's region, and the belief once a main lobe there is found."""
        for tilings in range(_MOST_TILINGS):
            yield from self._room_for(_LOCKING_PROBES + 2)
            reaches = _SIGMAS_TILED * belief.at(self._times(_LOCKING_PROBES // 2)[-1]).spread_bins
            tiles = Tiles.within(np.minimum(reaches, 1 / self.setting.scales[DIRECTION]))
            belief = belief.at(self.now_s)
            times_s = self._times(tiles.size)
            reading = yield from self._probed(tiles.beams(belief, times_s, self.batches))
            if (levels := silence.levels(reading.amplitudes)) is None:
                return tilings > 0, None
            belief = tiles.narrowed(belief, times_s, levels)
            if tiles.pitches.max() < 1.5 and self.spent + _LOCKING_PROBES <= MOST_PROBES_A_STEP:
                break
        return True, (yield from self._locked(belief))

    def _locked(self, belief: Filter) -> Steps[Filter | None]:
        """The belief after a full ring, if that has the shape of a main lobe at any level."""
        yield from self._room_for(_LOCKING_PROBES)
        beams = ring(belief.at(self.now_s), self._times(_LOCKING_PROBES), self.batches, centre=True)
        reading = yield from self._probed(beams)
        before = belief.at(self.now_s).level_forgotten(reading)
        found, verdict = before.heard(reading)
        # The noise may have changed too, or never been known, so it is fitted again as it is now found.
        found, again = replace(before, noise_power=found.noise_power).heard(reading)
        is_lobe = (
            verdict.surprise < _MOST_SURPRISE
            or again.error < MODEL_ERROR
            and again.surprise < 2 * _MOST_SURPRISE
        )
        return found if is_lobe and again.power > _POWER_TO_LOCK else None

    def _searched(self) -> Steps[Filter | None]:
        """One search of the whole room, over as many steps as it takes."""
        setting, recent = self.setting, deque[Reading](maxlen=_PROBES_KEPT)
        budget, self.searches = _BUDGETS[self.searches % len(_BUDGETS)], self.searches + 1
        search = adaptive(
            setting.array, rng=self.rng, range_m=setting.span, budget=budget, averaged=self.averaged
        )
        try:
            beams = next(search)
            while True:
                yield from self._room_for(len(beams))
                recent.append((yield from self._probed(beams)))
                beams = search.send(recent[-1])
        except StopIteration as end:
            found = end.value
        if not found.detected:
            return None
        while sum(len(each.beams) for each in recent) > _PROBES_KEPT:
            recent.popleft()
        reading = join_readings(recent)
        belief = filter_from(found, setting, self.now_s, averaged=bool(self.averaged)).level_forgotten(
            reading
        )
        belief, _ = replace(belief, noise_power=belief.heard(reading)[0].noise_power).heard(reading)
        yield from self._room_for(_LOCKING_PROBES)
        if belief.at(self._times(_LOCKING_PROBES // 2)[-1]).spread_bins.max() < 1.5 * _SURE_BINS:
            locked = yield from self._locked(belief)
        else:
            _, locked = yield from self._closed_in(belief, Silence.expected_by(belief))
        if locked is not None:
            self.doubts = self.doubts.after(found)
        return locked

    def _unheard(self) -> Fix:
        if self.belief is None or self.now_s > self.belief.time_s + _COAST_S:
            return Fix(state="searching", estimate=no_source(self.setting.array))
        return Forecast(self.belief.at(self.now_s), self.doubts).fix("coasting")

    def _times(self, count: int) -> Floats:
        """When each probe of the next batch should end."""
        return self.now_s + self.lead_s + self.probe_s * np.arange(count)

    def _probed(self, beams: Beams) -> Steps[Reading]:
        reading: Reading = yield beams
        assert reading.times_s is not None
        first_s, last_s = float(reading.times_s[0]), float(reading.times_s[-1])
        if len(beams) > 1:
            self.probe_s = (last_s - first_s) / (len(beams) - 1)
            self.lead_s = (
                min(first_s - self.now_s, 2 * max(self.lead_s, self.probe_s)) if self.batches else 0.0
            )
        self.now_s, self.spent, self.batches = last_s, self.spent + len(beams), self.batches + 1
        return reading

    def _room_for(self, probes: int) -> Steps[None]:
        if self.spent + probes > MOST_PROBES_A_STEP:
            yield from self._end(self._unheard())

    def _end(self, fix: Fix) -> Steps[None]:
        self.now_s = yield fix
        self.spent = 0
