"""A focal-spot scan: what each beam heard beside what theory predicts, and the size of its spot."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from testbed._runs.run import Run
from testbed._runs.summary import settings_words
from testbed._runs.table import held_beams
from testbed.algorithms._checks import Floats

HALF_POWER = 0.5**0.5
_SAMPLES = 801


@dataclass(frozen=True, eq=False)
class Cut:
    """A line through a map's peak: amplitudes against the angle in degrees, or the range in metres."""

    along: Floats
    amplitudes: Floats

    def extent(self) -> tuple[float, bool]:
        """The length of the peak above half power, and whether the scan reached both of its edges."""
        peak = int(self.amplitudes.argmax())
        level = HALF_POWER * self.amplitudes[peak]
        edges, closed = [], True
        for outward in (slice(peak, None, -1), slice(peak, None)):
            along, amplitudes = self.along[outward], self.amplitudes[outward]
            if (below := np.flatnonzero(amplitudes < level)).size:
                pair = [below[0], below[0] - 1]
                edges.append(np.interp(level, amplitudes[pair], along[pair]))
            else:
                edges.append(along[-1])
                closed = False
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
        """Whether the places lie on one arc, or one straight line."""
        points = np.column_stack(self.room_m)
        spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        return bool(_is_constant(self.ranges_m) or len(points) < 3 or spreads[1] < 1e-4 * spreads[0])

    def cuts(self) -> tuple[Cut | None, Cut | None]:
        """Across the beam, and along it. A scan of one line gives only one of them."""
        if not self.is_a_line:
            angle_deg, range_m = self.peak
            return self._cut(_through(self.angles_deg), range_m), self._cut(
                angle_deg, _through(self.ranges_m)
            )
        is_radial = np.ptp(np.radians(self.angles_deg)) < 1e-4 * np.ptp(self.ranges_m) / self.ranges_m.max()
        along = self.ranges_m if is_radial else self.angles_deg
        cut = Cut(np.sort(along), self.amplitudes[along.argsort()])
        return (None, cut) if is_radial else (cut, None)

    def _cut(self, angles_deg: Floats | float, ranges_m: Floats | float) -> Cut | None:
        from scipy.interpolate import griddata

        places = np.column_stack([self.angles_deg, self.ranges_m])
        wanted = np.column_stack(np.broadcast_arrays(angles_deg, ranges_m))
        if np.linalg.matrix_rank(places - places.mean(axis=0), tol=1e-9) < 2:
            return None
        amplitudes = griddata(places, self.amplitudes, wanted, rescale=True)
        inside = ~np.isnan(amplitudes)
        return Cut(wanted[inside, int(np.ndim(ranges_m))], amplitudes[inside]) if inside.any() else None


@dataclass(frozen=True, eq=False)
class Spot:
    beam: str
    settings: str
    measured: SpotMap
    predicted: SpotMap


def find_spots(run: Run) -> Iterator[Spot]:
    """One for each beam in each setup. The path loss is taken out, and repeats are averaged in power."""
    scans = (each for each in run if held_beams(each) and each.state == "done")
    for settings, steps in groupby(scans, key=lambda each: settings_words(each.settings)):
        places, measured, predicted = [], [], []
        for _, repeats in groupby(steps, key=lambda each: each.position):
            step, *others = repeats
            assert step.truth is not None
            places.append((math.degrees(math.asin(step.truth.sine)), step.truth.range_m))
            readings = [each.readings()[0] for each in (step, *others)]
            power = np.mean([each.amplitudes**2 for each in readings], axis=0)
            measured.append(np.sqrt(power) * step.truth.range_m)
            channel = step.array.channel(step.truth.sine, step.truth.range_m)
            predicted.append(np.abs(readings[0].beams._respond(channel)) / np.linalg.norm(channel))
        angles_deg, ranges_m = np.transpose(places)
        heard, theory = np.transpose(measured), np.transpose(predicted)
        # The rig's unit is its own, so one scale is fitted for all the beams.
        scale = np.sum(heard * theory) / np.sum(theory**2) if (heard * theory).any() else 1.0
        for name, one, other in zip(held_beams(step), heard / scale, theory, strict=True):
            yield Spot(
                name, settings, SpotMap(angles_deg, ranges_m, one), SpotMap(angles_deg, ranges_m, other)
            )


def _through(values: Floats) -> Floats:
    return np.union1d(values, np.linspace(values.min(), values.max(), _SAMPLES))


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-3 * np.abs(values).max())
