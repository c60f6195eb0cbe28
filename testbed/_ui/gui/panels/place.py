"""The fields in which an operator types a place."""

import math

from testbed._jobs.station import Calibrate, Command, Doctor, Focus, Move
from testbed._ui.gui.panels.panel import Form, NumberBox
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._geometry.places import Place


def at(kind: type[Focus | Move | Doctor | Calibrate], place: Place) -> Command:
    """A command that is about one place."""
    return kind(sine=place.sine, range_m=place.range_m, elevation_sine=place.elevation_sine)


class PlaceFields:
    def __init__(self, form: Form, *, far: bool) -> None:
        """With `far`, a range of 0 stands for the far field."""
        self.angle = NumberBox(-90, 90, "°", decimals=2)
        self.elevation = NumberBox(-90, 90, "°", decimals=2)
        self.range = NumberBox(0 if far else 0.001, 1e6, " m", decimals=3, off="far" if far else "")
        form.field("Angle", "From broadside, positive toward the last element", self.angle)
        form.field("Elevation", "Positive upward", self.elevation)
        form.field("Range", "From the centre of the array" + far * "; 0 for the far field", self.range)
        self._form = form.form

    def suit(self, array: Aperture | None) -> None:
        self._form.setRowVisible(self.elevation, array is not None and sees_elevation(array))

    def follow(self, place: Place) -> None:
        self.angle.follow(place.angle_deg)
        self.elevation.follow(place.elevation_deg)
        self.range.follow(place.range_m)

    def place(self) -> Place:
        elevation_deg = 0.0 if self.elevation.isHidden() else self.elevation.exact()
        return Place.from_angles(self.angle.exact(), self.range.exact() or math.inf, elevation_deg)
