"""Opening a layout's instruments, taking turns at them, and leaving them safe."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from testbed._rigs.hardware import exits
from testbed._rigs.hardware.emulation import Emulation
from testbed._rigs.hardware.lab import LabInstrument, lab_factory
from testbed._rigs.hardware.layout import Layout, Part
from testbed._rigs.hardware.locks import claim
from testbed.drivers._contracts import RigError
from testbed.drivers._roles import TransmitterSettings
from testbed.drivers._transports.link import Instrument, LinkSettings, log
from testbed.sim._emulators.bench import StandIn

# The stage is first to be opened, since that stops it. The transmitter goes on only once the rest work.
ROLES = ("positioner", "beamformer", "receiver", "transmitter")
_MADE_SAFE = ("positioner", "transmitter", "receiver", "beamformer")

_HALT_EVERY_S = 0.05


class Instruments:
    """`opened` has each by its role. Their abilities differ, and a lab's class may have any."""

    def __init__(self, layout: Layout, emulation: Emulation | None) -> None:
        self.layout, self.emulation = layout, emulation
        self.opened: dict[str, Any] = {}
        self._claims: dict[str, Any] = {}  # the instrument at each resource
        self._release = ExitStack()
        self._turn = threading.RLock()
        self._closing = threading.Event()
        if emulation is not None:
            self._release.callback(emulation.close)
        exits.close_at_exit(self.close)

    def open(self, role: str) -> Any:
        part = self.layout.parts[role]
        with self.turn():
            if (driver := part.built_in) is None:
                self._open_a_labs(part)
            else:
                behind = [self.opened.get("beamformer")] * driver.takes_beamformer
                self.opened[role] = driver.build(part.name, part.settings, self.layout.array, *behind)
                part.check_address()
                if isinstance(part.settings, LinkSettings):
                    self._claim(part.settings.resource(), part)
                self.opened[role].open()
            if isinstance(part.settings, TransmitterSettings):
                self.wait(part.settings.settle_s)
        return self.opened[role]

    @contextmanager
    def turn(self) -> Iterator[None]:
        with self._turn:
            self.wait(0)
            yield

    def wait(self, seconds: float) -> None:
        """Sleep, and raise as soon as the rig is being closed."""
        if self._closing.wait(seconds) if seconds else self._closing.is_set():
            raise RigError("The rig is closed.")

    def close(self) -> None:
        """Any thread may call it, at any time and more than once."""
        self._closing.set()
        while not self._turn.acquire(timeout=_HALT_EVERY_S):
            self._try(self.opened.get("positioner"), "halt")
        try:
            with exits.signals_deferred(), self._release:
                in_order = [self.opened.pop(role) for role in _MADE_SAFE if role in self.opened]
                opened = {id(each): each for each in in_order}.values()
                for method in ("halt", "make_safe", "close"):
                    for instrument in opened:
                        self._try(instrument, method)
        finally:
            self._turn.release()
            exits.forget(self.close)

    def _try(self, instrument: object, method: str) -> None:
        """One instrument's failure must not keep the next from being made safe."""
        never_reached = isinstance(instrument, Instrument) and not instrument.identity
        try:
            if hasattr(instrument, method) and not (never_reached and method == "make_safe"):
                getattr(instrument, method)()
        except (RigError, ValueError) as error:
            log.warning("%s It may not have been left safe: see to it by hand.", error)

    def _claim(self, resource: str, part: Part) -> None:
        if resource not in self._claims and self.emulation is None:
            self._release.callback(claim(resource, part.name))
        self._claims.setdefault(resource, None)

    def _open_a_labs(self, part: Part) -> None:
        if self.emulation is not None:
            log.warning("%s has no emulator, so an ideal one stands in for it.", part.name)
            self.opened[part.role] = StandIn(self.emulation.bench)
            return
        # One class with the same arguments in two roles is one object.
        resource = repr((part.driver, sorted((part.settings.model_extra or {}).items())))
        self._claim(resource, part)
        if self._claims[resource] is None:
            build = lab_factory(part.role, part.driver, part.settings, self.layout.array)
            self._claims[resource] = LabInstrument(part.name, build)
        self.opened[part.role] = self._claims[resource]
        self.opened[part.role].check_role(part.role)
