"""The base of every config section: strict keys, values with units, and errors that name the place."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, ClassVar, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_serializer,
    model_validator,
)

from testbed.algorithms._errors import InputError
from testbed.drivers._config.keys import UnknownKey

# Each unit in the first one of its row.
UNITS: dict[str, dict[str, float]] = {
    "frequency": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "length": {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6},
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "min": 60, "h": 3600},
    "angle": {"deg": 1, "°": 1, "degrees": 1, "rad": 57.29577951308232},
    "level": {"dB": 1},
    "power": {"dBm": 1},
}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?|[-+]?inf)\s*(\S*)", re.IGNORECASE)
_LONGEST_QUANTITY = 64


def parse_quantity(value: object, kind: str) -> object:
    """Text such as "100 GHz" as a number in the kind's first unit. Anything else passes through."""
    if isinstance(value, bool):
        raise InputError(f"expected a number, not {str(value).lower()}")
    if not isinstance(value, str):
        return value
    units = {name.lower(): scale for name, scale in UNITS[kind].items()}
    # A comma before three digits may group thousands, and is refused.
    text = re.sub(r"(?<=\d),(?!\d{3}\b)(?=\d)", ".", value.strip().replace("−", "-"), count=1)
    match = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST_QUANTITY else None
    if match is None or (match[2] and match[2].lower() not in units):
        names = ", ".join(name for name in UNITS[kind] if name.isascii())
        raise InputError(f"{value!r:.70} is no {kind}: give a number such as 1.5, and a unit ({names})")
    # In decimal, "1.5 mm" is the very same float as 0.0015.
    return float(Decimal(match[1]) * Decimal(str(units.get(match[2].lower(), 1))))


def as_number(value: object) -> object:
    """Text such as "28 GHz" in Hz, metres or the like. Anything else stays as it is."""
    for kind in UNITS if isinstance(value, str) else ():
        with suppress(InputError):
            return parse_quantity(value, kind)
    return value


def _question_degrees(value: object) -> object:
    """A sine past 1, or one with a unit, was most likely meant as an angle."""
    if isinstance(value, str):
        has_unit = value.strip().lower().endswith(tuple(UNITS["angle"]))
        value = parse_quantity(value, "angle") if has_unit else value.replace("−", "-")
    else:
        has_unit = False
    if isinstance(value, int | float) and abs(value) <= 90 and (has_unit or abs(value) > 1):
        sine = math.sin(math.radians(value))
        raise InputError(f"a sine lies from -1 to 1 and has no unit. For {value:g}°, give {sine:.4g}")
    return value


def _question_hertz(value: object) -> object:
    """No radio works below a kilohertz."""
    hertz = parse_quantity(value, "frequency")
    if isinstance(hertz, int | float) and 0 < hertz < 1e3:
        raise InputError(f'a bare number is in Hz. Is it "{hertz:g} MHz" or "{hertz:g} GHz"?')
    return hertz


def in_units(kind: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_quantity, kind=kind))


Hertz = Annotated[float, in_units("frequency")]
RadioHertz = Annotated[float, BeforeValidator(_question_hertz)]
Metres = Annotated[float, in_units("length")]
Seconds = Annotated[float, in_units("time")]
Degrees = Annotated[float, in_units("angle")]
Decibels = Annotated[float, in_units("level")]
Dbm = Annotated[float, in_units("power")]
Sine = Annotated[float, Field(ge=-1, le=1), BeforeValidator(_question_degrees)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Settings(BaseModel):
    """A frozen config section that refuses unknown keys, and NaN or inf where a field does not allow them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, ser_json_inf_nan="strings")
    # Keys that the first release lacks. They are stored only where used, so that it can read the rest.
    _later: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _leave_out_unused_later_keys(self, dump: Callable[[Any], Any]) -> Any:
        table = dump(self)
        for key in self._later:
            if getattr(self, key) == type(self).model_fields[key].default:
                table.pop(key, None)
        return table

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and cls.model_config["extra"] == "forbid":
            for key in given:
                if key not in cls.model_fields:
                    raise UnknownKey(str(key), cls)
        return given

    @field_validator("*", mode="wrap")
    @classmethod
    def _refuse_booleans_as_numbers(cls, given: Any, convert: Callable[[Any], Any]) -> Any:
        if _became_a_number(given, value := convert(given)):
            raise InputError("expected a number, not true or false")
        return value


def _became_a_number(given: object, value: object) -> bool:
    if isinstance(given, list | tuple) and isinstance(value, list | tuple):
        return any(map(_became_a_number, given, value))
    return isinstance(given, bool | np.bool_) and type(value) in (int, float)


_S = TypeVar("_S", bound=BaseModel)


def validate(model: type[_S], given: object, where: str) -> _S:
    """`given` as that model, or an `InputError` that names `where`, the key and the rule."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise InputError(explain(error, where, model)) from None


def explain(error: ValidationError, where: str, model: type[BaseModel] | None = None) -> str:
    """The first of pydantic's complaints, as one sentence. `model` lets it say where a stray key belongs."""
    # A misspelt key explains a missing one.
    first = min(error.errors(), key=lambda each: each["type"] == "missing")
    key = ".".join(str(part) for part in first["loc"])
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, UnknownKey) and model is not None:
        rule = cause.explained(model)
    elif first["type"] == "value_error":
        rule = str(cause)
    elif first["type"] == "missing":
        rule = "this key is required"
    elif first["type"] in ("model_type", "dict_type"):
        rule = f"must be a [section] of keys, not {first['input']!r:.70}"
    else:
        rule = f"{first['msg'].replace('Input should', 'must', 1)}, not {first['input']!r:.70}"
    return f"{where}{', ' + key if key else ''}: {rule}{'' if rule.endswith(('.', '?')) else '.'}"
