"""The ways in which a source moves. A route gives its position at each time, which only ever goes forward."""

import cmath
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from testbed.algorithms._errors import InputError
from testbed.algorithms._types import Floats
from testbed.sim._scene.settings import Motion

Position = tuple[float, float, float]
Route = Callable[[float], Position]

_WALKING_M_PER_S = 1.5
_STRIDE_S = 0.05  # how often a walker looks where it is going
_STRIDES_A_TURN = (4, 20)  # it holds one rate of turn for 0.2 to 1 s
_HEADINGS_TRIED = 32
# Points just outside a unit circle, so that the circle is within their polygon.
_RIM = np.exp(2j * np.pi * np.arange(24) / 24) / math.cos(math.pi / 24)


def route_of(motion: Motion, start_m: Position, seed: int) -> Route:
    if motion.kind == "waypoints":
        return _through([(*point, 0.0)[:4] for point in motion.waypoints])
    if motion.kind == "walk":
        return Walk(motion, start_m, np.random.default_rng([seed, 6]))
    speed_m_per_s = motion.speed_m_per_s or _WALKING_M_PER_S
    if motion.to_m is not None:
        end_m = (*motion.to_m, start_m[2])[:3]
        return _through([(0.0, *start_m), (math.dist(start_m, end_m) / speed_m_per_s, *end_m)])
    x_m, y_m, z_m = start_m
    turn = 0.0 if motion.kind == "line" else -speed_m_per_s / motion.radius_m
    arc = Arc(complex(x_m, y_m), _velocity(motion, speed_m_per_s, 90.0), turn)
    if turn and arc.centre_m.imag <= motion.radius_m:
        raise InputError(
            "source.motion: this circle passes behind the array. Shrink radius_m, or start further out."
        )
    return partial(_along, arc, z_m)


def _velocity(motion: Motion, speed_m_per_s: float, usual_deg: float) -> complex:
    heading_deg = usual_deg if motion.heading_deg is None else motion.heading_deg
    return cmath.rect(speed_m_per_s, math.radians(90 - heading_deg))


def _through(waypoints: list[tuple[float, ...]]) -> Route:
    return partial(_between, np.array(waypoints).T.copy())


def _between(columns: Floats, time_s: float) -> Position:
    """In straight lines. It stands at the first waypoint until its time, and stays at the last."""
    x_m, y_m, z_m = (float(np.interp(time_s, columns[0], axis_m)) for axis_m in columns[1:])
    return x_m, y_m, z_m


def _along(arc: "Arc", z_m: float, time_s: float) -> Position:
    return arc.after(time_s).position_m(z_m)


class Arc(NamedTuple):
    """Level motion at a steady speed and rate of turn, in rad/s to the left. Vectors are x + jy."""

    at_m: complex
    velocity: complex
    turn: float

    @property
    def centre_m(self) -> complex:
        return self.at_m + 1j * self.velocity / self.turn

    def after(self, seconds: float) -> "Arc":
        half = self.turn * seconds / 2
        chord = self.velocity * cmath.rect(seconds * (math.sin(half) / half if half else 1), half)
        return Arc(self.at_m + chord, self.velocity * cmath.rect(1, 2 * half), self.turn)

    def position_m(self, z_m: float) -> Position:
        return self.at_m.real, self.at_m.imag, z_m


class Walk:
    """Random turns at a steady speed and height. It always keeps room for its tightest circle in its region.

    If it starts with no such room, it makes for the region's middle.
    """

    def __init__(self, motion: Motion, start_m: Position, rng: np.random.Generator) -> None:
        self._motion, self._rng, self._z_m = motion, rng, start_m[2]
        range_m = math.hypot(*start_m)
        self._near_m, self._far_m = motion.range_m or (range_m / 2, range_m * 2)
        # The largest circle in the region. A walk needs half of its radius to turn in.
        near_m, far_m = (math.sqrt(max(m**2 - self._z_m**2, 0)) for m in (self._near_m, self._far_m))
        room_m = min((far_m - near_m) / 2, far_m * motion.widest_sine / (1 + motion.widest_sine))
        self._middle_m, fastest = 1j * (far_m - room_m), math.sqrt(motion.acceleration_m_per_s2 * room_m / 2)
        speed_m_per_s = motion.speed_m_per_s or min(_WALKING_M_PER_S, fastest)
        if not 0 < speed_m_per_s <= fastest:
            raise InputError(
                f"source.motion: this walk has room to turn at {fastest:.2g} m/s at most. "
                "Lower speed_m_per_s, widen range_m, or raise acceleration_m_per_s2."
            )
        self._sharpest = motion.acceleration_m_per_s2 / speed_m_per_s
        self._strides = self._strides_left = 0
        self._wish = 0.0
        at_m = complex(*start_m[:2])
        inward_deg = 90 - math.degrees(cmath.phase(self._middle_m - at_m))
        headings_deg = [*rng.uniform(-180, 180, _HEADINGS_TRIED), inward_deg]
        arcs = [Arc(at_m, _velocity(motion, speed_m_per_s, each), 0.0) for each in headings_deg]
        self._arc = self._steered(next((arc for arc in arcs if self._escape(arc)), arcs[-1]))

    def __call__(self, time_s: float) -> Position:
        while time_s >= (self._strides + 1) * _STRIDE_S:
            self._arc = self._steered(self._arc.after(_STRIDE_S))
            self._strides += 1
        return self._arc.after(time_s - self._strides * _STRIDE_S).position_m(self._z_m)

    def _steered(self, arc: Arc) -> Arc:
        if not self._strides_left:
            self._strides_left = int(self._rng.integers(*_STRIDES_A_TURN))
            self._wish = self._rng.uniform(-self._sharpest, self._sharpest)
        self._strides_left -= 1
        wished = arc._replace(turn=self._wish)
        if self._escape(wished.after(_STRIDE_S)):
            return wished
        inward = cmath.phase((self._middle_m - arc.at_m) / arc.velocity)
        return self._escape(arc) or arc._replace(turn=math.copysign(self._sharpest, inward))

    def _escape(self, arc: Arc) -> Arc | None:
        """A tightest circle from there that stays in the region."""
        for turn in (self._sharpest, -self._sharpest):
            circle = arc._replace(turn=turn)
            rim_m = circle.centre_m + abs(arc.velocity / turn) * _RIM
            ranges_m = np.hypot(np.abs(rim_m), self._z_m)
            inside = (np.abs(rim_m.real) <= self._motion.widest_sine * ranges_m) & (rim_m.imag > 0)
            if inside.all() and self._near_m <= ranges_m.min() and ranges_m.max() <= self._far_m:
                return circle
        return None
