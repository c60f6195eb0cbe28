"""Where the source goes: a grid, a list or a table of places, in polar or room coordinates.

In the room, the origin is the array's centre, x runs across it, y straight ahead and z up.
"""

import math
from collections.abc import Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from testbed._formats.tables import Column, read_table
from testbed._jobs.campaigns.series import MAX_VALUES, series
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
from testbed.drivers._config.places import stated_place
from testbed.drivers._config.settings import UNITS, Degrees, Metres, Settings, in_units

MAX_POSITIONS = MAX_VALUES

_Form = tuple[str, ...]

_FORMS = (("sine", "range_m"), ("angle_deg", "range_m"), ("x_m", "y_m"))
# A form may have one of these too.
_RAISED = {"range_m": ("elevation_sine", "elevation_deg"), "y_m": ("z_m",)}
_VERTICAL = ("elevation_sine", "elevation_deg", "z_m")
_KEYS = ("sine", "angle_deg", "range_m", "x_m", "y_m", *_VERTICAL)
_WANTED = "sine and range_m, angle_deg and range_m, or x_m and y_m"
_WANTED_UP = "elevation_sine or elevation_deg with a range_m, and z_m with x_m and y_m"
_HEADINGS = {
    "sine": ("sine", "sin", "sin_theta", "sin_θ", "sin_angle"),
    "angle_deg": ("angle", "azimuth", "az", "theta", "θ", "bearing"),
    "range_m": ("range", "distance", "dist", "radius", "r"),
    "x_m": ("x", "x_position", "position_x", "pos_x", "x_pos"),
    "y_m": ("y", "y_position", "position_y", "pos_y", "y_pos"),
    "elevation_sine": ("elevation_sine", "sin_elevation", "sin_el"),
    "elevation_deg": ("elevation", "el", "elev"),
    "z_m": ("z", "z_position", "position_z", "pos_z", "z_pos"),
}
# Such a column may count from the floor, or from a mount, and not from the array.
_UNCLEAR_HEIGHTS = ("height", "h", "altitude", "alt", "up", "tilt", "pitch", "vertical")
_LENGTHS = {**UNITS["length"], "ft": 0.3048, "in": 0.0254}
_SCALES: dict[str, Mapping[str, float]] = {
    **{key: {"": 1} for key in ("sine", "elevation_sine")},
    **dict.fromkeys(("angle_deg", "elevation_deg"), UNITS["angle"]),
}
_ROUNDING = 0.03  # of the range: how far two forms of one place may lie apart


def _checked(key: str, value: float) -> float:
    if key.endswith("sine") and not abs(value) <= 1:
        raise InputError(
            f"a sine lies from -1 to 1, not at {value:g}. For degrees, use angle_deg or elevation_deg"
        )
    if key.endswith("_deg") and not abs(value) <= 90:
        raise InputError(f"an angle lies from -90° to 90°, with 0° straight ahead, not at {value:g}°")
    if key in ("range_m", "y_m") and not value > 0:
        raise InputError(f"the source must be in front of the array, not at {value:g} m")
    return value


def _plain_sine(value: object) -> object:
    if isinstance(value, bool) or (isinstance(value, str) and any(u in value for u in UNITS["angle"])):
        raise InputError(f"a sine is a plain number, not {value!r:.70}. For an angle, use angle_deg")
    return value.replace("−", "-") if isinstance(value, str) else value


_PlainSine = Annotated[float, BeforeValidator(_plain_sine), AfterValidator(partial(_checked, "sine"))]
_Bearing = Annotated[Degrees, AfterValidator(partial(_checked, "angle_deg"))]
_Ahead = Annotated[Metres, AfterValidator(partial(_checked, "range_m"))]
_AnyRange = Annotated[
    float, Field(allow_inf_nan=True), in_units("length"), AfterValidator(partial(_checked, "range_m"))
]


