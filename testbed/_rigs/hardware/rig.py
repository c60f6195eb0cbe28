"""The rig that a config's instruments make together."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from testbed._rigs.hardware.instruments import Instruments
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import as_beams, sweep_of
from testbed.algorithms._geometry.contracts import retuned, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._types import Complexes, Flags, Floats
from testbed.drivers._closing import Closing
from testbed.drivers._contracts import RigError, Truth
from testbed.drivers._listening import checked_wait
from testbed.drivers._receivers.tone import ToneReceiver
from testbed.drivers._roles import PositionerSettings
from testbed.drivers._transports.link import log
from testbed.drivers._wiring import BoardWiring, order_of

_FREQUENCY_TOLERANCE = 1e-3
_LEAST_PROBES_UNHEARD = 64
_FULL_WIDTH = 2.0  # in sine


class HardwareRig(Closing):
    """It has the members of a stage, and those of an emulated room, only if it has the thing itself."""

    def __init__(self, instruments: Instruments) -> None:
        self._instruments, layout = instruments, instruments.layout
        self._beamformer, self._receiver = instruments.opened["beamformer"], instruments.opened["receiver"]
        board = layout.beamformer
        self._wiring = BoardWiring(board.phase_sign, order_of(board.element_order, layout.array.elements))
        self._settle_s = board.settle_s
        self._slots = getattr(self._beamformer, "codebook_slots", 0)
        self.array = layout.array
        self.takes_descriptions = self._slots > 0
        self.averaged: bool | None = getattr(self._receiver, "averaged", None)
        self.clipped: Flags = np.zeros(0, dtype=bool)
        self.identities = {role: str(instruments.opened[role].identity) for role in layout.parts}
        if layout.positioner is not None:
            self._stage = stage = _Stage(instruments, layout.positioner)
            self.move_to, self.check_place, self.halt = stage.move_to, stage.check_place, stage.halt
        if (emulation := instruments.emulation) is not None:
            self.emulation, self.scene, self.emulators = emulation, emulation.bench.scene, emulation.emulators
            # No operator can reach an emulated source.
            self.reseed, self._move_in_scene = self._reseed, self.scene.move_to
            self.clock, self.wait = self._clock, self._wait
        self._tone = self._receiver if isinstance(self._receiver, ToneReceiver) else None
        if self._tone is not None:
            self._adopt(self._search(self._tone) or self._search(self._tone, deep=True))

    @property
    def place(self) -> tuple[float, ...] | None:
        """The source's (sine, range_m), and on a plane its elevation_sine; None until the stage has homed."""
        return getattr(self._stage.positioner, "place", self._stage.sent_to)

    @property
    def stage_position(self) -> Mapping[str, float]:
        return getattr(self._stage.positioner, "stage_position", {})

    @property
    def truth(self) -> Truth | None:
        return self.emulation.bench.truth

    def measure(self, weights: ArrayLike) -> Floats:
        beams = as_beams(self.array, weights)
        amplitudes, clipped = np.zeros(len(beams)), np.zeros(len(beams), dtype=bool)
        with self._instruments.turn():
            self._search_if_lost()
            # A sweep comes again in every training, so each of its beams has a slot in a board's codebook.
            first_slot = math.inf if (sweep := sweep_of(beams)) is None else sweep.start
            for k, row in enumerate(beams):
                self._set(row, slot=first_slot + k)
                amplitudes[k], clipped[k] = self._read(), self._receiver.clipped
        self.clipped = clipped
        return amplitudes

    def realise(self, weights: ArrayLike) -> Complexes:
        asked = self._makeable(np.asarray(as_beams(self.array, weights)))
        if not hasattr(self._beamformer, "realise"):
            return asked
        made = np.asarray(self._beamformer.realise(self._wiring.to_board(asked)), dtype=np.complex128)
        if made.shape != asked.shape:
            raise RigError(f"{self._name('beamformer')} realised {asked.shape} weights as {made.shape}.")
        return self._wiring.from_board(made)

    def apply(self, weights: ArrayLike) -> None:
        if len(beams := as_beams(self.array, weights)) != 1:
            raise InputError(f"apply takes one beam, of shape ({self.array.elements},), not {len(beams)}.")
        with self._instruments.turn():
            self._set(beams[0])

    def close(self) -> None:
        """Stop the stage, turn transmitters off, and let go of every instrument."""
        self._instruments.close()

    def _reseed(self, seed: int) -> None:
        self.emulation.bench.reseed(seed)
        if self._tone is not None:
            self._tone.restart()

    def _clock(self) -> float:
        return self.scene.time_s

    def _wait(self, seconds: float) -> None:
        self.scene.advance(checked_wait(seconds))

    def _name(self, role: str) -> str:
        return self._instruments.layout.parts[role].name

    def _makeable(self, weights: Complexes) -> Complexes:
        """A surface's driver is only ever given weights that the cells can make."""
        array = self.array
        return array.weights_of(array.states_of(weights)) if isinstance(array, ReflectingSurface) else weights

    def _set(self, weights: Complexes, *, slot: float = math.inf) -> None:
        weights = self._makeable(weights)
        if slot < self._slots:
            self._beamformer.apply_stored(self._wiring.to_board(weights), int(slot))
        else:
            self._beamformer.apply(self._wiring.to_board(weights))
        self._instruments.wait(self._settle_s)

    def _read(self) -> float:
        if self._instruments.emulation is not None:
            self.scene.advance(self.scene.impairments.probe_s)
        amplitude = self._receiver.read()
        if isinstance(amplitude, np.ndarray) and amplitude.size == 1:
            amplitude = amplitude.item()
        # float comes first, since the check against Real is slow.
        if not (isinstance(amplitude, (float, Real)) and 0 <= float(amplitude) < math.inf):
            raise RigError(
                f"{self._name('receiver')} read {amplitude!r:.70}. An amplitude is one finite number, "
                "not below zero; convert dB with 10 ** (x / 20)."
            )
        return float(amplitude)

    def _search(self, receiver: ToneReceiver[Any], *, deep: bool = False) -> float | None:
        """Look for the source's tone through a beam that hears every direction."""
        with self._instruments.turn():
            self._set(self.array.focus(0.0, math.inf, widen=_FULL_WIDTH)[0])
            return receiver.search(deep=deep)

    def _adopt(self, frequency: float | None) -> None:
        """Beams are made for the frequency that the source really has. It is rounded, so that runs agree."""
        if frequency is None:
            where = self._receiver.where_to_look
            log.warning("%s hears no tone. Is the source on, and %s?", self._name("receiver"), where)
        elif self._is_mistuned(frequency):
            self.array = retuned(self.array, float(f"{frequency:.4g}"))

    def _search_if_lost(self) -> None:
        if self._tone and self._tone.unheard > max(_LEAST_PROBES_UNHEARD, 2 * self.array.elements):
            frequency = self._search(self._tone)
            if frequency is not None and self._is_mistuned(frequency):
                log.warning(
                    "The source is now at %.4g GHz, and the beams are made for %.4g GHz. Open the rig again.",
                    frequency / 1e9,
                    self.array.frequency / 1e9,
                )

    def _is_mistuned(self, frequency: float) -> bool:
        return abs(frequency / self.array.frequency - 1) > _FREQUENCY_TOLERANCE


