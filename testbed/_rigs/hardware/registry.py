"""Every instrument that a config can name: its settings, its driver and its emulator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from testbed._formats.configs import ConfigTable
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._beamformers.adar1000 import Adar1000, Adar1000Settings
from testbed.drivers._beamformers.framed_board import FramedBoard, FramedBoardSettings
from testbed.drivers._beamformers.open_source_ris import OpenSourceRis, OpenSourceRisSettings
from testbed.drivers._beamformers.pattern_board import PatternBoard, PatternBoardSettings
from testbed.drivers._beamformers.phaser import Phaser, PhaserSettings
from testbed.drivers._beamformers.template_board import TemplateBoard, TemplateBoardSettings
from testbed.drivers._receivers.gnuradio import GnuRadio, GnuRadioSettings
from testbed.drivers._receivers.meter import MeterSettings, ScpiMeter
from testbed.drivers._receivers.pluto import Pluto, PlutoSettings
from testbed.drivers._receivers.rssi import Rssi, RssiSettings
from testbed.drivers._receivers.vna import Vna, VnaSettings
from testbed.drivers._roles import PartSettings
from testbed.drivers._stages.grbl import GrblSettings, GrblStage
from testbed.drivers._transmitters.generator import GeneratorSettings, ScpiGenerator
from testbed.sim._emulators import (
    adar1000,
    board,
    generator,
    gnuradio,
    grbl,
    meter,
    pattern_board,
    phaser,
    pluto,
    ris,
    vna,
)
from testbed.sim._emulators.bench import EmulatedBench
from testbed.sim._emulators.lines import LineDevice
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

    It does no I/O. Of drivers with one name, a config's table gets the first that it `fits`.
    """

    name: str
    settings: type[_S]
    build: Callable[..., object]
    emulator: Callable[[_S, Surroundings], Device] | None
    takes_beamformer: bool = False
    fits: Callable[[ConfigTable], bool] = lambda _: True


def _pluto(settings: PlutoSettings, at: Surroundings) -> Device:
    front = at.beamformer if isinstance(at.beamformer, phaser.EmulatedPhaser) else None
    radio = pluto.EmulatedPluto(
        at.bench,
        channels=settings.channel_count(behind_phaser=front is not None),
        mixer_hz=front.lo_hz if front else lambda: settings.mixer_frequency,
        drift_hz=at.table.frequency_drift,
        unlocked=at.table.unlocked,
        boost_db=at.table.boost_db,
    )
    if at.table.frequency is None:
        radio.source_hz += _MISTUNING * settings.sample_rate
    return radio


def _shell(board: Callable[[EmulatedBench, Any], LineDevice]) -> Callable[[Any, Surroundings], Device]:
    def build(settings: Any, at: Surroundings) -> Device:
        device = board(at.bench, settings)
        device.echo, device.prompt = at.table.echo, at.table.prompt or settings.commands.prompt or ""
        return device

    return build


def _scpi(device: Callable[[EmulatedBench, Any, list[str]], Device]) -> Callable[[Any, Surroundings], Device]:
    return lambda settings, at: device(at.bench, settings, settings.setup_commands(at.array))


def _vna(settings: VnaSettings, at: Surroundings) -> Device:
    return _scpi(vna.EmulatedLibreVna if settings.dialect == "librevna" else vna.EmulatedVna)(settings, at)


def _flowgraph(settings: GnuRadioSettings, at: Surroundings) -> Device:
    table = at.table
    return gnuradio.EmulatedFlowgraph(
        at.bench, settings, tags=table.tags, key=table.key, drift_hz=table.frequency_drift
    )


def _sends_patterns(table: ConfigTable) -> bool:
    return isinstance(commands := table.get("commands"), dict) and bool({"pattern", "order"} & set(commands))


DRIVERS: dict[str, list[Driver[Any]]] = {
    "beamformer": [
        Driver("phaser", PhaserSettings, Phaser, lambda _, at: phaser.EmulatedPhaser(at.bench)),
        Driver(
            "adar1000", Adar1000Settings, Adar1000, lambda s, at: adar1000.EmulatedChips(at.bench, s.chips)
        ),
        Driver(
            "opensourceris", OpenSourceRisSettings, OpenSourceRis, lambda _, at: ris.EmulatedRis(at.bench)
        ),
        Driver(
            "serial",
            PatternBoardSettings,
            PatternBoard,
            _shell(pattern_board.EmulatedPatternBoard),
            fits=_sends_patterns,
        ),
        Driver(
            "serial",
            TemplateBoardSettings,
            TemplateBoard,
            _shell(board.EmulatedTemplateBoard),
            fits=lambda table: "commands" in table,
        ),
        Driver(
            "serial", FramedBoardSettings, FramedBoard, lambda s, at: board.EmulatedFramedBoard(at.bench, s)
        ),
    ],
    "receiver": [
        Driver("pluto", PlutoSettings, Pluto, _pluto, takes_beamformer=True),
        Driver("gnuradio", GnuRadioSettings, GnuRadio, _flowgraph),
        Driver("vna", VnaSettings, Vna, _vna),
        Driver("scpi", MeterSettings, ScpiMeter, _scpi(meter.EmulatedMeter)),
        Driver("rssi", RssiSettings, Rssi, None, takes_beamformer=True),
    ],
    "positioner": [
        Driver(
            "grbl", GrblSettings, GrblStage, lambda s, at: grbl.EmulatedGrbl(at.bench, s, at.table.speedup)
        )
    ],
    "transmitter": [Driver("scpi", GeneratorSettings, ScpiGenerator, _scpi(generator.EmulatedGenerator))],
}
