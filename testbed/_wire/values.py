"""The part of a station's state that tells of its rig, and the values that only the wire has.

Each field's annotation says how it is written and read, so there is no codec to keep in step.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, ConfigDict, PlainSerializer, TypeAdapter, ValidationError

from testbed._formats.records import ArrayField, RangeOrFar, Record, TruthField, plain
from testbed._wire.envelopes import WireError
from testbed.algorithms._geometry.places import Place
from testbed.drivers._config.settings import explain

_T = TypeVar("_T")

STRICT = ConfigDict(extra="forbid")
# In a command or a section of a config null means unset, so infinity is spelled out.
spelled = partial(plain, infinity=str)
SPELLED = PlainSerializer(lambda value: spelled(value))

OrNan = Annotated[float, BeforeValidator(lambda given: math.nan if given is None else given)]
# The sine and the range, and then the elevation sine where there is one.
PlaceNumbers = tuple[float, RangeOrFar] | tuple[float, RangeOrFar, float]


def numbers_of(place: Place) -> PlaceNumbers:
    pair = place.sine, place.range_m
    return (*pair, place.elevation_sine) if place.elevation_sine else pair


@dataclass(frozen=True, kw_only=True, eq=False)
class RigState:
    __pydantic_config__ = STRICT

    name: str
    array: ArrayField | None = None
    identities: Mapping[str, str] = field(default_factory=dict)
    abilities: Annotated[frozenset[str], PlainSerializer(lambda names: sorted(names))] = frozenset()
    places: tuple[PlaceNumbers, ...] = ()
    truth: TruthField | None = None
    stage: Mapping[str, float] = field(default_factory=dict)
    averaged: bool | None = None
    element_error_deg: float | None = None


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


def record_of(value: object, names: set[str] | None = None) -> Record:
    """The fields of a dataclass or a model, or those that are named."""
    record: Record = _adapter(type(value)).dump_python(value, include=names, warnings=False)
    return record


def restored(kind: type[_T], record: object) -> _T:
    """What a server sent. A key that `kind` lacks is refused, for it may change what the others mean."""
    try:
        value: _T = _adapter(kind).validate_python(record)
    except ValidationError as error:
        raise WireError(
            "version", f"{explain(error, 'The server sent what is not known here')} Upgrade testbed."
        ) from None
    return value
