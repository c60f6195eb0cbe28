"""Each instrument's `emulated` table: how its emulator departs from the config. Real rigs ignore it."""

from typing import Annotated, Literal

from pydantic import Field

from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._config.settings import Decibels, Hertz, RadioHertz
from testbed.drivers._roles import PartSettings
from testbed.drivers._wiring import ElementOrder, order_of
from testbed.sim._emulators.faults import Fault


class EmulatedTable(PartSettings):
    fault: Fault | None = None
    fault_every: Annotated[int, Field(ge=1)] = 1000
    tcp: bool = False


class EmulatedBeamformerTable(EmulatedTable):
    phase_sign: Literal[1, -1] | None = None
    element_order: ElementOrder = None
    echo: bool = False
    prompt: Annotated[str, Field(max_length=100)] = ""

    def check(self, array: Aperture) -> None:
        order_of(self.element_order, array.elements)


class EmulatedReceiverTable(EmulatedTable):
    # The drifts are for each reading, so that a seed repeats a run.
    drift_db: Annotated[Decibels, Field(ge=-10, le=10)] = 0.0
    frequency: Annotated[RadioHertz, Field(ge=1e6)] | None = None
    frequency_drift: Hertz = 0.0
    boost_db: Annotated[Decibels, Field(ge=-100, le=100)] = 0.0
    unlocked: bool = False
    tags: bool = False
    key: Annotated[str, Field(max_length=100)] = ""


class EmulatedPositionerTable(EmulatedTable):
    speedup: Annotated[float, Field(gt=0, le=1e9)] = 200.0


EMULATED_TABLES: dict[str, type[EmulatedTable]] = {
    "beamformer": EmulatedBeamformerTable,
    "receiver": EmulatedReceiverTable,
    "positioner": EmulatedPositionerTable,
    "transmitter": EmulatedTable,
}
