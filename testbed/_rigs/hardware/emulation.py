"""Starting an emulator for each instrument of a layout, all in one simulated room."""

import math
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from testbed._formats.configs import RigConfig
from testbed._rigs.hardware.emulated import EmulatedBeamformerTable, EmulatedReceiverTable
from testbed._rigs.hardware.layout import Layout, Part
from testbed._rigs.hardware.registry import Surroundings
from testbed.algorithms._geometry.contracts import retuned
from testbed.drivers._receivers.power import PowerSettings
from testbed.drivers._transports.scpi import ScpiSettings
from testbed.drivers._wiring import order_of
from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.serving import Emulator
from testbed.sim._scene import Scene


class Emulation:
    """`overrides` are the config keys that point the drivers at the `emulators`, and `layout` has them set.

    `models` has the emulated instruments themselves.
    """

    def __init__(self, config: RigConfig, layout: Layout) -> None:
        self.bench, self._array = _bench(config, layout), layout.array
        self.emulators: dict[str, Emulator[Any]] = {}
        self.models: dict[str, Any] = {}
        self.overrides: dict[str, dict[str, object]] = {}
        with ExitStack() as started:
            parts = {role: self._start(part, started) for role, part in layout.parts.items()}
            self.layout, self.close = Layout(layout.array, parts), started.pop_all().close

    def _start(self, part: Part, started: ExitStack) -> Part:
        if part.built_in is None or part.built_in.emulator is None:
            return part
        surroundings = Surroundings(self.bench, self._array, part.emulated, self.models.get("beamformer"))
        device = self.models[part.role] = part.built_in.emulator(part.settings, surroundings)
        is_visa = isinstance(part.settings, ScpiSettings) and part.settings.is_visa
        emulator = self.emulators[part.role] = device.serve(
            self.bench.lock, over_tcp=part.emulated.tcp or is_visa
        )
        started.callback(emulator.close)
        if (fault := part.emulated.fault) is not None:
            every = part.emulated.fault_every
            emulator.faults.inject(
                fault, after=0 if fault == "unplugged" else every - 1, times=math.inf, every=every
            )
        keys = self.overrides[part.role] = {"address": emulator.address}
        if is_visa:  # so that a rehearsal goes through PyVISA too
            keys["address"] = "TCPIP::{}::{}::SOCKET".format(
                *emulator.address.removeprefix("socket://").split(":")
            )
        unset = isinstance(part.settings, PowerSettings) and part.settings.clip_dbm is None
        if unset and math.isfinite(self.bench.ceiling_dbm):
            keys["clip_dbm"] = self.bench.ceiling_dbm
        return replace(part, settings=part.settings.model_copy(update=keys))


def _bench(config: RigConfig, layout: Layout) -> EmulatedBench:
    wired, heard = layout.parts["beamformer"].emulated, layout.parts["receiver"].emulated
    assert isinstance(wired, EmulatedBeamformerTable) and isinstance(heard, EmulatedReceiverTable)
    array = retuned(layout.array, heard.frequency) if heard.frequency else layout.array
    return EmulatedBench(
        Scene(array, config.source, config.impairments, seed=config.seed),
        order=order_of(wired.element_order or layout.beamformer.element_order, array.elements),
        phase_sign=wired.phase_sign or layout.beamformer.phase_sign,
        drift_db=heard.drift_db,
        seed=config.seed,
    )
