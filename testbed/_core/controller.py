"""The one loop between a rig and a scheme or tracker."""

import itertools
import math
import secrets
import time
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from testbed._core.clock import TrackClock
from testbed._core.control import Control
from testbed._core.events import Event, Finished, Listener, Probed, Started, Tracked
from testbed._core.schemes import SchemeLike, scheme_name, start_scheme
from testbed._core.trackers import (
    TrackerLike,
    checked_interval,
    find_tracker,
    start_tracker,
)
from testbed.algorithms._calibration.correction import (
    Calibration,
    check_calibration,
    corrected,
    correction,
    in_effect,
)
from testbed.algorithms._checks import MAX_PROBES, check_amplitudes, whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import as_beams
from testbed.algorithms._geometry.contracts import Beams, rows_at_once
from testbed.algorithms._geometry.rounding import makeable, rounded
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._inference.caveats import clipping_caveats
from testbed.algorithms._results import Estimate, Reading, Span, join_readings, warned
from testbed.algorithms._tracking.fixes import Fix, Tracker, on_array
from testbed.algorithms._tracking.following import USUAL_SPEED_M_PER_S
from testbed.algorithms._types import Floats
from testbed.drivers._abilities import abilities_of
from testbed.drivers._contracts import Rig, RigError

_T = TypeVar("_T")

MAX_SEED = 2**63 - 1
_SLICE_S = 0.06  # short enough for a prompt stop, long enough to hide a round trip
_SLICE_GROWTH = 8


