"""The rig that a beamformer, a receiver and a positioner make together."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from testbed._rigs.hardware.emulation import Emulation
from testbed._rigs.hardware.instruments import Instruments
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Scaled, Sweep, as_beams
from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._geometry.line import Array
from testbed.algorithms._types import Complexes, Flags, Floats
from testbed.drivers._contracts import RigError, Truth
from testbed.drivers._instruments.framed_board import FramedBoard
from testbed.drivers._instruments.link import log
from testbed.drivers._instruments.pluto import Pluto

_FREQUENCY_TOLERANCE = 1e-3
_LEAST_PROBES_UNHEARD = 64
_FULL_WIDTH = 2.0  # in sine


class HardwareRig:
    def __init__(self, instruments: Instruments) -> None:
        self._instruments, layout = instruments, instruments.layout
        self._beamformer, self._receiver = instruments.opened["beamformer"], instruments.opened["receiver"]
        self._wiring, self._settle_s = layout.wiring, layout.beamformer.settle_s
        self._slots = self._beamformer.slots if isinstance(self._beamformer, FramedBoard) else 0
        self.array = layout.array
        self.takes_descriptions = self._slots > 0
        self.averaged: bool | None = getattr(self._receiver, "averaged", None)
        self.clipped: Flags = np.zeros(0, dtype=bool)
        self.identities = {role: str(instruments.opened[role].identity) for role in layout.parts}
        if isinstance(self._receiver, Pluto):
            self._adopt(self._search(self._receiver) or self._search(self._receiver, deep=True))

    def measure(self, weights: ArrayLike) -> Floats:
        beams = as_beams(self.array, weights)
        amplitudes, clipped = np.zeros(len(beams)), np.zeros(len(beams), dtype=bool)
        with self._instruments.turn():
            self._search_if_lost()
            first_slot = _place_in_sweep(beams)
            for k, row in enumerate(beams):
                self._set(row, slot=first_slot + k)
                amplitudes[k], clipped[k] = self._read(), self._receiver.clipped
        self.clipped = clipped
        return amplitudes

    def realise(self, weights: ArrayLike) -> Complexes:
        asked = np.asarray(as_beams(self.array, weights))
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _name(self, role: str) -> str:
        return self._instruments.layout.parts[role].name

    def _set(self, weights: Complexes, *, slot: float = math.inf) -> None:
        if slot < self._slots:
            self._beamformer.apply_stored(self._wiring.to_board(weights), int(slot))
        else:
            self._beamformer.apply(self._wiring.to_board(weights))
        self._instruments.wait(self._settle_s)

    def _read(self) -> float:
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

    def _search(self, receiver: Pluto, *, deep: bool = False) -> float | None:
        """Look for the source's tone through a beam that hears every direction."""
        with self._instruments.turn():
            self._set(self.array.focus(0.0, math.inf, widen=_FULL_WIDTH)[0])
            return receiver.search(deep=deep)

    def _adopt(self, frequency: float | None) -> None:
        """Beams are made for the frequency that the source really has. It is rounded, so that runs agree."""
        if frequency is None:
            log.warning(
                "%s hears no tone. Is the source on, and within receiver.search?", self._name("receiver")
            )
        elif self._is_mistuned(frequency):
            self.array = Array(self.array.elements, float(f"{frequency:.4g}"), self.array.spacing)

    def _search_if_lost(self) -> None:
        receiver = self._receiver
        if isinstance(receiver, Pluto) and receiver.unheard > max(
            _LEAST_PROBES_UNHEARD, 2 * self.array.elements
        ):
            frequency = self._search(receiver)
            if frequency is not None and self._is_mistuned(frequency):
                log.warning(
                    "The source is now at %.4g GHz, and the beams are made for %.4g GHz. Open the rig again.",
                    frequency / 1e9,
                    self.array.frequency / 1e9,
                )

    def _is_mistuned(self, frequency: float) -> bool:
        return abs(frequency / self.array.frequency - 1) > _FREQUENCY_TOLERANCE


def _place_in_sweep(beams: Beams) -> float:
    """A sweep comes again in every training, so each of its beams has a slot in a board's codebook."""
    if isinstance(beams, Scaled):
        return _place_in_sweep(beams.beams)
    return beams.start if isinstance(beams, Sweep) else math.inf


class StagedRig(HardwareRig):
    """One that can move its source."""

    def __init__(self, instruments: Instruments) -> None:
        super().__init__(instruments)
        settings = instruments.layout.positioner
        assert settings is not None
        self._positioner, self._resting_s = instruments.opened["positioner"], settings.settle_s
        self._sent_to: tuple[float, float] | None = None

    @property
    def place(self) -> tuple[float, float] | None:
        """The source's (sine, range_m) according to the stage; None until it has homed."""
        return getattr(self._positioner, "place", self._sent_to)

    @property
    def stage_position(self) -> Mapping[str, float]:
        return getattr(self._positioner, "stage_position", {})

    def check_place(self, sine: float, range_m: float) -> None:
        if not (abs(sine) <= 1 and 0 < range_m < math.inf):
            raise InputError(
                f"A place has a sine from -1 to 1 and a finite range above 0, not ({sine}, {range_m})."
            )
        if hasattr(self._positioner, "check_place"):
            self._positioner.check_place(sine, range_m)

    def move_to(self, sine: float, range_m: float) -> None:
        self.check_place(sine, range_m)
        with self._instruments.turn():
            self._sent_to = None
            self._positioner.move_to(sine, range_m)
            self._sent_to = sine, range_m
            self._instruments.wait(self._resting_s)

    def halt(self) -> None:
        if hasattr(self._positioner, "halt"):
            self._positioner.halt()


class EmulatedRig(HardwareRig):
    """One that knows the truth, and whose room and instruments can be reached."""

    def __init__(self, instruments: Instruments) -> None:
        super().__init__(instruments)
        assert instruments.emulation is not None
        self.emulation: Emulation = instruments.emulation
        self.scene, self.emulators = self.emulation.bench.scene, self.emulation.emulators
        self._move_in_scene = self.scene.move_to  # no operator can reach an emulated source

    @property
    def truth(self) -> Truth | None:
        return self.scene.truth

    def reseed(self, seed: int) -> None:
        self.emulation.bench.reseed(seed)
        if isinstance(self._receiver, Pluto):
            self._receiver.restart()


class EmulatedStagedRig(EmulatedRig, StagedRig):
    pass
