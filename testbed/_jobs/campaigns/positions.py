"""Where the source goes: a grid, a list or a table of places, in polar or room coordinates.

In the room, the origin is the array's centre, x runs along it toward the last element, and y straight ahead.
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
from testbed.drivers._config.settings import UNITS, Degrees, Metres, Settings, in_units

MAX_POSITIONS = MAX_VALUES

_FORMS = (("sine", "range_m"), ("angle_deg", "range_m"), ("x_m", "y_m"))
_KEYS = ("sine", "angle_deg", "range_m", "x_m", "y_m")
_WANTED = "sine and range_m, angle_deg and range_m, or x_m and y_m"
_HEADINGS = {
    "sine": ("sine", "sin", "sin_theta", "sin_θ", "sin_angle"),
    "angle_deg": ("angle", "azimuth", "az", "theta", "θ", "bearing"),
    "range_m": ("range", "distance", "dist", "radius", "r"),
    "x_m": ("x", "x_position", "position_x", "pos_x", "x_pos"),
    "y_m": ("y", "y_position", "position_y", "pos_y", "y_pos"),
}
_LENGTHS = {**UNITS["length"], "ft": 0.3048, "in": 0.0254}
_SCALES: dict[str, Mapping[str, float]] = {"sine": {"": 1}, "angle_deg": UNITS["angle"]}
_ROUNDING = 0.03  # of the range: how far two forms of one place may lie apart


def _checked(key: str, value: float) -> float:
    if key == "sine" and not abs(value) <= 1:
        raise InputError(f"a sine lies from -1 to 1, not at {value:g}. For degrees, use angle_deg")
    if key == "angle_deg" and not abs(value) <= 90:
        raise InputError(f"an angle lies from -90° to 90°, with 0° straight ahead, not at {value:g}°")
    if key in ("range_m", "y_m") and not value > 0:
        raise InputError(f"the source must be in front of the array, not at {value:g} m")
    return value


def _plain_sine(value: object) -> object:
    if isinstance(value, bool) or (isinstance(value, str) and any(u in value for u in UNITS["angle"])):
        raise InputError(f"a sine is a plain number, not {value!r:.70}. For an angle, use angle_deg")
    return value.replace("−", "-") if isinstance(value, str) else value


_PlainSine = Annotated[float, BeforeValidator(_plain_sine), AfterValidator(partial(_checked, "sine"))]
_Azimuth = Annotated[Degrees, AfterValidator(partial(_checked, "angle_deg"))]
_Ahead = Annotated[Metres, AfterValidator(partial(_checked, "range_m"))]
_AnyRange = Annotated[
    float, Field(allow_inf_nan=True), in_units("length"), AfterValidator(partial(_checked, "range_m"))
]


class PlaceKeys(Settings):
    """The keys that give one place."""

    sine: _PlainSine | None = None
    angle_deg: _Azimuth | None = None
    range_m: _AnyRange | None = None
    x_m: Metres | None = None
    y_m: _Ahead | None = None

    def place(self, *, far: bool = False) -> Place | None:
        """None if no key is given. A beam may be `far`: a direction, with no range or an infinite one."""
        given = _given(self)
        if not given:
            return None
        if far and given.keys() & {"sine", "angle_deg"}:
            given.setdefault("range_m", math.inf)
        form = _form(given)
        if not far and given[form[1]] == math.inf:
            raise InputError("the source needs a finite range_m")
        return _polar(form, given[form[0]], given[form[1]])


class ListedPlace(PlaceKeys):
    @model_validator(mode="before")
    @classmethod
    def _from_a_pair(cls, given: Any) -> Any:
        is_pair = isinstance(given, list | tuple) and len(given) == 2
        return dict(zip(_FORMS[0], given, strict=True)) if is_pair else given

    @model_validator(mode="after")
    def _is_a_place(self) -> Self:
        if self.place() is None:
            raise InputError(f"give {_WANTED}")
        return self


class Positions(Settings):
    """Every combination of two series, a list, a file, or the places of a replayed rig."""

    sine: Annotated[tuple[_PlainSine, ...], BeforeValidator(series)] | None = None
    angle_deg: Annotated[tuple[_Azimuth, ...], BeforeValidator(partial(series, kind="angle"))] | None = None
    range_m: Annotated[tuple[_Ahead, ...], BeforeValidator(partial(series, kind="length"))] | None = None
    x_m: Annotated[tuple[Metres, ...], BeforeValidator(partial(series, kind="length"))] | None = None
    y_m: Annotated[tuple[_Ahead, ...], BeforeValidator(partial(series, kind="length"))] | None = None
    places: Annotated[tuple[ListedPlace, ...], BeforeValidator(series)] | None = None
    file: Path | None = None
    recorded: bool = False

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        grid = _given(self)
        if sum(map(bool, (grid, self.places, self.file, self.recorded))) != 1:
            raise InputError(f"give just one of these: a grid ({_WANTED}), places, file, or recorded = true")
        if grid and (count := math.prod(len(grid[key]) for key in _form(grid))) > MAX_POSITIONS:
            raise InputError(f"the grid has {count:,} places, and the limit is {MAX_POSITIONS:,}")
        return self

    def stated(self) -> list[Place]:
        """The places of a grid, with its second coordinate changing fastest, or of a list."""
        if grid := _given(self):
            form = _form(grid)
            return [_polar(form, *pair) for pair in product(grid[form[0]], grid[form[1]])]
        return [place for each in self.places or () if (place := each.place())]


def read_places(path: Path) -> list[Place]:
    """The places in a table whose header names the coordinates and their units."""
    table = read_table(path).columns
    if (count := len(table[0].cells)) > MAX_POSITIONS:
        raise InputError(f"{path} has {count:,} places, and the limit is {MAX_POSITIONS:,}.")
    columns = {key: column for key in _KEYS if (column := _column_for(key, table))}
    forms = [form for form in _FORMS if set(form) <= columns.keys()]
    if not forms:
        headings = ", ".join(repr(column.heading.text[:30]) for column in table[:12] if column.heading.text)
        raise InputError(
            f"{path} needs a header with {_WANTED}, in any unit, as in 'Range (cm)'. "
            f"It has {headings or 'none'}."
        )
    values = {key: _coordinates(key, columns[key]) for form in forms for key in form}
    first, *others = (list(map(partial(_polar, form), values[form[0]], values[form[1]])) for form in forms)
    for form, places in zip(forms[1:], others, strict=True):
        for row, (one, other) in enumerate(zip(first, places, strict=True)):
            if math.hypot(one.sine - other.sine, 1 - other.range_m / one.range_m) > _ROUNDING:
                raise InputError(
                    f"{columns[form[0]].place(row)}: this is not the place that {' and '.join(forms[0])} "
                    "give. Keep only one set of coordinates."
                )
    return first


def place_words(place: Place) -> str:
    x_m, y_m = place.range_m * place.sine, place.range_m * math.sqrt(1 - place.sine**2)
    return f"{place.angle_deg:+.2f}°, {place.range_m:.3f} m (x {x_m:+.3f} m, y {y_m:.3f} m)"


def _column_for(key: str, table: list[Column]) -> Column | None:
    found = [column for column in table if column.heading.name in _HEADINGS[key]]
    if len(found) > 1:
        raise InputError(
            f"{found[0].where}: columns {found[0].label} and {found[1].label} could both be {key}. Keep one."
        )
    return found[0] if found else None


def _coordinates(key: str, column: Column) -> list[float]:
    if key != "sine" and not column.unit:  # a wrong guess would send a stage to the wrong place
        example = "deg" if key == "angle_deg" else "m"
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


def _given(settings: PlaceKeys | Positions) -> dict[str, Any]:
    return {key: value for key in _KEYS if (value := getattr(settings, key)) is not None}


def _form(given: Mapping[str, object]) -> tuple[str, str]:
    for form in _FORMS:
        if given.keys() == set(form):
            return form
    raise InputError(f"give {_WANTED}; here there is {' and '.join(given)}")


def _polar(form: tuple[str, str], first: float, second: float) -> Place:
    if form[0] == "x_m":
        range_m = math.hypot(first, second)
        return Place(first / range_m, range_m)
    return Place(first if form[0] == "sine" else math.sin(math.radians(first)), second)
