"""A place in a config, in any of the ways that people state one."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
from testbed.drivers._config.settings import Degrees, Metres, Settings, Sine

Angle = Annotated[Degrees, Field(ge=-90, le=90)]

_CARTESIAN = ("x_m", "y_m", "z_m")
_POLAR = ("sine", "angle_deg", "elevation_sine", "elevation_deg", "range_m")
_PAIRS = (("sine", "angle_deg"), ("elevation_sine", "elevation_deg"))


class PlaceKeys(Settings):
    """`sine` or `angle_deg`, `elevation_sine` or `elevation_deg`, and `range_m`; or a position."""

    sine: Sine | None = None
    angle_deg: Angle | None = None
    elevation_sine: Sine | None = None
    elevation_deg: Angle | None = None
    range_m: Annotated[Metres, Field(gt=0)] | None = None
    x_m: Metres | None = None
    y_m: Annotated[Metres, Field(ge=0)] | None = None
    z_m: Metres | None = None


def stated_place(keys: Mapping[str, Any], default: Place) -> Place:
    """The place that checked keys give. What they leave out is the default's."""
    given = {key for key in (*_POLAR, *_CARTESIAN) if keys.get(key) is not None}
    for first, second in (*_PAIRS, *((polar, axis) for polar in _POLAR for axis in _CARTESIAN)):
        if {first, second} <= given:
            raise InputError(f"{first} and {second} both say where it is: give one of them")
    if given & set(_CARTESIAN):
        if not {"x_m", "y_m"} <= given or not any(
            position_m := [keys.get(axis) or 0.0 for axis in _CARTESIAN]
        ):
            raise InputError("a position needs x_m (across) and y_m (ahead), and cannot be the origin")
        return Place.from_position(*position_m)
    elevation = keys["elevation_sine"] if "elevation_sine" in given else default.elevation_sine
    if "elevation_deg" in given:
        elevation = math.sin(math.radians(keys["elevation_deg"]))
    sine = keys["sine"] if "sine" in given else default.sine
    if "angle_deg" in given:
        sine = math.sin(math.radians(keys["angle_deg"])) * math.sqrt(1 - elevation**2)
    if math.hypot(sine, elevation) > 1 + 1e-12:
        raise InputError(f"no direction has a sine of {sine:.3g} and an elevation sine of {elevation:.3g}")
    return Place(sine, keys["range_m"] if "range_m" in given else default.range_m, elevation)


def make_room(section: dict[str, Any], key: str, default: Place) -> None:
    """Take out of a section the keys that `key` displaces. Whatever else they said of the place is kept."""
    others = _POLAR if key in _CARTESIAN else _CARTESIAN if key in _POLAR else ()
    if stated := {name: section.pop(name) for name in others if name in section}:
        place = stated_place(vars(PlaceKeys.model_validate(stated)), default)
        if key in _CARTESIAN:
            section |= dict(zip(_CARTESIAN, place.position_m, strict=True)) | section
        else:
            section |= {
                "angle_deg": place.angle_deg,
                "elevation_deg": place.elevation_deg,
                "range_m": place.range_m,
            }
    for pair in _PAIRS:
        if key in pair:
            section.pop(pair[1 - pair.index(key)], None)
