"""Recognising the beams of a DFT sweep behind labels that were rounded when they were saved."""

from dataclasses import dataclass

import numpy as np

from testbed._formats.sweep_files.hints import AngleUnit
from testbed.algorithms._checks import MAX_PROBES
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._types import Floats, Indices

_SLACK = 0.01  # of the step between beams: single precision, or another value of π


def is_usual_count(array: Aperture, count: int) -> bool:
    """Whether a DFT sweep on this array is likely to have that many beams."""
    if sees_elevation(array):
        return count == len(array.sweep())
    return count > 0 and (count % array.elements == 0 or count % len(array.sweep()) == 0)


def rounding_of(labels: Floats) -> Floats:
    """How far each label may be from its true value, if all were cut to some decimals or some figures."""
    sizes = 10 ** np.floor(np.log10(np.maximum(np.abs(labels), 1e-12)))

    def half_step(values: Floats) -> float:
        exact = (d for d in range(9) if np.allclose(values, values.round(d), rtol=2e-7, atol=0))
        return 0.5 * 10.0 ** -next(exact, 9)

    return np.asarray(np.maximum(half_step(labels), sizes * half_step(labels / sizes)))


@dataclass(frozen=True, eq=False)
class Bearings:
    """Beams by the sine that each one's label gives, and the least and most that it could have been."""

    sines: Floats
    least: Floats
    most: Floats

    def __getitem__(self, rows: Indices) -> "Bearings":
        return Bearings(self.sines[rows], self.least[rows], self.most[rows])

    def as_whole_sweep(self, array: Aperture) -> Floats | None:
        """The exact sines, if these are each beam of a DFT sweep once. Equal labels keep their order."""
        count = len(self.sines)
        falling = (np.diff(self.sines) <= 0).all()
        order = np.arange(count)[::-1] if falling else np.argsort(self.sines, kind="stable")
        exact = np.empty(count)
        exact[order] = array.sweep(count).sines
        # Labels such as -1, -0.9, … 1 mean what they say, although a DFT sweep rounds to them too.
        even = np.ptp(np.diff(self.sines[order])) < 1e-9
        if even and np.abs(exact - self.sines).max() > 0.2 / count:
            return None
        return exact if self._allow(exact, count) else None

    def as_part_of_sweep(self, array: Aperture) -> Floats | None:
        """The exact sines, if each label picks out one beam of a usual DFT sweep."""
        for count in (len(array.sweep()), *(array.elements * times for times in (1, 2, 4))):
            if count <= MAX_PROBES and (self.most - self.least).max() < 1.2 / count:
                nearest = np.clip(np.round((self.sines * count + count - 1) / 2), 0, count - 1)
                exact = array.sweep(count).sines[nearest.astype(np.intp)]
                if self._allow(exact, count):
                    return exact
        return None

    def _allow(self, exact: Floats, count: int) -> bool:
        slack = _SLACK * 2 / count
        return bool(((self.least - slack <= exact) & (exact <= self.most + slack)).all())


def bearings_of(values: Floats, unit: AngleUnit, broadside_deg: float) -> Bearings | None:
    """None if a label lies behind the array, or is no sine."""
    rounding = rounding_of(values)
    if unit == "sine":
        inside = (np.abs(values) <= 1 + 1e-6).all()
        return Bearings(np.clip(values, -1, 1), values - rounding, values + rounding) if inside else None
    if unit == "rad":
        values, rounding = np.degrees(values), np.degrees(rounding)
    angles_deg = (values - broadside_deg + 180) % 360 - 180
    if (np.abs(angles_deg) > 90.001 + np.minimum(rounding, 0.5)).any():
        return None
    return Bearings(
        *np.sin(np.radians(np.clip([angles_deg, angles_deg - rounding, angles_deg + rounding], -90, 90)))
    )


def on_dft_beams(bearings: Bearings, array: Aperture) -> Floats | None:
    if sees_elevation(array):
        return None
    exact = bearings.as_whole_sweep(array)
    return bearings.as_part_of_sweep(array) if exact is None else exact


def lie_on_dft_beams(values: Floats, array: Aperture, broadside_deg: float) -> bool:
    """Whether these labels are the directions of DFT beams, which would be no accident."""
    readings = filter(None, (bearings_of(values, unit, broadside_deg) for unit in ("sine", "rad", "deg")))
    is_fine = (values != np.round(values)).any()
    return bool(is_fine) and any(on_dft_beams(bearings, array) is not None for bearings in readings)
