"""The models of what is stored and sent, from which `--json`, run files, tables and the wire follow.

A model's `of` takes the object, and its `build` gives it back. A key that a model lacks is refused, so that
no reader takes what a later version wrote for something simpler. Stored files rely on every name here.
"""

import base64
import json
import math
import re
import zlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pydantic_core
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from testbed.algorithms._checks import MAX_DENSE_WEIGHTS, MAX_ELEMENTS, MAX_PROBES, whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Dense, Focused, Scaled, Sweep
from testbed.algorithms._geometry.contracts import Aperture, Beams, sees_elevation
from testbed.algorithms._geometry.line import Array
from testbed.algorithms._geometry.plane import PlanarArray
from testbed.algorithms._geometry.surface import MAX_STATES, ReflectingSurface
from testbed.algorithms._results import Caveat, Estimate, PropagationPath
from testbed.algorithms._types import Complexes
from testbed.drivers._config.settings import validate
from testbed.drivers._contracts import Truth

Record = dict[str, Any]

_MOST_CODES = 2**16
_DEEPEST_SCALING = 4
_LARGEST = 1e12  # of a beam's coordinates: past it the phases are rounding error
_ROUNDING = 1e-9  # by which a direction's sines may pass the unit circle
_BEAM_KEYS = {
    "sweep": ("count", "start", "stop"),
    "focused": ("sines", "inverse_m", "widths", "elevation_sines", "elevation_widths"),
    "scaled": ("beams", "factors"),
    "coded": ("rows", "table", "codes"),
    "dense": ("weights",),
}
_STRING_OR_INFINITY = re.compile(r'"(?:[^"\\]|\\.)*"|Infinity')
_compact_json = json.JSONEncoder(separators=(",", ":"), default=str, check_circular=False).encode


