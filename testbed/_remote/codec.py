"""States, events, commands and beams as JSON records. Each comes back exactly as it went."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from testbed._core.events import Finished, Probed, Started
from testbed._formats.calibrations import calibration_record, restore_calibration
from testbed._formats.records import (
    Record,
    beams_record,
    estimate_record,
    pack_complex,
    plain,
    restore_beams,
    restore_estimate,
    unpack_complex,
)
from testbed._jobs.bring_up import Diagnosis
from testbed._jobs.station.state import Message, Missed, Problem, Progress, Score, Spot, State
from testbed.algorithms._checks import whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Focused, Sweep, as_beams
from testbed.algorithms._geometry.contracts import Aperture, Beams, rows_at_once
from testbed.algorithms._geometry.line import Array
from testbed.algorithms._results import Estimate, Reading
from testbed.drivers._config.settings import Settings
from testbed.drivers._contracts import Truth
from testbed.sim._scene import Impairments, Source


def settings_record(settings: Settings) -> Record:
    """A command, or a section of a config. There null means unset, so inf is spelled out."""
    record: Record = plain(_spelled(dict(settings)))
    return record


def _spelled(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _spelled(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_spelled(each) for each in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def read_beams(array: Aperture, record: Record) -> Beams:
    """A client's beams, checked as a rig's own caller's would be, and few enough to hold dense."""
    most, inner = rows_at_once(array), record
    while isinstance(inner.get("beams"), dict) and inner.get("kind") == "scaled":
        inner = inner["beams"]
    if inner.get("kind") == "coded":
        whole_number("rows", inner.get("rows"), 1, most)  # before they are unpacked
    beams = restore_beams(array, record)
    if len(beams) > most:
        raise InputError(f"A request may hold {most:,} beams, not {len(beams):,}. Send them in slices.")
    if not isinstance(beams, Sweep | Focused):
        with np.errstate(all="ignore"):
            as_beams(array, np.asarray(beams))
    return beams


def _or_far(range_m: float | None) -> float:
    return math.inf if range_m is None else range_m


def _estimate_record(estimate: Estimate) -> Record:
    return {**estimate_record(estimate), "weights": pack_complex(estimate.weights)}


def _restore_estimate(record: Record) -> Estimate:
    return restore_estimate(record, unpack_complex(record["weights"]))


def _truth_record(truth: Truth) -> Record:
    return {**vars(truth), "channel": None if truth.channel is None else pack_complex(truth.channel)}


def _restore_truth(record: Record) -> Truth:
    channel = None if record["channel"] is None else unpack_complex(record["channel"])
    return Truth(record["sine"], _or_far(record["range_m"]), channel, record["noise_power"])


def _restore_spot(record: Record) -> Spot:
    return Spot(record["sine"], _or_far(record["range_m"]), record["amplitude"], record["clipped"])


def restore_score(record: Record) -> Score:
    place = {}
    for sine, range_m in (("sine", "range_m"), ("true_sine", "true_range_m")):
        known = record[sine] is not None
        place[sine] = record[sine] if known else math.nan
        place[range_m] = _or_far(record[range_m]) if known else math.nan
    return Score(index=record["index"], scheme=record["scheme"], failure=record["failure"], **place)


def restore_places(records: list[list[float]]) -> tuple[tuple[float, float], ...]:
    return tuple((sine, _or_far(range_m)) for sine, range_m in records)


# How to write and read each field of a state that is not a JSON value already. None stays None.
_FIELDS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "problem": (asdict, TypeAdapter(Problem).validate_python),
    "array": (asdict, lambda record: Array(record["elements"], record["frequency"], record["spacing"])),
    "abilities": (sorted, frozenset),
    "options": (_spelled, dict),
    "places": (list, restore_places),
    "estimate": (_estimate_record, _restore_estimate),
    "beam": (pack_complex, unpack_complex),
    "spot": (asdict, _restore_spot),
    "truth": (_truth_record, _restore_truth),
    "source": (settings_record, Source.model_validate),
    "impairments": (settings_record, Impairments.model_validate),
    "calibration": (calibration_record, restore_calibration),
    "diagnosis": (asdict, TypeAdapter(Diagnosis).validate_python),
    "campaign": (asdict, TypeAdapter(Progress).validate_python),
}
STATE_FIELDS = tuple(field.name for field in fields(State))


def state_record(state: State, names: tuple[str, ...] = STATE_FIELDS) -> Record:
    values = {name: getattr(state, name) for name in names}
    return {
        name: _FIELDS[name][0](value) if name in _FIELDS and value is not None else value
        for name, value in values.items()
    }


def restore_fields(record: Record) -> Record:
    """The fields of a state. Those that a later release has added are left out."""
    return {
        name: _FIELDS[name][1](value) if name in _FIELDS and value is not None else value
        for name, value in record.items()
        if name in STATE_FIELDS
    }


def message_record(message: Message) -> Record:
    match message:
        case State():
            return {"type": "state", **state_record(message)}
        case Started():
            # A seed has up to 63 bits, and a double keeps only 53.
            return {"type": "started", **asdict(message), "seed": str(message.seed)}
        case Probed():
            return {"type": "probed", **_probed_record(message)}
        case Finished():
            estimate = _estimate_record(message.estimate)
            return {"type": "finished", "estimate": estimate, "time_s": message.time_s}
        case Missed():
            return {"type": "missed"}


def restore_message(record: Record, array: Aperture | None) -> Message | None:
    """None for a type that a later release has added. `array` is that of the last state."""
    match record["type"]:
        case "state":
            return State(**restore_fields(record))
        case "started":
            return Started(scheme=record["scheme"], seed=int(record["seed"]), time_s=record["time_s"])
        case "probed" if array is not None:
            return _restore_probed(record, array)
        case "finished":
            return Finished(estimate=_restore_estimate(record["estimate"]), time_s=record["time_s"])
        case "missed":
            return Missed()
    return None


_PROBED_NUMBERS = ("batch", "start", "total", "time_s", "duration_s")


def _probed_record(event: Probed) -> Record:
    reading = event.reading
    return {
        **{name: getattr(event, name) for name in _PROBED_NUMBERS},
        "amplitudes": reading.amplitudes,
        "clipped": reading.clipped,
        "asked": beams_record(event.asked),
        "applied": None if event.applied is event.asked else beams_record(event.applied),
        "in_effect": None if reading.beams is event.applied else beams_record(reading.beams),
    }


def _restore_probed(record: Record, array: Aperture) -> Probed:
    asked = restore_beams(array, record["asked"])
    applied = restore_beams(array, record["applied"]) if record["applied"] else asked
    beams = restore_beams(array, record["in_effect"]) if record["in_effect"] else applied
    reading = Reading(np.array(record["amplitudes"], float), np.array(record["clipped"], bool), beams)
    numbers = {name: record[name] for name in _PROBED_NUMBERS}
    return Probed(asked=asked, applied=applied, reading=reading, **numbers)
