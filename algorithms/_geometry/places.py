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

    @property
    def coordinates(self) -> Coordinates:
        return self.sine, 1 / self.range_m, self.elevation_sine

    @property
    def angle_deg(self) -> float:
        """The azimuth."""
        across = math.sqrt(1 - self.elevation_sine**2)
        return math.degrees(math.asin(min(max(self.sine / across, -1), 1))) if across else 0.0

    def __str__(self) -> str:
        return f"{self.angle_deg:+.1f}°, " + ("far" if math.isinf(self.range_m) else f"{self.range_m:.3g} m")


def reciprocal(value: float) -> float:
    """Between a range and an inverse range."""
    return 1 / value if value else math.inf