def plain(value: Any, *, infinity: Callable[[float], object] = lambda _: None) -> Any:
    """`value` in JSON's own types. JSON has neither NaN nor infinity, so they are null.

    Where null means unset, as in a config, `infinity=str` spells it out.
    """
    if isinstance(value, Estimate):
        value = _estimate_document(value)
    if isinstance(value, BaseModel):
        value = value.model_dump()
    elif is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each, infinity=infinity) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each, infinity=infinity) for each in value]
    if isinstance(value, complex):
        return plain([value.real, value.imag])
    if isinstance(value, Path | datetime):
        return value.isoformat() if isinstance(value, datetime) else str(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else infinity(value)
    return value


def to_json(value: Any, *, indent: int | None = None) -> str:
    return json.dumps(plain(value), allow_nan=False, indent=indent, separators=None if indent else (",", ":"))


def to_exact_json(value: Any) -> str:
    """For run files: strict JSON that keeps infinity, as 1e999. What JSON has no type for becomes text."""
    text = _compact_json(plain(value, infinity=float))
    if "Infinity" not in text:
        return text
    return _STRING_OR_INFINITY.sub(lambda match: "1e999" if match[0] == "Infinity" else match[0], text)


def pack_complex(values: Complexes) -> str:
    """Base64 of little-endian doubles: real and imaginary parts in turn, row after row."""
    return base64.b64encode(np.asarray(values, dtype="<c16").tobytes()).decode()


def unpack_complex(text: str) -> Complexes:
    if not isinstance(text, str):
        raise InputError(f"complex numbers must be base64 text, not {text!r:.70}")
    return np.frombuffer(base64.b64decode(text, validate=True), "<c16")


def stored_as(kind: type, write: Callable[[Any], Any], read: Callable[[Any], Any]) -> GetPydanticSchema:
    """Annotates a model's field that holds an object of that `kind`, and is dumped as its record."""
    schema = pydantic_core.core_schema.no_info_plain_validator_function(
        lambda given: given if isinstance(given, kind) else read(given),
        serialization=pydantic_core.core_schema.plain_serializer_function_ser_schema(write),
    )
    return GetPydanticSchema(lambda *_: schema.copy())


Packed = Annotated[Complexes, stored_as(np.ndarray, pack_complex, unpack_complex)]
# A range, whose null is the far field.
RangeOrFar = Annotated[float, BeforeValidator(lambda given: math.inf if given is None else given)]
NumberOrNan = Annotated[float, BeforeValidator(lambda given: math.nan if given is None else given)]


class RecordModel(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def of(cls, thing: object) -> Self:
        return cls.model_validate(thing, from_attributes=True)

    @classmethod
    def read(cls, record: object, where: str = "A record") -> Self:
        """From JSON's own types, or an `InputError` that names the key."""
        return validate(cls, record, where)


class VersionedRecord(RecordModel):
    """Its fields with defaults came with version 2. They are written only where they say something."""

    @property
    def version(self) -> int:
        return 2 if self._added() else 1

    def _added(self) -> set[str]:
        fields = type(self).model_fields
        return {
            name for name, value in self if not fields[name].is_required() and value != fields[name].default
        }

    @model_serializer(mode="wrap")
    def _as_version_1_if_it_can_be(self, dump: SerializerFunctionWrapHandler) -> Any:
        fields, added = type(self).model_fields, self._added()
        return {
            name: value for name, value in dump(self).items() if name in added or fields[name].is_required()
        }


def _as_pair(given: object) -> object:
    return (given.real, given.imag) if isinstance(given, complex | float | int) else given


ComplexPair = Annotated[tuple[float, float], BeforeValidator(_as_pair)]


class ArrayRecord(VersionedRecord):
    """A line; a grid, whose spacing is across and up; or positions, as x and z. Any may be a surface."""

    elements: int
    frequency: float
    spacing: float | tuple[float, float] | None
    rows: int | None = None
    columns: int | None = None
    positions_m: Annotated[list[tuple[float, float]], Field(max_length=MAX_ELEMENTS)] | None = None
    states: Annotated[list[ComplexPair], Field(max_length=MAX_STATES)] | None = None
    feed_m: tuple[float, float, float] | None = None

    @classmethod
    def of(cls, thing: Any) -> Self:
        fields: Record = {}
        if isinstance(thing, ReflectingSurface):
            fields, thing = {"states": thing.states, "feed_m": thing.feed_m}, thing.array
        if isinstance(thing, PlanarArray):
            listed = {"positions_m": thing.positions_m[:, ::2].tolist()}
            fields |= {"rows": thing.rows, "columns": thing.columns} if thing.rows else listed
        return cls(elements=thing.elements, frequency=thing.frequency, spacing=thing.spacing, **fields)

    def build(self) -> Aperture:
        array: Aperture
        if self.positions_m is not None:
            array = PlanarArray.from_positions(self.positions_m, self.frequency)
        elif self.rows is None and self.columns is None and isinstance(self.spacing, float):
            array = Array(self.elements, self.frequency, self.spacing)
        else:
            array = PlanarArray(self.rows or 0, self.columns or 0, self.frequency, self.spacing)
        if array.elements != self.elements:
            raise InputError(f"The array's layout has {array.elements} elements, not {self.elements}.")
        if self.states is None and self.feed_m is None:
            return array
        return ReflectingSurface(array, [complex(*pair) for pair in self.states or ()], self.feed_m or ())


class TruthRecord(VersionedRecord):
    sine: float
    range_m: RangeOrFar
    channel: Packed | None
    noise_power: float | None
    elevation_sine: float = 0.0
    background: ComplexPair = (0.0, 0.0)

    def build(self) -> Truth:
        return Truth(
            self.sine,
            self.range_m,
            self.channel,
            self.noise_power,
            self.elevation_sine,
            complex(*self.background),
        )


class PathRecord(RecordModel):
    sine: float
    elevation_sine: float
    range_m: RangeOrFar
    level_db: Annotated[float, BeforeValidator(lambda given: -math.inf if given is None else given)]
    phase_deg: NumberOrNan


_Interval = tuple[float | None, float | None]


class EstimateRecord(VersionedRecord):
    """An estimate, less its weights. A null is inf where a source was found, and NaN where none was."""

    detected: bool
    sine: float | None
    angle_deg: float | None
    range_m: float | None
    probes: int
    warnings: tuple[Caveat, ...]
    gain: float | None
    noise_power: float | None
    sine_interval: _Interval | None
    range_interval: _Interval | None
    elevation_sine: float = 0.0
    elevation_sine_interval: _Interval | None = None
    background: ComplexPair | None = None
    paths: tuple[PathRecord, ...] = ()  # all of them, where there are several

    @classmethod
    def of(cls, thing: Any) -> Self:
        fields = {name: getattr(thing, name) for name in cls.model_fields}
        fields["paths"] = [PathRecord.of(each) for each in thing.paths if len(thing.paths) > 1]
        fields["elevation_sine"] = thing.elevation_sine if thing.detected else 0.0
        return cls(**fields)

    def build(self, weights: Complexes) -> Estimate:
        null = math.inf if self.detected else math.nan
        fields: Record = {name: value for name, value in self if name in Estimate.__dataclass_fields__}
        # Without a likelihood there is no gain or noise power, and their nulls stay None.
        for name in ("sine", "range_m", *(("gain", "noise_power") if self.sine_interval else ())):
            fields[name] = null if fields[name] is None else fields[name]
        for name in _ENDS:
            fields[name] = fields[name] and tuple(null if end is None else end for end in fields[name])
        fields["background"] = self.background and complex(*self.background)
        fields["paths"] = tuple(PropagationPath(**dict(each)) for each in self.paths)
        fields["weights"] = weights
        return Estimate(**fields)


class WeightedEstimateRecord(EstimateRecord):
    weights: Packed


_ENDS = {
    "sine_interval": ("sine_low", "sine_high"),
    "range_interval": ("range_low_m", "range_high_m"),
    "elevation_sine_interval": ("elevation_sine_low", "elevation_sine_high"),
}
ELEVATION_CELLS = ("elevation_sine", "elevation_deg", *_ENDS["elevation_sine_interval"])


def estimate_cells(found: Estimate) -> Record:
    """An estimate as cells of a table, in which NaN stands for a number that is not known."""
    cells = {name: getattr(found, name) for name in ("detected", "sine", "angle_deg", "range_m")}
    for name, ends in _ENDS.items():
        cells |= zip(ends, getattr(found, name) or (None, None), strict=True)
    cells |= {name: getattr(found, name) for name in ("gain", "noise_power", *ELEVATION_CELLS[:2])}
    cells |= {"warnings": " ".join(caveat.code for caveat in found.warnings), "probes": found.probes}
    return {name: math.nan if cell is None else cell for name, cell in cells.items()}


def path_cells(found: Estimate) -> Record:
    """Of each path after the strongest, whose place is the estimate's own: `path2_sine` and so on."""
    return {
        f"path{number}_{name}": value
        for number, path in enumerate(found.paths[1:], 2)
        for name, value in PathRecord.of(path)
    }


def _estimate_document(found: Estimate) -> Record:
    """For `--json`, which has every attribute but the weights, whatever the array."""
    further = ("elevation_sine", "elevation_deg", "position_m", "paths")
    return dict(EstimateRecord.of(found)) | {name: getattr(found, name) for name in further}


def estimate_record(estimate: Estimate) -> Record:
    record: Record = plain(estimate)
    return record


def _restore_weighted(record: object) -> Estimate:
    weighted = WeightedEstimateRecord.model_validate(record)
    return weighted.build(weighted.weights)


def _stored_by(model: type[ArrayRecord | TruthRecord], kind: type) -> GetPydanticSchema:
    return stored_as(kind, model.of, lambda record: model.model_validate(record).build())


# For the fields of other models.
ArrayField = Annotated[Aperture, _stored_by(ArrayRecord, Aperture)]
TruthField = Annotated[Truth, _stored_by(TruthRecord, Truth)]
EstimateField = Annotated[Estimate, stored_as(Estimate, WeightedEstimateRecord.of, _restore_weighted)]


def beams_record(beams: Beams) -> Record:
    """The shortest exact description of a batch."""
    if isinstance(beams, Sweep):
        return {"kind": "sweep", "count": beams.count, "start": beams.start, "stop": beams.stop}
    if isinstance(beams, Focused):
        columns = zip(_BEAM_KEYS["focused"], beams.columns, strict=False)
        return {"kind": "focused", **{name: column.tolist() for name, column in columns}}
    if isinstance(beams, Scaled):
        return {"kind": "scaled", "beams": beams_record(beams.beams), "factors": pack_complex(beams.factors)}
    weights = np.asarray(beams)
    # Hardware makes few distinct weights, and then each is stored as its code in a table of them.
    if weights.size and len(np.unique(weights[:4])) <= weights[:4].size // 2:
        table, codes = np.unique(weights.ravel(), return_inverse=True)
        if len(table) <= _MOST_CODES:
            packed = base64.b64encode(zlib.compress(codes.astype("<u2").tobytes(), 1)).decode()
            return {"kind": "coded", "rows": len(weights), "table": pack_complex(table), "codes": packed}
    return {"kind": "dense", "weights": pack_complex(weights)}


def beams_json(record: Record) -> str:
    """Once a probe, so speed counts. Pydantic is the quicker, but spells small floats in its own way."""
    return pydantic_core.to_json(record).decode() if record["kind"] == "sweep" else _compact_json(record)


def restore_beams(array: Aperture, record: Mapping[str, Any]) -> Beams:
    """The inverse of `beams_record`. It checks the form and the sizes, but not the rows' norms."""
    try:
        return _restore_beams(array, record, _DEEPEST_SCALING)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, zlib.error) as error:
        raise InputError(
            f"Malformed description of beams ({type(error).__name__}: {error!s:.200})."
        ) from None


def _restore_beams(array: Aperture, record: Mapping[str, Any], depth: int) -> Beams:
    if unknown := record.keys() - {"kind", *_BEAM_KEYS.get(record["kind"], record)}:
        raise ValueError(f"unknown key {min(unknown)!r}")
    match record["kind"]:
        case "sweep":
            whole = array.sweep(whole_number("count", record["count"], 2, MAX_PROBES))
            start = whole_number("start", record["start"], 0, len(whole))
            return whole[start : whole_number("stop", record["stop"], start, len(whole))]
        case "focused":
            names = _BEAM_KEYS["focused"][: 5 if sees_elevation(array) else 3]
            if record.keys() != {"kind", *names}:
                raise ValueError(f"focused beams on this array have {', '.join(names)}")
            columns = np.array([record[name] for name in names], dtype=np.float64)
            if columns.ndim != 2 or columns.shape[1] > MAX_PROBES or not (abs(columns) < _LARGEST).all():
                raise ValueError(f"focused beams need lists of up to {MAX_PROBES:,} finite numbers")
            if (np.square(columns[::3]).sum(axis=0) > 1 + _ROUNDING).any() or (columns[1] < 0).any():
                raise ValueError("sines must lie from -1 to 1, and inverse_m must not be negative")
            return Focused(array, *columns)
        case "scaled" if depth:
            factors = unpack_complex(record["factors"]).reshape(array.elements)
            return Scaled(array, _restore_beams(array, record["beams"], depth - 1), factors)
        case "coded":
            rows = whole_number("rows", record["rows"], 1, MAX_DENSE_WEIGHTS // array.elements)
            raw = zlib.decompressobj().decompress(
                base64.b64decode(record["codes"]), 2 * rows * array.elements
            )
            codes = np.frombuffer(raw, "<u2").reshape(rows, array.elements)
            return Dense(array, unpack_complex(record["table"])[codes])
        case "dense":
            return Dense(array, unpack_complex(record["weights"]).reshape(-1, array.elements))
    raise ValueError(f"unknown kind {record['kind']!r}")