class CampaignPlace(Settings):
    """The keys that give one place."""

    sine: _PlainSine | None = None
    angle_deg: _Bearing | None = None
    range_m: _AnyRange | None = None
    x_m: Metres | None = None
    y_m: _Ahead | None = None
    elevation_sine: _PlainSine | None = None
    elevation_deg: _Bearing | None = None
    z_m: Metres | None = None
    _later = _VERTICAL

    def place(self, *, far: bool = False) -> Place | None:
        """None if no key is given. A beam may be `far`: a direction, with no range or an infinite one."""
        given = _given(self)
        if not given:
            return None
        if far and given.keys() & {"sine", "angle_deg"}:
            given.setdefault("range_m", math.inf)
        form = _form(given)
        if not far and given[form[-1]] == math.inf:
            raise InputError("the source needs a finite range_m")
        return _polar(form, *(given[key] for key in form))


class ListedPlace(CampaignPlace):
    @model_validator(mode="before")
    @classmethod
    def _from_a_list(cls, given: Any) -> Any:
        is_listed = isinstance(given, list | tuple) and len(given) in (2, 3)
        return dict(zip((*_FORMS[0], "elevation_sine"), given, strict=False)) if is_listed else given

    @model_validator(mode="after")
    def _is_a_place(self) -> Self:
        if self.place() is None:
            raise InputError(f"give {_WANTED}")
        return self


class Positions(Settings):
    """Every combination of two or three series, a list, a file, or the places of a replayed rig."""

    sine: Annotated[tuple[_PlainSine, ...], BeforeValidator(series)] | None = None
    angle_deg: Annotated[tuple[_Bearing, ...], BeforeValidator(partial(series, kind="angle"))] | None = None
    range_m: Annotated[tuple[_Ahead, ...], BeforeValidator(partial(series, kind="length"))] | None = None
    x_m: Annotated[tuple[Metres, ...], BeforeValidator(partial(series, kind="length"))] | None = None
    y_m: Annotated[tuple[_Ahead, ...], BeforeValidator(partial(series, kind="length"))] | None = None
    elevation_sine: Annotated[tuple[_PlainSine, ...], BeforeValidator(series)] | None = None
    elevation_deg: Annotated[tuple[_Bearing, ...], BeforeValidator(partial(series, kind="angle"))] | None = (
        None
    )
    z_m: Annotated[tuple[Metres, ...], BeforeValidator(partial(series, kind="length"))] | None = None
    places: Annotated[tuple[ListedPlace, ...], BeforeValidator(series)] | None = None
    file: Path | None = None
    recorded: bool = False
    _later = _VERTICAL

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        grid = _given(self)
        if sum(map(bool, (grid, self.places, self.file, self.recorded))) != 1:
            raise InputError(f"give just one of these: a grid ({_WANTED}), places, file, or recorded = true")
        if grid and (count := math.prod(len(grid[key]) for key in _form(grid))) > MAX_POSITIONS:
            raise InputError(f"the grid has {count:,} places, and the limit is {MAX_POSITIONS:,}")
        return self

    def stated(self) -> list[Place]:
        """The places of a grid, with its range or y changing fastest, or of a list."""
        if grid := _given(self):
            form = _form(grid)
            return [_polar(form, *values) for values in product(*(grid[key] for key in form))]
        return [place for each in self.places or () if (place := each.place())]


