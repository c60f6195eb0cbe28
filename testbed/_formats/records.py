"""Beams and estimates as strict JSON, for `--json`, run files and the wire. Stored files rely on it."""

import base64
import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from testbed.algorithms._checks import MAX_DENSE_WEIGHTS, MAX_PROBES, whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Dense, Focused, Scaled, Sweep
from testbed.algorithms._geometry.contracts import Aperture, Beams
from testbed.algorithms._results import Caveat, Estimate
from testbed.algorithms._types import Complexes

Record = dict[str, Any]

_MOST_CODES = 2**16
_DEEPEST_SCALING = 4


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with null for inf and NaN."""
    if isinstance(value, Estimate):
        return estimate_record(value)
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, Path | datetime):
        return value.isoformat() if isinstance(value, datetime) else str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any, *, indent: int | None = None) -> str:
    return json.dumps(plain(value), allow_nan=False, indent=indent, separators=None if indent else (",", ":"))


def estimate_record(estimate: Estimate) -> Record:
    """An estimate's attributes, less its weights."""
    names = (
        *("detected", "sine", "angle_deg", "range_m", "probes", "warnings"),
        *("gain", "noise_power", "sine_interval", "range_interval"),
    )
    return {name: plain(getattr(estimate, name)) for name in names}


def restore_estimate(record: Mapping[str, Any], weights: Complexes) -> Estimate:
    """The inverse of `estimate_record`: a null is inf where a source was found, and NaN where none was."""
    null = math.inf if record["detected"] else math.nan
    has_likelihood = record["sine_interval"] is not None

    def number(value: float | None) -> float:
        return null if value is None else float(value)

    def pair(values: list[float | None] | None) -> tuple[float, float] | None:
        return None if values is None else (number(values[0]), number(values[1]))

    return Estimate(
        detected=bool(record["detected"]),
        sine=number(record["sine"]),
        range_m=number(record["range_m"]),
        weights=weights,
        probes=int(record["probes"]),
        warnings=tuple(Caveat(str(each["code"]), str(each["message"])) for each in record["warnings"]),
        gain=number(record["gain"]) if has_likelihood else record["gain"],
        noise_power=number(record["noise_power"]) if has_likelihood else record["noise_power"],
        sine_interval=pair(record["sine_interval"]),
        range_interval=pair(record["range_interval"]),
    )


def beams_record(beams: Beams) -> Record:
    """The shortest exact description of a batch."""
    if isinstance(beams, Sweep):
        return {"kind": "sweep", "count": beams.count, "start": beams.start, "stop": beams.stop}
    if isinstance(beams, Focused):
        columns = {"sines": beams.sines, "inverse_m": beams.inverse_m, "widths": beams.widths}
        return {"kind": "focused", **{name: column.tolist() for name, column in columns.items()}}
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


def restore_beams(array: Aperture, record: Mapping[str, Any]) -> Beams:
    """The inverse of `beams_record`. It checks the form and the sizes, but not the rows' norms."""
    try:
        return _restore_beams(array, record, _DEEPEST_SCALING)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, OverflowError, zlib.error) as error:
        raise InputError(
            f"Malformed description of beams ({type(error).__name__}: {error!s:.200})."
        ) from None


def _restore_beams(array: Aperture, record: Mapping[str, Any], depth: int) -> Beams:
    match record["kind"]:
        case "sweep":
            count = array.sweep(record["count"]).count
            start = whole_number("start", record["start"], 0, count)
            return Sweep(array, count, start, whole_number("stop", record["stop"], start, count))
        case "focused":
            columns = np.array([record["sines"], record["inverse_m"], record["widths"]], dtype=np.float64)
            if columns.ndim != 2 or columns.shape[1] > MAX_PROBES or not (np.abs(columns) < 1e12).all():
                raise ValueError(f"focused beams need three lists of up to {MAX_PROBES:,} finite numbers")
            if (np.abs(columns[0]) > 1).any() or (columns[1] < 0).any():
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


def pack_complex(values: Complexes) -> str:
    """Base64 of little-endian doubles: real and imaginary parts in turn, row after row."""
    return base64.b64encode(np.asarray(values, dtype="<c16").tobytes()).decode()


def unpack_complex(text: str) -> Complexes:
    return np.frombuffer(base64.b64decode(text, validate=True), "<c16")
