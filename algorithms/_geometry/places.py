"""Where a source is. x runs across the array, y straight ahead and z up."""

import math
from dataclasses import dataclass
from typing import Self

# What a fit varies: the sine, 1/r, and on a plane the elevation sine. In 1/r the far field is an ordinary
# point. An aperture takes as many of the three as it can see.
Coordinates = tuple[float, ...]
SINE, INVERSE, ELEVATION = range(3)
DIRECTION = slice(SINE, ELEVATION + 1, 2)


@dataclass(frozen=True)
class Place:
    """`sine` is x/r and `elevation_sine` is z/r. `range_m` is r, and `inf` for the far field."""

    sine: float
    range_m: float
    elevation_sine: float = 0.0

    @classmethod
    def at(cls, coordinates: Coordinates) -> Self:
        sine, inverse_m, *elevation = map(float, coordinates)
        return cls(sine, reciprocal(inverse_m), *elevation)

    @classmethod
    def from_angles(cls, angle_deg: float, range_m: float, elevation_deg: float = 0.0) -> Self:
        azimuth, elevation = math.radians(angle_deg), math.radians(elevation_deg)
        return cls(math.sin(azimuth) * math.cos(elevation), range_m, math.sin(elevation))

    @classmethod
    def from_position(cls, x_m: float, y_m: float, z_m: float = 0.0) -> Self:
        range_m = math.hypot(x_m, y_m, z_m)
        return cls(x_m / range_m, range_m, z_m / range_m)

    @property
    def coordinates(self) -> Coordinates:
        return self.sine, 1 / self.range_m, self.elevation_sine

    @property
    def direction(self) -> tuple[float, float, float]:
        ahead = math.sqrt(max(1 - self.sine**2 - self.elevation_sine**2, 0.0))
        return self.sine, ahead, self.elevation_sine

    @property
    def position_m(self) -> tuple[float, float, float]:
        x_m, y_m, z_m = (cosine and cosine * self.range_m for cosine in self.direction)  # 0 stays 0 at inf
        return x_m, y_m, z_m

    @property
    def angle_deg(self) -> float:
        """The azimuth."""
        return math.degrees(math.atan2(*self.direction[:2]) if self.elevation_sine else math.asin(self.sine))

    @property
    def elevation_deg(self) -> float:
        return math.degrees(math.asin(self.elevation_sine))

    @property
    def bearing(self) -> str:
        return f"{self.angle_deg:+.1f}°" + (f", {self.elevation_deg:+.1f}° up" if self.elevation_sine else "")

    def __str__(self) -> str:
        return f"{self.bearing}, " + ("far" if math.isinf(self.range_m) else f"{self.range_m:.3g} m")


def reciprocal(value: float) -> float:
    """Between a range and an inverse range."""
    return 1 / value if value else math.inf