def read_places(path: Path, *, raised: bool) -> list[Place]:
    """The places in a table whose header names the coordinates and their units.

    Its elevation or z is read only if they may be `raised`: for a line, such a column is one more to ignore.
    """
    table = read_table(path).columns
    if (count := len(table[0].cells)) > MAX_POSITIONS:
        raise InputError(f"{path} has {count:,} places, and the limit is {MAX_POSITIONS:,}.")
    keys = [key for key in _KEYS if raised or key not in _VERTICAL]
    columns = {key: column for key in keys if (column := _column_for(key, table))}
    unclear = [column for column in table if column.heading.name in _UNCLEAR_HEIGHTS]
    if raised and unclear and columns.keys().isdisjoint(_VERTICAL):
        raise InputError(
            f"{path}, column {unclear[0].label}: if it counts from the array's centre, head it z or "
            "elevation. Otherwise remove it."
        )
    forms = [
        (first, *[key for key in _RAISED[last] if key in columns][:1], last)
        for first, last in _FORMS
        if {first, last} <= columns.keys()
    ]
    if (unused := [key for key in _VERTICAL if key in columns]) and forms and max(map(len, forms)) < 3:
        raise InputError(f"{path}, column {columns[unused[0]].label}: give {_WANTED_UP}.")
    if not forms:
        headings = ", ".join(repr(column.heading.text[:30]) for column in table[:12] if column.heading.text)
        raise InputError(
            f"{path} needs a header with {_WANTED}, in any unit, as in 'Range (cm)'. "
            f"It has {headings or 'none'}."
        )
    values = {key: _coordinates(key, columns[key]) for form in forms for key in form}
    first, *others = ([_polar_in(form, values, row, columns) for row in range(count)] for form in forms)
    for form, places in zip(forms[1:], others, strict=True):
        for row, (one, other) in enumerate(zip(first, places, strict=True)):
            apart = one.sine - other.sine, one.elevation_sine - other.elevation_sine
            if math.hypot(*apart, 1 - other.range_m / one.range_m) > _ROUNDING:
                raise InputError(
                    f"{columns[form[0]].place(row)}: this is not the place that {' and '.join(forms[0])} "
                    "give. Keep only one set of coordinates."
                )
    return first


def names_a_height(path: Path) -> bool:
    names = {*_UNCLEAR_HEIGHTS, *(name for key in _VERTICAL for name in _HEADINGS[key])}
    return any(column.heading.name in names for column in read_table(path).columns)


def place_words(place: Place) -> str:
    x_m, y_m, z_m = place.position_m
    up, z = (f"{place.elevation_deg:+.2f}° up, ", f", z {z_m:+.3f} m") if place.elevation_sine else ("", "")
    return f"{place.angle_deg:+.2f}°, {up}{place.range_m:.3f} m (x {x_m:+.3f} m, y {y_m:.3f} m{z})"


def _polar_in(
    form: _Form, values: Mapping[str, list[float]], row: int, columns: Mapping[str, Column]
) -> Place:
    try:
        return _polar(form, *(values[key][row] for key in form))
    except InputError as error:
        raise InputError(f"{columns[form[0]].place(row)}: {error}.") from None


def _column_for(key: str, table: list[Column]) -> Column | None:
    found = [column for column in table if column.heading.name in _HEADINGS[key]]
    if len(found) > 1:
        raise InputError(
            f"{found[0].where}: columns {found[0].label} and {found[1].label} could both be {key}. Keep one."
        )
    return found[0] if found else None


def _coordinates(key: str, column: Column) -> list[float]:
    if not key.endswith("sine") and not column.unit:  # a wrong guess would send a stage to the wrong place
        example = "deg" if key.endswith("_deg") else "m"
        raise InputError(
            f"{column.where}, column {column.label}: its unit is not stated. "
            f"Put it in the heading, as in '{column.heading.text:.30} ({example})'."
        )
    # Rounded, so that 35 cm is the very same float as 0.35 m.
    values = [float(f"{value:.15g}") for value in column.numbers(_SCALES.get(key, _LENGTHS))]
    for row, value in enumerate(values):
        try:
            if not math.isfinite(_checked(key, value)):
                raise InputError("it must be finite")
        except InputError as error:
            raise InputError(f"{column.place(row)}: {error}.") from None
    return values


def _given(settings: CampaignPlace | Positions) -> dict[str, Any]:
    return {key: value for key in _KEYS if (value := getattr(settings, key)) is not None}


def _form(given: Mapping[str, object]) -> _Form:
    """Its keys: across, up if there is one, and away."""
    for first, last in _FORMS:
        for form in ((first, last), *((first, up, last) for up in _RAISED[last])):
            if given.keys() == set(form):
                return form
    further = f". In three dimensions, give {_WANTED_UP}" if given.keys() & set(_VERTICAL) else ""
    raise InputError(f"give {_WANTED}; here there is {' and '.join(given)}{further}")


def _polar(form: _Form, *values: float) -> Place:
    return stated_place(dict(zip(form, values, strict=True)), Place(0.0, math.inf))
