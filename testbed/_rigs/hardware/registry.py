"""Every instrument that a config can name: its settings, its driver and its emulator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._beamformers.adar1000 import Adar1000, Adar1000Settings
from testbed.drivers._beamformers.framed_board import FramedBoard, FramedBoardSettings
from testbed.drivers._beamformers.phaser import Phaser, PhaserSettings
from testbed.drivers._beamformers.template_board import TemplateBoard, TemplateBoardSettings
from testbed.drivers._receivers.meter import MeterSettings, ScpiMeter
from testbed.drivers._receivers.pluto import Pluto, PlutoSettings
from testbed.drivers._receivers.rssi import Rssi, RssiSettings
from testbed.drivers._roles import PartSettings
from testbed.drivers._stages.grbl import GrblSettings, GrblStage
from testbed.sim._emulators import adar1000, board, grbl, meter, phaser, pluto
from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.serving import Device

_S = TypeVar("_S", bound=PartSettings)

# No source is just where the config says. This is a fraction of the sample rate.
_MISTUNING = 0.07


@dataclass(frozen=True)
class Surroundings:
    """What an emulator is built into. `table` is its role's kind of `EmulatedTable`."""

    bench: EmulatedBench
    array: Aperture
    table: Any
    beamformer: Device | None


@dataclass(frozen=True)
class Driver(Generic[_S]):
    """`build` takes a name, the settings and the array, and with `takes_beamformer` that driver too.

    It does no I/O. Of two drivers with one name, a table gets the one whose `chosen_by` key it has.
    """

    name: str
    settings: type[_S]
    build: Callable[..., object]
    emulator: Callable[[_S, Surroundings], Device] | None
    takes_beamformer: bool = False
    chosen_by: str | None = None


def _pluto(settings: PlutoSettings, at: Surroundings) -> Device:
    front = at.beamformer if isinstance(at.beamformer, phaser.EmulatedPhaser) else None
    radio = pluto.EmulatedPluto(
        at.bench,
        channels=settings.channel_count(behind_phaser=front is not None),
        mixer_hz=front.lo_hz if front else lambda: settings.mixer_frequency,
        drift_hz=at.table.frequency_drift,
    )
    if at.table.frequency is None:
        radio.source_hz += _MISTUNING * settings.sample_rate
    return radio


def _meter(settings: MeterSettings, at: Surroundings) -> Device:
    setup = None if settings.setup is None else settings.setup_commands(at.array)
    return meter.EmulatedMeter(at.bench, setup=setup, query=settings.query, unit=settings.unit)


DRIVERS: dict[str, list[Driver[Any]]] = {
    "beamformer": [
        Driver("phaser", PhaserSettings, Phaser, lambda _, at: phaser.EmulatedPhaser(at.bench)),
        Driver(
            "adar1000", Adar1000Settings, Adar1000, lambda s, at: adar1000.EmulatedChips(at.bench, s.chips)
        ),
        Driver(
            "serial",
            TemplateBoardSettings,
            TemplateBoard,
            lambda s, at: board.EmulatedTemplateBoard(at.bench, s),
            chosen_by="commands",
        ),
        Driver(
            "serial",
            FramedBoardSettings,
            FramedBoard,
            lambda s, at: board.EmulatedFramedBoard(at.bench, s),
        ),
    ],
    "receiver": [
        Driver("pluto", PlutoSettings, Pluto, _pluto, takes_beamformer=True),
        Driver("scpi", MeterSettings, ScpiMeter, _meter),
        Driver("rssi", RssiSettings, Rssi, None, takes_beamformer=True),
    ],
    "positioner": [
        Driver(
            "grbl", GrblSettings, GrblStage, lambda s, at: grbl.EmulatedGrbl(at.bench, s, at.table.speedup)
        )
    ],
}
