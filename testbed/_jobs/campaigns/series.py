"""A series of values in a campaign: one value, a list, or `{ start, stop, step or count }`."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.algorithms._errors import InputError
from testbed.drivers._config.settings import Settings, as_number, parse_quantity, validate

MAX_VALUES = 100_000


class _Progression(Settings):
    start: float
    stop: float
    step: float | None = None
    count: Annotated[int, Field(strict=True, ge=2, le=MAX_VALUES)] | None = None

    @model_validator(mode="after")
    def _leads_to_its_stop(self) -> Self:
        if (self.step is None) == (self.count is None):
            raise InputError("give either step or count")
        if self.step is not None and (not self.step or (self.stop - self.start) / self.step < 0):
            raise InputError(f"a step of {self.step:g} never leads from {self.start:g} to {self.stop:g}")
        return self

    def values(self) -> list[float]:
        """In decimal, so that steps of 0.1 reach 0.3 exactly, and the stop is not lost to rounding."""
        start, stop = Decimal(str(self.start)), Decimal(str(self.stop))
        if self.count is not None:
            return [float(start + (stop - start) * n / (self.count - 1)) for n in range(self.count)]
        step = Decimal(str(self.step))
        count = int((stop - start) / step + Decimal("1e-9")) + 1
        _check_count(count)
        return [float(start + step * n) for n in range(count)]


def is_steps(given: object) -> bool:
    return isinstance(given, Mapping) and bool(given.keys() & {"start", "stop"})


def series(given: object, kind: str | None = None) -> list[Any]:
    """The values that `given` stands for. The ends of steps may be in a unit of that kind, or of any."""
    if isinstance(given, Mapping):
        ends = {
            key: value if key == "count" else (parse_quantity(value, kind) if kind else as_number(value))
            for key, value in given.items()
        }
        values = validate(_Progression, ends, "the steps").values()
        whole = all(isinstance(end, int) for end in ends.values()) and all(v.is_integer() for v in values)
        return [int(value) for value in values] if whole else values
    if isinstance(given, np.ndarray | np.generic):
        _check_count(given.size)
        given = given.tolist()
    if not isinstance(given, list | tuple | range):
        return [given]
    _check_count(len(given))
    return [value.item() if isinstance(value, np.generic) else value for value in given]


def _check_count(count: int) -> None:
    if not count:
        raise InputError("the list is empty")
    if count > MAX_VALUES:
        raise InputError(f"that makes {Decimal(count):.3g} values, and the limit is {MAX_VALUES:,}")
