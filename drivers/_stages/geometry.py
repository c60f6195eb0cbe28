"""Where a stage's axes lie in the room, and so which coordinates put the source at a place.

A point in the room is (across, ahead) in metres from the array's centre: across is toward its last element,
and ahead is its broadside. Bearings turn from ahead toward across.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._types import Floats
from testbed.drivers._config.settings import Degrees, Metres, Settings
from testbed.drivers._roles import PositionerSettings

_M_PER_UNIT = 1e-3
_DIGITS = 3  # as many as a controller reports

AxisPositions = dict[str, float]
_AxisPosition = Annotated[float, Field(ge=-1e6, le=1e6)]


class Axis(Settings):
    """A slide that carries the source, in mm; or, with `degrees_per_unit`, a table under the array."""

    travel: tuple[_AxisPosition, _AxisPosition]
    direction_deg: Degrees | None = None
    degrees_per_unit: float | None = None
    broadside_at: _AxisPosition = 0.0

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.direction_deg is None) == (not self.degrees_per_unit):
            raise InputError("give direction_deg for a slide, or else degrees_per_unit for a turntable")
        if not self.travel[0] < self.travel[1]:
            raise InputError(f"travel must be [low, high], not {list(self.travel)}")
        return self

    def step_m(self) -> Floats:
        """How far one unit of a slide carries the source."""
        bearing = math.radians(self.direction_deg or 0.0)
        return np.array([_M_PER_UNIT * math.sin(bearing), _M_PER_UNIT * math.cos(bearing)])


class StageGeometry(PositionerSettings):
    origin_m: tuple[Metres, Metres]
    x: Axis | None = None
    y: Axis | None = None
    z: Axis | None = None
    tolerance_m: Annotated[Metres, Field(gt=0)] = 0.005

    @model_validator(mode="after")
    def _has_one_or_two_axes(self) -> Self:
        if len(self.axes) not in (1, 2) or len(self.axes) - len(self._slides) > 1:
            raise InputError("a stage needs one or two of the tables x, y and z, and at most one turntable")
        steps = [axis.step_m() / _M_PER_UNIT for axis in self._slides.values()]
        if len(steps) == 2 and abs(np.linalg.det(steps)) < 0.01:
            raise InputError("the two slides have the same direction")
        return self

    @property
    def axes(self) -> dict[str, Axis]:
        return {name: axis for name in "xyz" if (axis := getattr(self, name)) is not None}

    @property
    def _slides(self) -> dict[str, Axis]:
        return {name: axis for name, axis in self.axes.items() if axis.direction_deg is not None}

    def place_at(self, coordinates: Mapping[str, float]) -> Place:
        """The source's, as the array sees it."""
        across, ahead = self._point(coordinates)
        turn_deg = sum(
            (coordinates[name] - axis.broadside_at) * axis.degrees_per_unit
            for name, axis in self.axes.items()
            if axis.degrees_per_unit
        )
        return Place(math.sin(math.atan2(across, ahead) - math.radians(turn_deg)), math.hypot(across, ahead))

    def check_place(self, place: Place) -> None:
        self.coordinates_for(place)

    def coordinates_for(self, place: Place) -> AxisPositions:
        """Those that put the source at that place, or an `InputError` that says why none do."""
        sine, range_m = place.sine, place.range_m
        cannot = f"The stage cannot put the source at sine {sine:g}, {range_m:g} m"
        if not (abs(sine) <= 1 and 0 < range_m < 1e6):
            raise InputError(f"{cannot}: it needs a sine from -1 to 1, and a finite range above zero.")
        solutions = [
            {name: round(value, _DIGITS) + 0.0 for name, value in solution.items()}
            for solution in self._solutions(place)
        ]
        best = min(solutions, key=lambda solution: len(self._beyond_travel(solution)))
        reached = self.place_at(best)
        if math.dist(_point_at(reached), _point_at(place)) > self.tolerance_m:
            raise InputError(
                f"{cannot}: its axes come no nearer than sine {reached.sine:.4f}, {reached.range_m:.4f} m."
            )
        for name in self._beyond_travel(best):
            low, high = self.axes[name].travel
            raise InputError(
                f"{cannot}: {name} would be {best[name]:g}, and its travel is {low:g} to {high:g}."
            )
        return best

    def _beyond_travel(self, coordinates: AxisPositions) -> list[str]:
        axes = self.axes.items()
        return [name for name, axis in axes if not axis.travel[0] <= coordinates[name] <= axis.travel[1]]

    def _point(self, coordinates: Mapping[str, float]) -> Floats:
        moves = [coordinates[name] * axis.step_m() for name, axis in self._slides.items()]
        return np.asarray(sum(moves, np.array(self.origin_m)))

    def _solutions(self, place: Place) -> list[AxisPositions]:
        """The coordinates that come nearest, whatever the travel."""
        if len(self._slides) == len(self.axes):
            steps = np.transpose([axis.step_m() for axis in self._slides.values()])
            offset = np.subtract(_point_at(place), self.origin_m)
            return [
                dict(zip(self._slides, np.linalg.lstsq(steps, offset, rcond=None)[0].tolist(), strict=True))
            ]
        ((name, table),) = ((name, axis) for name, axis in self.axes.items() if axis.degrees_per_unit)
        assert table.degrees_per_unit
        return [
            slid | {name: table.broadside_at + (turn_deg + whole_turn) / table.degrees_per_unit}
            for slid in self._slid_to(place.range_m)
            for turn_deg in [math.degrees(math.atan2(*self._point(slid)) - math.asin(place.sine))]
            for whole_turn in (0, -360, 360)
        ]

    def _slid_to(self, range_m: float) -> list[AxisPositions]:
        """Where the one slide, if there is one, crosses the circle of that range."""
        for name, axis in self._slides.items():
            along_m = float(np.dot(self.origin_m, axis.step_m())) / _M_PER_UNIT
            half_chord_m = math.sqrt(max(range_m**2 - math.hypot(*self.origin_m) ** 2 + along_m**2, 0))
            return [{name: (side * half_chord_m - along_m) / _M_PER_UNIT} for side in (1, -1)]
        return [{}]


def _point_at(place: Place) -> tuple[float, float]:
    return place.range_m * place.sine, place.range_m * math.sqrt(1 - place.sine**2)
