"""The base of every config section: strict keys, values with units, and errors that name the place."""

import re
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from testbed.algorithms._checks import InputError, suggestion

# Each unit in the first one of its row.
UNITS: dict[str, dict[str, float]] = {
    "frequency": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "length": {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6},
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "min": 60, "h": 3600},
    "angle": {"deg": 1, "°": 1, "degrees": 1, "rad": 57.29577951308232},
    "level": {"dB": 1},
}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?|[-+]?inf)\s*(\S*)", re.IGNORECASE)
_LONGEST_QUANTITY = 64


def parse_quantity(value: object, kind: str) -> object:
    """Text such as "100 GHz" as a number in the kind's first unit. Anything else passes through."""
    if isinstance(value, bool):
        raise InputError(f"expected a {kind}, not {str(value).lower()}")
    if not isinstance(value, str):
        return value
    units = {name.lower(): scale for name, scale in UNITS[kind].items()}
    text = value.strip().replace("−", "-")
    match = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST_QUANTITY else None
    if match is None or (match[2] and match[2].lower() not in units):
        raise InputError(f"{value!r:.70} is not a {kind}: give a number, in {' or '.join(UNITS[kind])}")
    # In decimal, "1.5 mm" is the very same float as 0.0015.
    return float(Decimal(match[1]) * Decimal(str(units.get(match[2].lower(), 1))))


def in_units(kind: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_quantity, kind=kind))


Hertz = Annotated[float, in_units("frequency")]
Metres = Annotated[float, in_units("length")]
Seconds = Annotated[float, in_units("time")]
Degrees = Annotated[float, in_units("angle")]
Decibels = Annotated[float, in_units("level")]
Sine = Annotated[float, Field(ge=-1, le=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Settings(BaseModel):
    """A frozen config section that refuses unknown keys, and NaN or inf where a field does not allow them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, ser_json_inf_nan="strings")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and cls.model_config["extra"] == "forbid":
            for key in given:
                if key not in cls.model_fields:
                    raise InputError(f"unknown key {key!r:.70}. {suggestion(str(key), cls.model_fields)}")
        return given


_S = TypeVar("_S", bound=BaseModel)


def validate(model: type[_S], given: object, where: str) -> _S:
    """`given` as that model, or an `InputError` that names `where`, the key and the rule."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise InputError(explain(error, where)) from None


def explain(error: ValidationError, where: str) -> str:
    """The first of pydantic's complaints, as one sentence."""
    first = error.errors()[0]
    key = ".".join(str(part) for part in first["loc"])
    if first["type"] == "missing":
        rule = "this key is required"
    elif first["type"] == "value_error":
        rule = str(first["ctx"]["error"])
    else:
        rule = f"{first['msg'].replace('Input should', 'must', 1)}, not {first['input']!r:.70}"
    return f"{where}{', ' + key if key else ''}: {rule}{'' if rule.endswith(('.', '?')) else '.'}"