class _Stage:
    """A positioner, with what every one is given: a checked place, its turn, and time to settle."""

    def __init__(self, instruments: Instruments, settings: PositionerSettings) -> None:
        self._instruments, self._settings = instruments, settings
        self.positioner = instruments.opened["positioner"]
        self._is_on_a_plane = sees_elevation(instruments.layout.array)
        self.sent_to: tuple[float, ...] | None = None

    def check_place(self, sine: float, range_m: float, elevation_sine: float = 0.0) -> None:
        if not (math.hypot(sine, elevation_sine) <= 1 and 0 < range_m < math.inf):
            raise InputError(
                f"A place has a sine from -1 to 1 and a finite range above 0, not ({sine}, {range_m})"
                f"{f' with elevation_sine {elevation_sine}' * bool(elevation_sine)}."
            )
        if elevation_sine and not self._is_on_a_plane:
            raise InputError("A line cannot see elevation, so elevation_sine must be 0.")
        self._settings.check_place(Place(sine, range_m, elevation_sine))
        if hasattr(self.positioner, "check_place"):
            self.positioner.check_place(sine, range_m, **self._elevation(elevation_sine))

    def move_to(self, sine: float, range_m: float, elevation_sine: float = 0.0) -> None:
        self.check_place(sine, range_m, elevation_sine)
        with self._instruments.turn():
            self.sent_to, elevation = None, self._elevation(elevation_sine)
            self.positioner.move_to(sine, range_m, **elevation)
            self.sent_to = sine, range_m, *elevation.values()
            self._instruments.wait(self._settings.settle_s)

    def _elevation(self, elevation_sine: float) -> dict[str, float]:
        """A line's positioner takes two arguments."""
        return {"elevation_sine": elevation_sine} if self._is_on_a_plane else {}

    def halt(self) -> None:
        if hasattr(self.positioner, "halt"):
            self.positioner.halt()
