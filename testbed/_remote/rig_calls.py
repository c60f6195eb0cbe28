"""The server's side of a remote rig: a request for each of the rig's methods."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from testbed._core.control import Control
from testbed._formats.records import Record, beams_record
from testbed._jobs.station.commands import Move
from testbed._jobs.station.local import LocalStation
from testbed._remote.codec import read_beams
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import as_beams
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._config.settings import Seed, Settings, validate
from testbed.drivers._contracts import RigError, Seeded

# These touch the instruments, so they need the lease, and wait their turn on the station's worker.
RIG_CALLS = ("measure", "apply", "move_to", "reseed")
# These only compute, so anyone may ask at any time.
RIG_QUESTIONS = ("realise", "check_place")


class _Beams(Settings):
    beams: dict[str, Any]


class _Seed(Settings):
    seed: Seed


def prepare_call(station: LocalStation, op: str, args: Record) -> Callable[[Control], Record | None]:
    """Check the arguments now, and return the work."""
    bench, array = station.bench, _array_of_a_rig_that_can(station, op)
    if op == "move_to":
        place = validate(Move, args, op)
        return lambda _: bench.move_to(place.sine, place.range_m)
    if op == "reseed":
        seed = validate(_Seed, args, op).seed
        return lambda _: cast(Seeded, bench.rig).reseed(seed)
    beams = read_beams(array, validate(_Beams, args, op).beams)
    if op == "apply":
        if len(beams) != 1:
            raise InputError(f"apply takes one beam, not {len(beams)}.")
        return lambda _: bench.hold(beams[0])

    def measure(control: Control) -> Record:
        reading = bench.probe(beams, control)
        return {"amplitudes": reading.amplitudes, "clipped": reading.clipped}

    return measure


def answer_question(station: LocalStation, op: str, args: Record) -> Record | None:
    array = _array_of_a_rig_that_can(station, op)
    rig: Any = station.mount.rig
    if op == "check_place":
        place = validate(Move, args, op)
        rig.check_place(place.sine, place.range_m)
        return None
    beams = read_beams(array, validate(_Beams, args, op).beams)
    realised = rig.realise(beams if getattr(rig, "takes_descriptions", False) else np.asarray(beams))
    return {"beams": None if realised is beams else beams_record(as_beams(array, realised, any_norm=True))}


def _array_of_a_rig_that_can(station: LocalStation, op: str) -> Aperture:
    state = station.state
    if state.array is None:
        raise RigError(f"The rig {state.name} has never been open.")
    granted = ("measure", "move_to") if "scene" in state.abilities else ("measure",)
    if op not in (*granted, *state.abilities):
        raise InputError(f"The rig {state.name} has no {op}.")
    return state.array
