"""What a stage's coordinates do to the source. A point is a complex number: ahead + j·across, in metres."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass

from testbed.sim._scene import Scene


@dataclass(frozen=True)
class Carriage:
    """`slides` has each one's bearing in degrees; `turntables`, each one's broadside and degrees a unit."""

    scene: Scene
    origin: complex
    slides: Mapping[str, float]
    turntables: Mapping[str, tuple[float, float]]

    def carry(self, coordinates: Mapping[str, float]) -> None:
        point = self.origin
        for name, bearing_deg in self.slides.items():
            point += cmath.rect(coordinates[name] / 1000, math.radians(bearing_deg))
        for name, (broadside, degrees_per_unit) in self.turntables.items():
            point /= cmath.rect(1, math.radians((coordinates[name] - broadside) * degrees_per_unit))
        self.scene.move_to(math.sin(cmath.phase(point)), max(abs(point), 1e-3))
