"""The config sections that describe an aperture: `[array]` and `[surface]`."""

import cmath
import math
import re
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from testbed._formats.tables import read_table
from testbed.algorithms._checks import MAX_ELEMENTS
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import LIGHT_M_PER_S, Aperture
from testbed.algorithms._geometry.line import Array
from testbed.algorithms._geometry.plane import PlanarArray
from testbed.algorithms._geometry.surface import MAX_STATES, ReflectingSurface
from testbed.drivers._config.settings import UNITS, Decibels, Degrees, Hertz, Metres, Settings

_WAVELENGTHS = re.compile(r"\s*(\d*\.?\d+)\s*(?:λ|lambda|wavelengths?)\s*", re.IGNORECASE)
_USUAL_WAVELENGTHS_APART = (0.05, 2.0)
_AXIS = re.compile(r"(?:^|[^a-z])([xyz])(?:$|[^a-z])")
_NUMBER = re.compile(r"(?i)#|n|no\.?|id|index|number|(cell|element)([ _](no\.?|id|index|number))?")

_Position = Annotated[tuple[Metres, ...], Field(min_length=2, max_length=3)]


class ArraySettings(Settings):
    """A line of `elements`, a grid of `rows` and `columns`, or any flat layout of `positions`."""

    elements: int | None = None
    frequency: Hertz
    spacing: Metres | None = None
    rows: int | None = None
    columns: int | None = None
    spacing_up: Metres | None = None  # the second of a pair that was given as `spacing`
    positions: Annotated[tuple[_Position, ...], Field(max_length=MAX_ELEMENTS)] | None = None
    _later = ("rows", "columns", "spacing_up", "positions")

    @model_validator(mode="before")
    @classmethod
    def _part_a_pair(cls, given: object) -> object:
        if isinstance(given, dict) and isinstance(pair := given.get("spacing"), list | tuple):
            if len(pair) != 2 or given.get("elements") is not None:
                raise InputError("spacing is one length, or with rows and columns a pair: [across, up]")
            return {**given, "spacing": pair[0], "spacing_up": pair[1]}
        return given

    @field_validator("spacing", "spacing_up", mode="before")
    @classmethod
    def _from_wavelengths(cls, given: object, info: ValidationInfo) -> object:
        if isinstance(given, str) and (match := _WAVELENGTHS.fullmatch(given[:64])):
            # A bad frequency has an error of its own.
            return float(match[1]) * (LIGHT_M_PER_S / (info.data.get("frequency") or 1.0))
        return given

    @model_validator(mode="after")
    def _is_an_array(self) -> Self:
        self.build()
        return self

    def build(self) -> Aperture:
        given = [
            key for key in ("elements", "rows", "columns", "positions") if getattr(self, key) is not None
        ]
        if given == ["elements"] and self.elements is not None and self.spacing_up is None:
            return Array(self.elements, self.frequency, self.spacing)
        if given == ["rows", "columns"] and self.rows is not None and self.columns is not None:
            across = (
                LIGHT_M_PER_S / self.frequency / 2
                if self.spacing is None and self.frequency
                else self.spacing
            )
            spacing = self.spacing if self.spacing_up is None else (across or 0.0, self.spacing_up)
            return PlanarArray(self.rows, self.columns, self.frequency, spacing)
        if given == ["positions"] and self.positions is not None:
            if self.spacing is not None or self.spacing_up is not None:
                raise InputError("positions say where every element is, so leave out spacing")
            return PlanarArray.from_positions(self.positions, self.frequency)
        raise InputError(
            "give elements for a line, both rows and columns for a grid, or positions for any flat layout; "
            f"it has {' and '.join(given) or 'none of them'}"
        )


class CellState(Settings):
    db: Annotated[Decibels, Field(ge=-200, le=60)] = 0.0
    phase_deg: Degrees = 0.0


class SurfaceSettings(Settings):
    feed_m: tuple[Metres, Metres, Metres]
    states: Annotated[tuple[CellState, ...], Field(max_length=MAX_STATES)] | None = None
    bits: Annotated[int, Field(ge=1, le=int(math.log2(MAX_STATES)))] | None = None

    @model_validator(mode="after")
    def _has_states(self) -> Self:
        if (self.states is None) == (self.bits is None):
            raise InputError("give either states, as [{ db = 0, phase_deg = 0 }, ...], or bits")
        return self

    def build(self, array: Aperture) -> ReflectingSurface:
        if self.states is not None:
            states = [cmath.rect(10 ** (each.db / 20), math.radians(each.phase_deg)) for each in self.states]
        else:
            count = 2 ** (self.bits or 1)
            states = np.exp(2j * np.pi * np.arange(count) / count).round(15).tolist()
        return ReflectingSurface(array, states, self.feed_m)


def question_spacing(frequency: float, given: object, where: str) -> None:
    """A bare number that makes an unusual array is more likely in wavelengths or millimetres."""
    least, most = _USUAL_WAVELENGTHS_APART
    for each in given if isinstance(given, list | tuple) else [given]:
        if isinstance(each, int | float) and not least <= (apart := each * frequency / LIGHT_M_PER_S) <= most:
            raise InputError(
                f"{where}, array.spacing: {each:g} m is {apart:.3g} wavelengths at this frequency. "
                f'Give its unit, as "{each:g} lambda" or "{each:g} mm", or confirm it as "{each:g} m".'
            )


def read_positions(path: Path) -> list[list[float]]:
    """A row for each element, in their order: x and z, or x, y and z. Lengths with no unit are in metres."""
    columns = read_table(path).columns
    named = [(match[1], column) for column in columns if (match := _AXIS.search(column.heading.text.lower()))]
    axes = "".join(sorted(axis for axis, _ in named))
    for column in columns:
        numbers = (
            column.numbers().tolist() if _NUMBER.fullmatch(column.heading.text) and column.is_numeric else []
        )
        if numbers != sorted(numbers):
            raise InputError(
                f"{path}: rows must be in the elements' order. Sort them by {column.heading.text!r}."
            )
    if axes in ("xz", "xy", "xyz"):  # a drawing's second axis is often called y
        columns = [column for _, column in sorted(named, key=lambda each: each[0])]
    elif len(columns) not in (2, 3) or any(column.heading.text for column in columns):
        headings = ", ".join(repr(column.heading.text[:30]) for column in columns[:12] if column.heading.text)
        raise InputError(
            f"{path} needs one column each headed x and z, in any unit, as in 'x (mm)'. "
            f"It has {headings or f'{len(columns)} columns with no heading'}."
        )
    if (count := len(columns[0].cells)) > MAX_ELEMENTS:
        raise InputError(f"{path} has {count:,} positions, and the limit is {MAX_ELEMENTS:,}.")
    return list(np.transpose([column.numbers({"": 1.0, **UNITS["length"]}) for column in columns]).tolist())