class Controller:
    """Applies the calibration, slices long batches by time, and reports every slice as an event."""

    def __init__(
        self,
        rig: Rig,
        *,
        calibration: Calibration | None = None,
        on_event: Listener | None = None,
        control: Control | None = None,
    ) -> None:
        self.abilities = abilities_of(rig)
        self.rig, self.calibration, self.on_event = rig, calibration, on_event
        self.control = control or Control()
        self._caveats = () if calibration is None else check_calibration(calibration, rig.array)
        self._slice, self._is_surface = 1, isinstance(rig.array, ReflectingSurface)
        stays_lazy = self.abilities.takes_descriptions and not self._is_surface
        self._longest_slice = MAX_PROBES if stays_lazy else rows_at_once(rig.array)
        self._batches = self._probes = self._clipped = 0
        self.clock, self.next_step_s = TrackClock(self.abilities, self.control), -math.inf

    def train(
        self,
        scheme: SchemeLike = "focus",
        *,
        seed: int | None = None,
        range_m: Span | None = None,
        options: Mapping[str, object] | None = None,
    ) -> Estimate:
        """Run a scheme, and leave the beam that it found applied."""
        seed = _checked_seed(seed)
        steps = start_scheme(
            scheme, self.rig.array, options or {}, range_m=range_m, seed=seed, **self._known()
        )
        self._start(scheme_name(scheme), seed)
        found = self.run(steps)
        if not isinstance(found, Estimate):
            raise InputError(f"The scheme {scheme_name(scheme)} must return an Estimate, not {found!r:.70}.")
        found = self._for_the_rig(found)
        if found.detected and self.abilities.apply:
            self.abilities.apply(found.weights)
        self.finish(found)
        return found

    def track(
        self,
        tracker: TrackerLike | None = None,
        *,
        seed: int | None = None,
        probes: int | None = None,
        interval_s: float | None = None,
        speed_m_per_s: float = USUAL_SPEED_M_PER_S,
        range_m: Span | None = None,
    ) -> Generator[Fix, None, None]:
        """A tracker's fixes. The arguments are checked now, but the rig waits for the first step."""
        tracker, seed = find_tracker(tracker), _checked_seed(seed)
        steps = start_tracker(
            tracker,
            self.rig.array,
            probes=probes,
            speed_m_per_s=speed_m_per_s,
            range_m=range_m,
            seed=seed,
            **self._known(),
        )
        return self._fixes(steps, scheme_name(tracker), seed, checked_interval(interval_s))

    def finish(self, found: Estimate) -> None:
        self._emit(Finished(estimate=found, time_s=time.time(), truth=self.abilities.truth()))

    def _fixes(self, steps: Tracker, name: str, seed: int, interval_s: float) -> Generator[Fix, None, None]:
        self._start(name, seed, tracking=True)
        factors = None if self.calibration is None else correction(self.calibration)
        self._batches, clock, apply = 0, self.clock, self.abilities.apply
        began_s = self.next_step_s = clock.now_s()
        with closing(steps):
            for step in itertools.count():
                self.control.checkpoint()
                clock.wait_until(self.next_step_s)
                if (ended := self._step(steps, name, clock.now_s() if step else None)) is None:
                    return
                fix, time_s, level = ended
                fix = on_array(
                    fix, self.rig.array, factors, time_s=time_s, estimate=self._for_the_rig(fix.estimate)
                )
                # A step that overran is followed at once, and the lost time is not made up.
                self.next_step_s = max(self.next_step_s + interval_s, time_s)
                if apply and fix.estimate.detected:
                    apply(fix.ahead((self.next_step_s - time_s) / 2).weights)
                if self.on_event is not None:
                    times, truth = (
                        {"elapsed_s": time_s - began_s, "time_s": time.time()},
                        self.abilities.truth(),
                    )
                    self.on_event(Tracked(step=step, fix=fix, level=level, truth=truth, **times))
                yield fix

    def _step(self, steps: Tracker, name: str, now_s: float | None) -> tuple[Fix, float, float] | None:
        """The tracker's next fix, with its time and its strongest reading. None if it has ended."""
        self._probes = self._clipped = 0
        time_s, level = self.clock.now_s(), 0.0
        try:
            asked = steps.send(now_s)
            while not isinstance(asked, Fix):
                if isinstance(asked, Estimate):
                    raise InputError(f"The tracker {name} yielded an Estimate. Wrap it in a testbed.Fix.")
                reading = self.measure(asked, timed=True)
                if reading.times_s is not None:
                    time_s, level = float(reading.times_s[-1]), max(level, *reading.amplitudes.tolist())
                asked = steps.send(reading)
        except StopIteration as end:
            if end.value is not None:
                raise InputError(
                    f"The tracker {name} must yield each Fix, not return {end.value!r:.70}."
                ) from None
            return None
        return asked, time_s, level

    def _known(self) -> dict[str, object]:
        """What a scheme or a tracker may be told of the rig."""
        calibration, abilities = self.calibration, self.abilities
        error_deg = abilities.element_error_deg() if calibration is None else calibration.error_deg
        return {"averaged": abilities.averaged(), "element_error_deg": error_deg}

    def _start(self, name: str, seed: int, *, tracking: bool = False) -> None:
        if self.abilities.reseed:
            self.abilities.reseed(seed)
        self._emit(Started(scheme=name, seed=seed, time_s=time.time(), tracking=tracking))

    def _for_the_rig(self, found: Estimate) -> Estimate:
        """With the weights that the hardware will really apply, the probes spent, and the rig's warnings."""
        weights = found.weights if self.calibration is None else found.weights * correction(self.calibration)
        weights = makeable(self.rig.array, weights) if found.detected else weights
        if found.detected and self.abilities.realise:
            weights = np.asarray(self.abilities.realise(weights[None]))[0]
        found = replace(found, weights=weights, probes=self._probes)
        return warned(found, *self._caveats, *clipping_caveats(self._clipped))

    def run(self, steps: Generator[ArrayLike, Reading, _T]) -> _T:
        """Answer a generator's batches of beams until it returns."""
        self._batches = self._probes = self._clipped = 0
        with closing(steps):
            try:
                batch = next(steps)
                while True:
                    batch = steps.send(self.measure(batch))
            except StopIteration as end:
                result: _T = end.value
                return result

    def measure(self, weights: ArrayLike, *, timed: bool = False) -> Reading:
        """Probe a batch of beams that were made for an ideal array."""
        beams = as_beams(self.rig.array, weights)
        if not (total := len(beams)):
            return Reading(np.zeros(0), np.zeros(0, dtype=bool), beams)
        parts: list[Reading] = []
        start = 0
        while start < total:
            self.control.checkpoint()
            count = min(self._slice, total - start)
            asked = beams if count == total else beams[start : start + count]
            parts.append(self._probe(asked, start, count, total, timed))
            start += count
        self._batches += 1
        return join_readings(parts)

    def _probe(self, asked: Beams, start: int, count: int, total: int, timed: bool) -> Reading:
        applied = corrected(asked, self.calibration)
        if self._is_surface:
            applied = rounded(applied)
        time_s, began = time.time(), time.perf_counter()
        weights = applied if self.abilities.takes_descriptions else applied.dense()
        applied = self.abilities.as_applied(applied)
        before_s = self.clock.now_s() if timed else None
        answer = self.rig.measure(weights)
        times_s = None if before_s is None else _evenly(before_s, self.clock.now_s(), count)
        reading = self._checked(answer, in_effect(applied, self.calibration), count, times_s)
        duration_s = time.perf_counter() - began

        fits = int(count * _SLICE_S / max(duration_s, 1e-9))
        self._slice = min(fits, max(self._slice, _SLICE_GROWTH * count), self._longest_slice) or 1
        self._probes += count
        self._clipped += int(np.count_nonzero(reading.clipped))
        self._emit(
            Probed(
                batch=self._batches,
                start=start,
                total=total,
                asked=asked,
                applied=applied,
                reading=reading,
                time_s=time_s,
                duration_s=duration_s,
            )
        )
        return reading

    def _checked(self, answer: ArrayLike, beams: Beams, count: int, times_s: Floats | None) -> Reading:
        try:
            amplitudes = check_amplitudes(answer)
        except InputError as error:
            raise BadReading(f"The rig {self.abilities.name} gave a bad reading: {error}") from None
        flags = self.abilities.clipped()
        clipped = np.zeros(count, bool) if flags is None else np.array(flags, dtype=bool)
        if not amplitudes.shape == clipped.shape == (count,):
            raise BadReading(
                f"The rig {self.abilities.name} answered {count} beams with {amplitudes.size} amplitudes"
                + ("." if flags is None else f" and {clipped.size} clipping flags.")
            )
        return Reading(amplitudes, clipped, beams, times_s)

    def _emit(self, event: Event) -> None:
        if self.on_event is not None:
            self.on_event(event)


def _checked_seed(seed: int | None) -> int:
    return secrets.randbits(31) if seed is None else whole_number("seed", seed, 0, MAX_SEED)


def _evenly(before_s: float, after_s: float, count: int) -> Floats:
    """When each probe of a slice ended."""
    return np.asarray(after_s - np.arange(count - 1, -1, -1.0) * ((after_s - before_s) / count))


class BadReading(RigError, ValueError):
    """A rig broke its contract: a failed instrument to a campaign, and a bad argument to a script."""
