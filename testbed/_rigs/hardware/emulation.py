"""Starting an emulator for each instrument of a layout, all in one simulated room."""

import math
from typing import Any

from testbed._formats.configs import RigConfig
from testbed._rigs.hardware.layout import Layout, Part
from testbed._rigs.hardware.planted import PlantedBeamformer, PlantedPositioner, PlantedReceiver
from testbed.algorithms._geometry.line import Array
from testbed.drivers._instruments.adar1000 import Adar1000Settings
from testbed.drivers._instruments.board import BoardSettings
from testbed.drivers._instruments.grbl import GrblSettings
from testbed.drivers._instruments.phaser import PhaserSettings
from testbed.drivers._instruments.pluto import PlutoSettings
from testbed.drivers._instruments.power import PowerSettings
from testbed.drivers._instruments.scpi import ScpiSettings
from testbed.drivers._instruments.template_board import TemplateBoardSettings
from testbed.drivers._instruments.wiring import order_of
from testbed.sim._emulators import adar1000, board, carriage, grbl, iiod, meter, phaser, pluto
from testbed.sim._emulators.bench import Bench
from testbed.sim._emulators.serving import Device, Emulator, SocketEmulator, serve_serial
from testbed.sim._scene import Scene

# No source is just where the config says. This is a fraction of the sample rate.
_MISTUNING = 0.07


class Emulation:
    """`overrides` are the config keys that point the drivers at the `emulators`, and `layout` has them set.

    `models` has the emulated instrument itself, where that is not the device on the wire.
    """

    def __init__(self, config: RigConfig, layout: Layout) -> None:
        self.bench, self._array = _bench(config, layout), layout.array
        self.emulators: dict[str, Emulator[Any]] = {}
        self.models: dict[str, Any] = {}
        self.overrides: dict[str, dict[str, object]] = {}
        try:
            for part in layout.parts.values():
                self._start(part)
        except BaseException:
            self.close()
            raise
        parts = {
            role: part.with_settings(**self.overrides.get(role, {})) for role, part in layout.parts.items()
        }
        self.layout = Layout(layout.array, parts)

    def close(self) -> None:
        for emulator in self.emulators.values():
            emulator.close()

    def _start(self, part: Part) -> None:
        if (device := self._device(part)) is None:
            return
        emulator: Emulator[Any]
        if isinstance(device, iiod.Iiod):
            emulator = SocketEmulator(device, self.bench.lock, scheme="ip:")
        else:
            emulator = serve_serial(device, self.bench.lock, over_tcp=part.planted.tcp)
        self.emulators[part.role] = emulator
        self.models.setdefault(part.role, device)
        if (fault := part.planted.fault) is not None:
            every = part.planted.fault_every
            emulator.faults.inject(
                fault, after=0 if fault == "unplugged" else every - 1, times=math.inf, every=every
            )
        keys = self.overrides[part.role] = {"address": emulator.address}
        unset = isinstance(part.settings, PowerSettings) and part.settings.clip_dbm is None
        if unset and math.isfinite(self.bench.ceiling_dbm):
            keys["clip_dbm"] = self.bench.ceiling_dbm

    def _device(self, part: Part) -> Device | None:
        match settings := part.settings:
            case PhaserSettings():
                self.models[part.role] = whole = phaser.Phaser(self.bench)
                return iiod.Iiod(whole.devices, model="emulated Raspberry Pi")
            case Adar1000Settings():
                self.models[part.role] = chips = adar1000.ChipBoard(self.bench, settings.chips)
                return iiod.Iiod(chips.chips, model="emulated carrier")
            case BoardSettings():
                return self._board(settings)
            case PlutoSettings():
                self.models[part.role] = radio = self._pluto(settings, part)
                return iiod.Iiod(radio.devices, model="emulated PlutoSDR")
            case ScpiSettings():
                setup = None if settings.setup is None else settings.setup_commands(self._array)
                return meter.Meter(self.bench, setup=setup, query=settings.query, unit=settings.unit)
            case GrblSettings():
                return self._stage(settings, part)
        return None

    def _board(self, settings: BoardSettings) -> Device:
        parts = board.Parts(
            settings.phase_bits, settings.attenuator_steps, settings.attenuator_step_db, settings.switches
        )
        if not isinstance(settings, TemplateBoardSettings):
            return board.FramedBoard(self.bench, parts)
        theirs = board.TemplateBoard(self.bench, parts, board.Dialect(**settings.commands.model_dump()))
        if not settings.boot_s:
            theirs.boot_s = None
        return theirs

    def _pluto(self, settings: PlutoSettings, part: Part) -> pluto.Pluto:
        planted = part.planted
        assert isinstance(planted, PlantedReceiver)
        front = self.models.get("beamformer")
        radio = pluto.Pluto(
            self.bench,
            channels=settings.channel_count(behind_phaser=isinstance(front, phaser.Phaser)),
            mixer_hz=front.lo_hz if isinstance(front, phaser.Phaser) else lambda: settings.mixer_frequency,
            drift_hz=planted.frequency_drift,
        )
        if planted.frequency is None:
            radio.source_hz += _MISTUNING * settings.sample_rate
        return radio

    def _stage(self, settings: GrblSettings, part: Part) -> Device:
        assert isinstance(part.planted, PlantedPositioner)
        axes, (across, ahead) = settings.axes.items(), settings.origin_m
        mover = carriage.Carriage(
            self.bench.scene,
            complex(ahead, across),
            slides={name: axis.direction_deg for name, axis in axes if axis.direction_deg is not None},
            turntables={name: (a.broadside_at, a.degrees_per_unit) for name, a in axes if a.degrees_per_unit},
        )
        travel = {name: axis.travel for name, axis in axes}
        return grbl.Grbl(travel, mover.carry, homes=settings.home, speedup=part.planted.speedup)


def _bench(config: RigConfig, layout: Layout) -> Bench:
    wired, heard = layout.parts["beamformer"].planted, layout.parts["receiver"].planted
    assert isinstance(wired, PlantedBeamformer) and isinstance(heard, PlantedReceiver)
    array = Array(layout.array.elements, heard.frequency or layout.array.frequency, layout.array.spacing)
    return Bench(
        Scene(array, config.source, config.impairments, seed=config.seed),
        order=order_of(wired.element_order or layout.beamformer.element_order, array.elements),
        phase_sign=wired.phase_sign or layout.beamformer.phase_sign,
        drift_db=heard.drift_db,
        seed=config.seed,
    )
