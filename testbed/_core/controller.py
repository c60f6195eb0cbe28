"""The one loop between a scheme and a rig."""

import secrets
import time
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from testbed._core.control import Control
from testbed._core.events import Event, Finished, Listener, Probed, Started
from testbed._core.schemes import SchemeLike, scheme_name, start_scheme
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

    def train(
        self,
        scheme: SchemeLike = "focus",
        *,
        seed: int | None = None,
        range_m: Span | None = None,
        options: Mapping[str, object] | None = None,
    ) -> Estimate:
        """Run a scheme, and leave the beam that it found applied."""
        seed = secrets.randbits(31) if seed is None else whole_number("seed", seed, 0, MAX_SEED)
        averaged = self.abilities.averaged()
        steps = start_scheme(
            scheme, self.rig.array, options or {}, range_m=range_m, seed=seed, averaged=averaged
        )
        if self.abilities.reseed:
            self.abilities.reseed(seed)
        self._emit(Started(scheme=scheme_name(scheme), seed=seed, time_s=time.time()))
        found = self.run(steps)
        if not isinstance(found, Estimate):
            raise InputError(f"The scheme {scheme_name(scheme)} must return an Estimate, not {found!r:.70}.")
        weights = found.weights if self.calibration is None else found.weights * correction(self.calibration)
        weights = makeable(self.rig.array, weights) if found.detected else weights
        if found.detected and self.abilities.realise:
            weights = np.asarray(self.abilities.realise(weights[None]))[0]
        found = replace(found, weights=weights, probes=self._probes)
        found = warned(found, *self._caveats, *clipping_caveats(self._clipped))
        if found.detected and self.abilities.apply:
            self.abilities.apply(found.weights)
        self._emit(Finished(estimate=found, time_s=time.time(), truth=self.abilities.truth()))
        return found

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

    def measure(self, weights: ArrayLike) -> Reading:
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
            parts.append(self._probe(asked, start, count, total))
            start += count
        self._batches += 1
        return join_readings(parts)

    def _probe(self, asked: Beams, start: int, count: int, total: int) -> Reading:
        applied = corrected(asked, self.calibration)
        if self._is_surface:
            applied = rounded(applied)
        time_s, began = time.time(), time.perf_counter()
        weights = applied if self.abilities.takes_descriptions else applied.dense()
        applied = self.abilities.as_applied(applied)
        reading = self._checked(self.rig.measure(weights), in_effect(applied, self.calibration), count)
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

    def _checked(self, answer: ArrayLike, beams: Beams, count: int) -> Reading:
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
        return Reading(amplitudes, clipped, beams)

    def _emit(self, event: Event) -> None:
        if self.on_event is not None:
            self.on_event(event)


class BadReading(RigError, ValueError):
    """A rig broke its contract: a failed instrument to a campaign, and a bad argument to a script."""
