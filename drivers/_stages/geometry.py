"""Where a stage's axes lie in the room, and so which coordinates put the source at a place.

A point is (across, ahead, up) in metres from the array's centre: across is toward its last column, and
ahead is its broadside. Bearings turn from ahead toward across. Slides carry the source. A turntable pans
the array about its centre, and a tilting axis rides on the turntable.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._types import Floats
from testbed.drivers._config.settings import Degrees, Metres, Settings
from testbed.drivers._roles import PositionerSettings

_M_PER_UNIT = 1e-3
_DIGITS = 3  # as many as a controller reports
_EXACT_M = 1e-5  # above what rounding to those digits leaves
_LEAST_SKEW = 0.01  # between slides, as the volume that their unit steps span
_POINTS_AN_EDGE = 25

AxisPositions = dict[str, float]
_AxisPosition = Annotated[float, Field(ge=-1e6, le=1e6)]


class Axis(Settings):
    """A slide, in mm; or, with `degrees_per_unit`, a turntable or a tilting axis."""

    travel: tuple[_AxisPosition, _AxisPosition]
    direction_deg: Degrees | None = None
    elevation_deg: Annotated[Degrees, Field(ge=-90, le=90)] = 0.0
    degrees_per_unit: float | None = None
    broadside_at: _AxisPosition = 0.0
    tilts: bool = False

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        slides = self.direction_deg is not None or abs(self.elevation_deg) == 90
        if slides == bool(self.degrees_per_unit) or (self.tilts if slides else self.elevation_deg):
            raise InputError(
                "give direction_deg or elevation_deg = 90 for a slide, or else degrees_per_unit for a "
                "turntable, with tilts = true if it tilts"
            )
        if not self.travel[0] < self.travel[1]:
            raise InputError(f"travel must be [low, high], not {list(self.travel)}")
        return self

    def step_m(self) -> Floats:
        """How far one unit carries the source."""
        direction = Place.from_angles(0, 1, self.elevation_deg).direction
        return _M_PER_UNIT * (not self.degrees_per_unit) * _turned(direction, self.direction_deg or 0.0, 1, 0)

    def turn_deg(self, position: float) -> float:
        return (position - self.broadside_at) * (self.degrees_per_unit or 0.0)


class StageGeometry(PositionerSettings):
    origin_m: Annotated[tuple[Metres, ...], Field(min_length=2, max_length=3)]
    x: Axis | None = None
    y: Axis | None = None
    z: Axis | None = None
    tolerance_m: Annotated[Metres, Field(gt=0)] = 0.005

    @model_validator(mode="after")
    def _has_axes_that_differ(self) -> Self:
        turning = [axis.tilts for axis in self.axes.values() if axis.degrees_per_unit]
        if not self.axes or len(set(turning)) < len(turning):
            raise InputError(
                "a stage needs one to three of the tables x, y and z; at most one pans, and one tilts"
            )
        steps = np.array(
            [axis.step_m() / _M_PER_UNIT for axis in self.axes.values() if not axis.degrees_per_unit]
        )
        if len(steps) > 1 and np.linalg.det(steps @ steps.T) < _LEAST_SKEW**2:
            raise InputError("two slides have the same direction, or three lie in one plane")
        return self

    @property
    def axes(self) -> dict[str, Axis]:
        return {name: axis for name in "xyz" if (axis := getattr(self, name)) is not None}

    def check(self, array: Aperture) -> None:
        climbs = any(self.origin_m[2:]) or any(
            axis.tilts or axis.elevation_deg for axis in self.axes.values()
        )
        if climbs and not sees_elevation(array):
            raise InputError("a line cannot see elevation, so its stage must stay level with it.")

    def check_place(self, place: Place) -> None:
        self.coordinates_for(place)

    def place_at(self, coordinates: Mapping[str, float]) -> Place:
        """The source's, as the array sees it."""
        point = self._point([coordinates[name] for name in self.axes])
        return Place.from_position(*point.tolist()) if point.any() else Place(0.0, _EXACT_M)

    def coordinates_for(self, place: Place) -> AxisPositions:
        """Those that put the source at that place, or an `InputError` that says why none do."""
        if not (math.hypot(place.sine, place.elevation_sine) <= 1 and 0 < place.range_m < 1e6):
            raise InputError(
                "A stage needs a direction with sines from -1 to 1, and a finite range above zero."
            )
        wanted = np.array(place.position_m)
        nearest = self._nearest(wanted)
        best = {
            name: self._usable(axis, round(position, _DIGITS) + 0.0)
            for (name, axis), position in zip(self.axes.items(), nearest.tolist(), strict=True)
        }
        ends = [
            name
            for name, at in zip(best, nearest, strict=True)
            if round(at, _DIGITS) in self.axes[name].travel
        ]
        # A place may lie a little off what the axes reach, but not beyond their ends.
        is_beyond = ends and self._falls_short(nearest, wanted)
        if is_beyond or math.dist(self._point([*best.values()]), wanted) > self.tolerance_m:
            travels = ", ".join("{} {:g} to {:g}".format(name, *self.axes[name].travel) for name in ends)
            reached = self.place_at(best)
            raise InputError(
                f"The stage cannot put the source at {place}. The nearest that it can reach is {reached}, "
                f"{math.dist(reached.position_m, wanted):.3g} m away"
                + (f", at the end of its travel (in machine units, {travels})." if ends else ".")
            )
        return best

    def reach_m(self) -> list[Floats]:
        ends = [axis.travel for axis in self.axes.values()]
        return [
            np.array(
                [self._point([*rest[:n], at, *rest[n:]]) for at in np.linspace(*travel, _POINTS_AN_EDGE)]
            )
            for n, travel in enumerate(ends)
            for rest in product(*ends[:n], *ends[n + 1 :])
        ]

    def _usable(self, axis: Axis, position: float) -> float:
        """The nearest position within the travel that the controller may be sent to."""
        return position

    def _point(self, positions: Sequence[float] | Floats) -> Floats:
        """The source, in the array's own axes."""
        point, pan_deg, tilt_deg = np.array([*self.origin_m, 0.0][:3]), 0.0, 0.0
        for axis, position in zip(self.axes.values(), positions, strict=True):
            if not axis.degrees_per_unit:
                point += position * axis.step_m()
            elif axis.tilts:
                tilt_deg = axis.turn_deg(position)
            else:
                pan_deg = axis.turn_deg(position)
        return _turned(_turned(point, -pan_deg, 1, 0), -tilt_deg, 1, 2)

    def _nearest(self, wanted: Floats) -> Floats:
        """The positions within the travel that bring the source nearest to that point."""
        axes = self.axes.values()
        low, high = np.transpose([axis.travel for axis in axes])
        if not any(axis.degrees_per_unit for axis in axes):
            steps = np.transpose([axis.step_m() for axis in axes])
            exact: Floats = np.linalg.lstsq(steps, wanted - self._point(0 * low), rcond=None)[0]
            if ((low <= exact) & (exact <= high)).all():
                return exact

        from scipy.optimize import least_squares  # slow to import

        def miss_m(parts: Floats) -> Floats:
            return self._point(low + parts * (high - low)) - wanted

        fits = []
        # A turning axis can settle on the wrong side, so the corners are tried until one fit is exact.
        for start in [(0.5,) * len(low), *product((0.1, 0.9), repeat=len(low))]:
            fits.append(least_squares(miss_m, start, bounds=(0, 1), method="dogbox", gtol=1e-14))
            if np.linalg.norm(fits[-1].fun) < _EXACT_M:
                break
        return np.asarray(low + min(fits, key=lambda fit: fit.cost).x * (high - low))

    def _falls_short(self, positions: Floats, wanted: Floats) -> bool:
        """Whether going on past the end of an axis would bring the source nearer."""
        point = self._point(positions)
        for step in np.eye(len(positions)) * 10**-_DIGITS:
            along = self._point(positions + step) - point
            if abs(along @ (wanted - point)) > _EXACT_M * np.linalg.norm(along):
                return True
        return False


def _turned(point: Sequence[float] | Floats, degrees: float, start: int, toward: int) -> Floats:
    """The point, turned from one axis toward another."""
    turned = np.array(point, dtype=float)
    swung = complex(point[start], point[toward]) * cmath.rect(1, math.radians(degrees))
    turned[start], turned[toward] = swung.real, swung.imag
    return turned
