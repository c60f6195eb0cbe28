"""Bringing a rig up: checking it, and calibrating it."""

from dataclasses import dataclass, field

import numpy as np

from testbed._core.controller import MAX_SEED, Controller
from testbed._core.events import Event, Listener, Probed
from testbed._formats.calibrations import CalibrationLike, as_calibration
from testbed.algorithms._calibration.calibrating import calibration_from, obstacle
from testbed.algorithms._calibration.checks import Check
from testbed.algorithms._calibration.correction import Calibration, check_calibration
from testbed.algorithms._calibration.diagnosis import diagnose
from testbed.algorithms._calibration.sounding import sound
from testbed.algorithms._checks import check_places_3d, whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
from testbed.drivers._abilities import abilities_of
from testbed.drivers._contracts import Rig, RigError

__all__ = ["calibrate", "doctor"]


class NoSource(RigError):
    """Nothing but noise was heard."""


@dataclass(frozen=True)
class Diagnosis:
    """What `doctor` found: `ok` unless one of the `checks` failed, and the `probes` that it spent."""

    ok: bool = field(init=False)
    checks: tuple[Check, ...]
    probes: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "ok", all(check.status != "fail" for check in self.checks))


def calibrate(
    rig: Rig,
    sine: float,
    range_m: float,
    *,
    elevation_sine: float = 0.0,
    calibration: CalibrationLike | None = None,
    probes: int | None = None,
    seed: int | None = None,
    on_event: Listener | None = None,
) -> Calibration:
    """Find every element's phase and gain from amplitudes, with a source at a known place.

    Parameters
    ----------
    rig
        From `open_rig`, or anything with `.array` and `.measure(weights)`.
    sine, range_m, elevation_sine
        Where the source is; `inf` for the far field. It is not moved there.
    calibration
        One made with the source elsewhere. With one-bit phases, it settles the mirror image.
    probes
        How many to spend. By default 8 an element, at least 256; up to 4 times that if the source is faint.
    seed
        Makes the beams, and a simulated rig's noise, repeatable.
    on_event
        Called with each `Probed` event.

    Raises
    ------
    RigError
        If no source is heard, or the readings do not determine the elements.

    Examples
    --------
    >>> import testbed
    >>> faults = {"array.elements": 64, "source.range_m": 3, "impairments.phase_error_deg": 90}
    >>> with testbed.open_rig("sim-512", overrides=faults) as rig:
    ...     calibration = testbed.calibrate(rig, 0.2, 3.0, seed=1)
    ...     found = testbed.train(rig, calibration=calibration, seed=1)
    >>> calibration.probes, round(found.sine, 2)
    (512, 0.2)
    """
    controller = Controller(rig, on_event=on_event)
    return calibrate_through(
        controller,
        sine,
        range_m,
        elevation_sine=elevation_sine,
        calibration=calibration,
        probes=probes,
        seed=seed,
    )


def calibrate_through(
    controller: Controller,
    sine: float,
    range_m: float,
    *,
    elevation_sine: float = 0.0,
    calibration: CalibrationLike | None = None,
    probes: int | None = None,
    seed: int | None = None,
) -> Calibration:
    """`calibrate`, for a caller who may pause or stop the controller."""
    rig, place = controller.rig, one_place(sine, range_m, elevation_sine)
    if (earlier := as_calibration(calibration)) is not None:
        check_calibration(earlier, rig.array)
    found = controller.run(sound(rig.array, _seeded(rig, seed), probes=probes))
    if found.good_fit is None:
        fault = obstacle(found)
        error = NoSource if (fault.name, fault.status) == ("noise_floor", "fail") else RigError
        raise error(f"Calibration failed after {found.probes} probes. {fault.finding} {fault.cure}")
    return calibration_from(found, found.good_fit.channel, place, earlier)


def doctor(
    rig: Rig,
    sine: float | None = None,
    range_m: float | None = None,
    *,
    elevation_sine: float = 0.0,
    calibration: CalibrationLike | None = None,
    seed: int | None = None,
    on_event: Listener | None = None,
) -> Diagnosis:
    """Check a rig, and say what to change. A fault of the rig is a failed check, and raises nothing.

    Parameters
    ----------
    rig, seed, on_event
        As for `calibrate`.
    sine, range_m, elevation_sine
        Where the source is. Element order and phase sign cannot be told without them.
    calibration
        One made with the source elsewhere. It lets order and sign show through large element errors.

    Examples
    --------
    >>> import testbed
    >>> faults = {"array.elements": 64, "source.range_m": 3, "impairments.dead_elements": [5]}
    >>> with testbed.open_rig("sim-512", overrides=faults) as rig:
    ...     diagnosis = testbed.doctor(rig, 0.2, 3.0, seed=1)
    >>> [check.finding for check in diagnosis.checks if check.status == "fail"]
    ['Dead, or over 10 dB down: element 5, counted from 0.']
    """
    controller = Controller(rig, on_event=on_event)
    return doctor_through(
        controller, sine, range_m, elevation_sine=elevation_sine, calibration=calibration, seed=seed
    )


def doctor_through(
    controller: Controller,
    sine: float | None,
    range_m: float | None,
    *,
    elevation_sine: float = 0.0,
    calibration: CalibrationLike | None = None,
    seed: int | None = None,
) -> Diagnosis:
    """`doctor`, for a caller who may pause or stop the controller."""
    if (sine is None) != (range_m is None) or (sine is None and elevation_sine):
        raise InputError("Give both sine and range_m (inf for far), or neither.")
    place = None if sine is None or range_m is None else one_place(sine, range_m, elevation_sine)
    rig, on_event, spent = controller.rig, controller.on_event, 0

    def count(event: Event) -> None:
        nonlocal spent
        if isinstance(event, Probed):
            spent += len(event.asked)
        if on_event is not None:
            on_event(event)

    controller.on_event = count
    known = as_calibration(calibration)
    caveats = () if known is None else check_calibration(known, rig.array)
    try:
        checks = controller.run(diagnose(rig.array, place, known, _seeded(rig, seed)))
    except RigError as error:
        return Diagnosis((Check("instruments", "fail", str(error)),), spent)
    stale = (Check(caveat.code, "warn", caveat.message) for caveat in caveats)
    return Diagnosis((Check("instruments", "pass", "Every probe was answered."), *checks, *stale), spent)


def one_place(sine: float, range_m: float, elevation_sine: float = 0.0) -> Place:
    columns = check_places_3d(sine, range_m, elevation_sine)
    if columns[0].size != 1:
        raise InputError(f"The source stands at one place, and {columns[0].size} were given.")
    return Place(*(column.item() for column in columns))


def _seeded(rig: Rig, seed: int | None) -> np.random.Generator:
    if seed is None:
        return np.random.default_rng()
    seed = whole_number("seed", seed, 0, MAX_SEED)
    if reseed := abilities_of(rig).reseed:
        reseed(seed)
    return np.random.default_rng([seed, 4])
