"""The keys of a campaign's file, and their limits."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from testbed._formats.configs import DEFAULT_RIG, ConfigTable
from testbed._formats.runs.changes import SOURCE_PLACE
from testbed._jobs.campaigns.positions import CampaignPlace, Positions
from testbed._jobs.campaigns.series import is_steps, series
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import search_span
from testbed.drivers._config.settings import Seconds, Seed, Settings, in_units

MAX_TRAININGS = 10_000_000
MAX_SETUPS = 1_000
MAX_SCHEMES = 100
MAX_BEAMS = 100

_Name = Annotated[str, Field(min_length=1, max_length=100)]
_Limit = Annotated[float, Field(allow_inf_nan=True), in_units("length")]


class SchemeSettings(Settings):
    """A scheme's name. Any further keys are its options."""

    model_config = ConfigDict(extra="allow")

    name: str
    label: _Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _can_be_stored(self) -> Self:
        try:
            json.dumps(self.options)
        except (TypeError, ValueError):
            raise InputError("options must be numbers, text or lists, which a run file can hold") from None
        return self

    @property
    def options(self) -> ConfigTable:
        return self.model_extra or {}


class BeamSettings(CampaignPlace):
    """A beam of a scan: aimed at a place, trained by `scheme` on a source at that place, or from a file."""

    name: _Name | None = None
    scheme: SchemeSettings | None = None
    file: Path | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        place = self.place(far=self.scheme is None)
        if (self.file is None) == (place is None) or (self.file and self.scheme):
            raise InputError("a beam needs a direction or a place, a scheme and a place, or only a file")
        return self

    @property
    def aim(self) -> Place:
        """Of a beam that is not from a file."""
        place = self.place(far=True)
        assert place is not None
        return place


class ReferenceSettings(CampaignPlace):
    """When to probe one fixed beam on one fixed place, by default the first position."""

    every: Annotated[int, Field(strict=True, ge=1)] | None = None
    every_s: Annotated[Seconds, Field(gt=0)] | None = None
    probes: Annotated[int, Field(strict=True, ge=1, le=10_000)] = 8

    @model_validator(mode="after")
    def _has_an_interval(self) -> Self:
        self.place()
        if self.every is None and self.every_s is None:
            raise InputError("give every (a number of trainings) or every_s (a time)")
        return self


class CampaignSettings(Settings):
    version: Literal[1] = 1
    rig: str = DEFAULT_RIG
    schemes: Annotated[tuple[SchemeSettings, ...], Field(max_length=MAX_SCHEMES)] = ()
    beams: Annotated[tuple[BeamSettings, ...], Field(max_length=MAX_BEAMS)] = ()
    repeats: Annotated[int, Field(strict=True, ge=1, le=MAX_TRAININGS)] = 1
    seed: Annotated[Seed, Field(strict=True)] = 0
    range_m: tuple[_Limit, _Limit] | None = None
    calibration: Path | None = None
    notes: Annotated[str, Field(max_length=100_000)] = ""
    retries: Annotated[int, Field(strict=True, ge=0, le=100)] = 2
    retry_wait_s: Annotated[Seconds, Field(ge=0, le=3600)] = 1.0
    measure_gain: bool = True
    positions: Positions | None = None
    reference: ReferenceSettings | None = None
    set: Annotated[ConfigTable, BeforeValidator(lambda given: _dotted(given, lambda _: False))] = Field(
        default_factory=dict
    )
    axes: dict[str, list[Any]] = Field(default_factory=dict)

    @field_validator("schemes", "beams", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | Mapping) else given

    @field_validator("positions", mode="before")
    @classmethod
    def _from_a_file_or_list(cls, given: Any) -> Any:
        if given is None or isinstance(given, Mapping):
            return given
        return {"file" if isinstance(given, str | Path) else "places": given}

    @field_validator("axes", mode="before")
    @classmethod
    def _with_their_values(cls, given: Any) -> Any:
        axes, setups = {}, 1
        for key, values in _dotted(given, is_steps).items():
            try:
                axes[key] = series(values)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            if (setups := setups * len(axes[key])) > MAX_SETUPS:
                raise InputError(
                    f"they make {setups:,} or more combinations, and the limit is {MAX_SETUPS:,}"
                )
        return axes

    @model_validator(mode="after")
    def _has_one_job(self) -> Self:
        search_span(self.range_m, default_near_m=0)
        if bool(self.schemes) == bool(self.beams):
            raise InputError('give either schemes to train, as schemes = ["focus"], or [[beams]] to scan')
        if self.positions is not None:
            if fixed := sorted(filter(SOURCE_PLACE.fullmatch, self.axes)):
                raise InputError(f"[positions] places the source, so {fixed[0]} cannot be an axis")
        elif self.beams:
            raise InputError("a scan needs [positions] to move the source over")
        elif self.reference is not None and self.reference.place() is None:
            raise InputError("without [positions], [reference] needs the place of the source")
        return self

    @property
    def setups(self) -> int:
        """How many combinations the axes make."""
        return math.prod(map(len, self.axes.values()))


def _dotted(given: object, is_value: Callable[[object], bool]) -> ConfigTable:
    """Nested tables as dotted keys, since TOML reads an unquoted `source.snr_db` as nested."""

    def flat(table: Mapping[str, object], prefix: str) -> Iterator[tuple[str, object]]:
        for key, value in table.items():
            if isinstance(value, Mapping) and not is_value(value):
                yield from flat(value, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key}", value

    if not isinstance(given, Mapping):
        raise InputError("must be a table of the rig's keys, such as source.snr_db")
    return dict(flat(given, ""))
