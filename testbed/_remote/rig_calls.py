"""The server's side of a remote rig: a request for each of the rig's methods."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from testbed._core.control import Control
from testbed._formats.records import Record, beams_record, restore_beams
from testbed._jobs.station.commands import Move
from testbed._jobs.station.local import LocalStation
from testbed.algorithms._checks import whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import as_beams
from testbed.algorithms._geometry.contracts import Aperture, Beams, rows_at_once
from testbed.algorithms._geometry.rounding import rounded
from testbed.drivers._config.settings import Seed, Settings, validate
from testbed.drivers._contracts import RigError

# These touch the instruments, so they need the lease, and wait their turn on the station's worker.
RIG_CALLS = ("measure", "apply", "move_to", "reseed", "wait")
# These only compute, so anyone may ask at any time.
RIG_QUESTIONS = ("realise", "check_place", "clock")


class _Beams(Settings):
    beams: dict[str, Any]


class _Seed(Settings):
    seed: Seed


class _Wait(Settings):
    seconds: Annotated[float, Field(ge=0)]


def prepare_call(station: LocalStation, op: str, args: Record) -> Callable[[Control], object]:
    """Check the arguments now, and return the work."""
    operations, array = station.operations, _array_of_a_rig_that_can(station, op)
    if op == "move_to":
        place = validate(Move, args, op).place
        return lambda _: operations.move(place)
    if op == "reseed":
        seed = validate(_Seed, args, op).seed
        return lambda _: operations.reseed(seed)
    if op == "wait":
        seconds = validate(_Wait, args, op).seconds
        return lambda _: operations.wait(seconds)
    beams = _read_beams(array, validate(_Beams, args, op).beams)
    if op == "apply":
        if len(beams) != 1:
            raise InputError(f"apply takes one beam, not {len(beams)}.")
        return lambda _: operations.hold(beams[0])

    def measure(control: Control) -> Record:
        reading = operations.probe(beams, control)
        return {"amplitudes": reading.amplitudes, "clipped": reading.clipped}

    return measure


def answer_question(station: LocalStation, op: str, args: Record) -> Record | None:
    array, abilities = _array_of_a_rig_that_can(station, op), station.owner.abilities
    if op == "clock" and abilities.clock:
        return {"time_s": abilities.clock()}
    if op == "check_place" and abilities.check_place:
        abilities.check_place(validate(Move, args, op).place)
        return None
    beams = _read_beams(array, validate(_Beams, args, op).beams)
    realised = abilities.as_applied(rounded(beams))
    return {"beams": None if realised is beams else beams_record(realised)}


def _read_beams(array: Aperture, record: Record) -> Beams:
    """A client's beams, checked as a rig's own caller's would be, and few enough to hold dense."""
    most, inner = rows_at_once(array), record
    while isinstance(inner.get("beams"), dict) and inner.get("kind") == "scaled":
        inner = inner["beams"]
    if inner.get("kind") == "coded":
        whole_number("rows", inner.get("rows"), 1, most)  # before they are unpacked
    beams = restore_beams(array, record)
    if len(beams) > most:
        raise InputError(f"A request may hold {most:,} beams, not {len(beams):,}. Send them in slices.")
    if record["kind"] not in ("sweep", "focused"):
        with np.errstate(all="ignore"):
            as_beams(array, np.asarray(beams))
    return beams


def _array_of_a_rig_that_can(station: LocalStation, op: str) -> Aperture:
    state = station.state
    if state.array is None:
        raise RigError(f"The rig {state.name} has never been open.")
    granted = ("measure", "move_to") if "scene" in state.abilities else ("measure",)
    if op not in (*granted, *state.abilities):
        raise InputError(f"The rig {state.name} has no {op}.")
    return state.array
