"""A focal-spot scan: what each beam heard beside what theory predicts, and the size of its spot."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from testbed._formats.runs.run import Run
from testbed._formats.runs.table import held_beams
from testbed._ui.report.summary import setup_words
from testbed.algorithms._geometry.contracts import channel_at
from testbed.algorithms._types import Floats

HALF_POWER = 0.5**0.5
AZIMUTH, ELEVATION, RANGE = range(3)

_SAMPLES = 801
_RADIAL = 0.01  # radians for each relative step in range, under which a line runs along the beam
_STAGE_STEP = 2e-3  # of a scan's length: places that stray less than this from a line or a sheet lie on it


@dataclass(frozen=True, eq=False)
class Cut:
    """A line through a map: amplitudes against an angle in degrees, or the range in metres."""

    along: Floats
    amplitudes: Floats

    def extent(self) -> tuple[float, bool]:
        """The length of the peak above half power, and whether the scan reached both of its edges.

        A ripple does not end the peak, as a dip to half of that amplitude does.
        """
        peak = int(self.amplitudes.argmax())
        level = HALF_POWER * self.amplitudes[peak]
        edges, closed = [], True
        for outward in (slice(peak, None, -1), slice(peak, None)):
            along, amplitudes = self.along[outward], self.amplitudes[outward]
            in_lobe = np.minimum.accumulate(amplitudes) >= level / 2
            last = np.flatnonzero(in_lobe & (amplitudes >= level))[-1]
            pair = [min(last + 1, len(along) - 1), last]
            edges.append(np.interp(level, amplitudes[pair], along[pair]))
            closed &= bool(last + 1 < len(along))
        return float(edges[1] - edges[0]), closed


@dataclass(frozen=True, eq=False)
class SpotMap:
    """One beam's amplitude at each place, relative to an ideal beam focused there.

    `polar` has rows of azimuth and elevation in degrees, and of range in metres. `room_m` has those that
    each stands nearest to: x, z and y.
    """

    polar: Floats
    room_m: Floats
    amplitudes: Floats

    @property
    def peak(self) -> Floats:
        return self.polar[:, self.amplitudes.argmax()]

    @property
    def has_elevation(self) -> bool:
        return bool(self.polar[ELEVATION].any())

    @cached_property
    def scanned(self) -> list[int]:
        """The polar coordinates that chart the places: one for a line, two for a sheet, or all three."""
        polar = np.vstack([np.radians(self.polar[:RANGE]), self.polar[RANGE] / self.polar[RANGE].mean()])
        count, spreads = min(_dimensions(polar), _dimensions(self.room_m)), np.ptp(polar, axis=1)
        if count == 1:
            is_radial = spreads[:RANGE].max() < _RADIAL * spreads[RANGE]
            return [RANGE if is_radial else int(spreads[:RANGE].argmax())]
        if _dimensions(polar) > count:  # a flat sheet in the room
            spreads = np.ptp(self.room_m, axis=1)
        return sorted(np.argsort(-spreads)[:count].tolist())

    def cuts(self, through: Floats) -> list[Cut | None]:
        """Through a place, along each polar coordinate; None for one that was not scanned."""
        cuts: list[Cut | None] = [None] * 3
        for axis in self.scanned:
            if len(self.scanned) == 1:
                cuts[axis] = Cut(np.sort(self.polar[axis]), self.amplitudes[self.polar[axis].argsort()])
            else:
                along = _densely(self.polar[axis])
                cuts[axis] = _cut(along, self.between(through, {axis: along}))
        return cuts

    def between(self, through: Floats, varied: Mapping[int, Floats]) -> Floats:
        """Interpolated amplitudes, with the coordinates that are not `varied` as they are in `through`."""
        return np.asarray(self._interpolated(*(varied.get(axis, through[axis]) for axis in self.scanned)))

    @cached_property
    def _interpolated(self) -> Callable[..., Any]:
        from scipy.interpolate import LinearNDInterpolator

        return LinearNDInterpolator(self.polar[self.scanned].T, self.amplitudes, rescale=True)


@dataclass(frozen=True, eq=False)
class FocalSpot:
    beam: str
    settings: str
    measured: SpotMap
    predicted: SpotMap


def find_spots(run: Run) -> Iterator[FocalSpot]:
    """One for each beam in each setup. The path loss is taken out, and repeats are averaged in power."""
    scans = (each for each in run if held_beams(each) and each.state == "done")
    for settings, steps in groupby(scans, key=setup_words):
        places, measured, predicted = [], [], []
        for _, repeats in groupby(steps, key=lambda each: each.position):
            step, *others = repeats
            assert step.truth is not None
            place = step.truth.place
            x_m, y_m, z_m = place.position_m
            places.append([(place.angle_deg, place.elevation_deg, place.range_m), (x_m, z_m, y_m)])
            readings = [each.readings()[0] for each in (step, *others)]
            power = np.mean([each.amplitudes**2 for each in readings], axis=0)
            measured.append(np.sqrt(power) * step.truth.range_m)
            channel = channel_at(step.array, step.truth.place)
            predicted.append(np.abs(readings[0].beams.respond(channel)) / np.linalg.norm(channel))
        polar, room_m = np.transpose(places, (1, 2, 0))
        heard, theory = np.transpose(measured), np.transpose(predicted)
        # The rig's unit is its own, so one scale is fitted for all the beams.
        scale = np.sum(heard * theory) / np.sum(theory**2) if (heard * theory).any() else 1.0
        for name, one, other in zip(held_beams(step), heard / scale, theory, strict=True):
            yield FocalSpot(name, settings, SpotMap(polar, room_m, one), SpotMap(polar, room_m, other))


def _cut(along: Floats, amplitudes: Floats) -> Cut | None:
    inside = ~np.isnan(amplitudes)
    return Cut(along[inside], amplitudes[inside]) if inside.sum() > 1 else None


def _densely(values: Floats) -> Floats:
    return np.union1d(values, np.linspace(values.min(), values.max(), _SAMPLES))


def _dimensions(points: Floats) -> int:
    spreads = np.linalg.svd(points - points.mean(axis=1, keepdims=True), compute_uv=False)
    return max(1, int((spreads > _STAGE_STEP * spreads[0]).sum()))
