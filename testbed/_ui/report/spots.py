"""A focal-spot scan: what each beam heard beside what theory predicts, and the size of its spot."""

from collections.abc import Callable, Iterator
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
_SAMPLES = 801


@dataclass(frozen=True, eq=False)
class Cut:
    """A line through a map: amplitudes against the angle in degrees, or the range in metres."""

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
    """One beam's amplitude at each place, relative to an ideal beam focused there."""

    angles_deg: Floats
    ranges_m: Floats
    amplitudes: Floats

    @property
    def peak(self) -> tuple[float, float]:
        at = self.amplitudes.argmax()
        return float(self.angles_deg[at]), float(self.ranges_m[at])

    @property
    def room_m(self) -> tuple[Floats, Floats]:
        angles = np.radians(self.angles_deg)
        return self.ranges_m * np.sin(angles), self.ranges_m * np.cos(angles)

    @property
    def is_a_line(self) -> bool:
        """Whether the places lie on one straight line, in the room or in angle and range."""
        polar = np.radians(self.angles_deg), self.ranges_m / self.ranges_m.mean()
        return _is_straight(*self.room_m) or _is_straight(*polar)

    def cuts(self, through: tuple[float, float]) -> tuple[Cut | None, Cut | None]:
        """Across the beam and along it, at an angle and a range. A scan of one line gives only one."""
        if not self.is_a_line:
            angle_deg, range_m = through
            angles_deg, ranges_m = _densely(self.angles_deg), _densely(self.ranges_m)
            across, along = self._surface(angles_deg, range_m), self._surface(angle_deg, ranges_m)
            return _cut(angles_deg, across), _cut(ranges_m, along)
        is_radial = np.ptp(np.radians(self.angles_deg)) < 0.01 * np.ptp(self.ranges_m) / self.ranges_m.max()
        along = self.ranges_m if is_radial else self.angles_deg
        cut = Cut(np.sort(along), self.amplitudes[along.argsort()])
        return (None, cut) if is_radial else (cut, None)

    @cached_property
    def _surface(self) -> Callable[..., Any]:
        from scipy.interpolate import LinearNDInterpolator

        places = np.column_stack([self.angles_deg, self.ranges_m])
        return LinearNDInterpolator(places, self.amplitudes, rescale=True)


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
            places.append((step.truth.place.angle_deg, step.truth.range_m))
            readings = [each.readings()[0] for each in (step, *others)]
            power = np.mean([each.amplitudes**2 for each in readings], axis=0)
            measured.append(np.sqrt(power) * step.truth.range_m)
            channel = channel_at(step.array, step.truth.place)
            predicted.append(np.abs(readings[0].beams.respond(channel)) / np.linalg.norm(channel))
        angles_deg, ranges_m = np.transpose(places)
        heard, theory = np.transpose(measured), np.transpose(predicted)
        # The rig's unit is its own, so one scale is fitted for all the beams.
        scale = np.sum(heard * theory) / np.sum(theory**2) if (heard * theory).any() else 1.0
        for name, one, other in zip(held_beams(step), heard / scale, theory, strict=True):
            yield FocalSpot(
                name, settings, SpotMap(angles_deg, ranges_m, one), SpotMap(angles_deg, ranges_m, other)
            )


def _cut(along: Floats, amplitudes: Floats) -> Cut | None:
    inside = ~np.isnan(amplitudes)
    return Cut(along[inside], amplitudes[inside]) if inside.sum() > 1 else None


def _densely(values: Floats) -> Floats:
    return np.union1d(values, np.linspace(values.min(), values.max(), _SAMPLES))


def _is_straight(x: Floats, y: Floats) -> bool:
    """To within the steps of a stage."""
    spreads = np.linalg.svd([x - x.mean(), y - y.mean()], compute_uv=False)
    return bool(len(x) < 3 or spreads[1] <= 2e-3 * spreads[0])
