"""What the user says of a sweep file, where the file itself leaves doubt."""

import os
import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from testbed.algorithms._checks import MAX_PROBES
from testbed.algorithms._errors import InputError
from testbed.drivers._config.settings import Degrees, Settings

LevelUnit = Literal["amplitude", "power", "dB", "loss"]
AngleUnit = Literal["index", "sine", "deg", "rad"]

_SYNONYMS = {
    "db": "dB",
    "dbm": "dB",
    "sin": "sine",
    "degrees": "deg",
    "radians": "rad",
    "comma": ",",
    "point": ".",
}


def _usual_spelling(word: object) -> object:
    return _SYNONYMS.get(word.lower(), word.lower()) if isinstance(word, str) else word


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, os.PathLike | int) else value


def _as_names(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


def _as_beam_numbers(value: object) -> object:
    """Text such as `0,60-63` as the numbers that it lists."""
    if not isinstance(value, str):
        return _as_names(value)
    numbers: list[int] = []
    for part in value.split(","):
        match = re.fullmatch(r"\s*(\d{1,6})(?:-(\d{1,6}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else ()
        if not span or len(numbers) > MAX_PROBES:
            raise InputError(f"expected beam numbers such as 0,60-63, not {value!r:.70}")
        numbers.extend(span)
    return numbers


_Spelt = BeforeValidator(_usual_spelling)
_Name = Annotated[str, BeforeValidator(_as_text)]


class Hints(Settings):
    """Each is an option of `read_sweeps`, which describes them, and a flag of `testbed estimate`."""

    unit: Annotated[LevelUnit, _Spelt] | None = None
    angles: _Name | None = None
    elevations: _Name | None = None
    patterns: _Name | None = None
    angle_unit: Annotated[AngleUnit, _Spelt] | None = None
    broadside_deg: Annotated[Degrees, Field(ge=-360, le=360)] | None = None
    beams: Annotated[int, Field(ge=4, le=MAX_PROBES)] | None = None
    first_beam: Annotated[int, Field(ge=-MAX_PROBES, le=MAX_PROBES)] | None = None
    skip_beams: Annotated[tuple[int, ...], BeforeValidator(_as_beam_numbers)] = ()
    sweep: Annotated[tuple[_Name, ...], BeforeValidator(_as_names)] = ()
    leave_out: Annotated[tuple[_Name, ...], BeforeValidator(_as_names)] = ()
    layout: Annotated[Literal["columns", "rows"], _Spelt] | None = None
    sheet: str | None = None
    variable: str | None = None
    decimal: Annotated[Literal[".", ","], _Spelt] | None = None
