"""Calibrations as JSON: in files of their own, in run files and on the wire."""

import json
import math
import os
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from testbed._base.output_kinds import CALIBRATION
from testbed._base.outputs import Output
from testbed._base.text import read_text
from testbed._formats.apertures import ArraySettings
from testbed._formats.configs import PathLike
from testbed._formats.records import ArrayRecord, Record, plain, stored_as
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._checks import MAX_ELEMENTS
from testbed.algorithms._errors import InputError
from testbed.algorithms._results import Caveat
from testbed.drivers._config.settings import Settings, Sine, validate

__all__ = ["load_calibration", "save_calibration"]

CalibrationLike = Calibration | PathLike

_FORMAT = "testbed-calibration"
_VERSION = 2
_MAX_BYTES = 2**23

_Part = Annotated[float, Field(strict=True)]


class _StoredSource(Settings):
    sine: Sine
    range_m: Annotated[float, Field(gt=0)] | None  # null is far
    elevation_sine: Sine = 0.0


class _StoredCalibration(Settings):
    format: str
    version: Literal[1, 2]
    date: datetime
    source: _StoredSource | None = None
    probes: Annotated[int, Field(ge=0)] = 0
    error_deg: Annotated[float, Field(ge=0)] | None = None
    warnings: tuple[Caveat, ...] = ()
    response: Annotated[list[tuple[_Part, _Part]], Field(max_length=MAX_ELEMENTS)]


class _OfALine(_StoredCalibration):
    array: ArraySettings  # a person may have typed it, with units


class _OfAnyArray(_StoredCalibration):
    array: ArrayRecord


def save_calibration(
    calibration: Calibration, path: PathLike | Output, *, force: bool = False
) -> Path | None:
    """Write a calibration as JSON. An earlier one is kept beside it, at the path that is returned.

    A file of another kind is replaced only with `force`, and a run never is.
    """
    if not isinstance(calibration, Calibration):
        raise InputError(f"save_calibration takes a Calibration and then a path, not {calibration!r:.70}.")
    record = calibration_record(calibration)
    elements = ",\n".join(f"    {json.dumps(pair)}" for pair in record.pop("response"))
    head = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in record.items())
    output = path if isinstance(path, Output) else Output(path, CALIBRATION, force=force)
    output.write_text(f'{{\n{head}  "response": [\n{elements}\n  ]\n}}\n')
    return output.kept


def load_calibration(path: PathLike) -> Calibration:
    """Read a file that `save_calibration` or `testbed calibrate` wrote."""
    text = read_text(Path(path), max_bytes=_MAX_BYTES)
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a calibration file: it is not valid JSON ({error}).") from None
    return restore_calibration(record, where=str(path))


def as_calibration(given: CalibrationLike | None) -> Calibration | None:
    if given is None or isinstance(given, Calibration):
        return given
    if isinstance(given, str | os.PathLike):
        return load_calibration(given)
    raise InputError(f"calibration must be a Calibration or the path of one, not {given!r:.70}.")


def calibration_record(calibration: Calibration) -> Record:
    """What a calibration file holds, in JSON's own types. It loses nothing."""
    array, place = ArrayRecord.of(calibration.array), calibration.place
    source = place and {"sine": place.sine, "range_m": place.range_m}
    if source and place and array.version > 1:
        source["elevation_sine"] = place.elevation_sine
    return {
        "format": _FORMAT,
        "version": array.version,
        "date": plain(calibration.date),
        "array": plain(array),
        "source": plain(source),
        "probes": plain(calibration.probes),
        "error_deg": plain(calibration.error_deg),
        "warnings": plain(calibration.warnings),
        "response": [[each.real, each.imag] for each in calibration.response.tolist()],
    }


def restore_calibration(record: object, *, where: str = "The calibration") -> Calibration:
    """The inverse of `calibration_record`. `where` names the record in errors."""
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f"{where} is not a calibration. Make one with: testbed calibrate")
    if isinstance(version := record.get("version"), int) and version > _VERSION:
        raise InputError(f"{where} is calibration version {version}, newer than this testbed. Upgrade it.")
    stored = validate(_OfAnyArray, record, where) if version == 2 else validate(_OfALine, record, where)
    place = stored.source
    try:
        return Calibration(
            stored.array.build(),
            np.array([complex(*pair) for pair in stored.response]),
            stored.date,
            source=None if place is None else (place.sine, place.range_m or math.inf),
            elevation_sine=0.0 if place is None else place.elevation_sine,
            probes=stored.probes,
            error_deg=stored.error_deg,
            warnings=stored.warnings,
        )
    except InputError as error:
        raise InputError(f"{where}, response: {error}") from None


CalibrationField = Annotated[Calibration, stored_as(Calibration, calibration_record, restore_calibration)]
