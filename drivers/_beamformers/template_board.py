"""A phase-shifter board that has commands of its own."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Indices
from testbed.drivers._beamformers.board import ShifterBoardSettings
from testbed.drivers._beamformers.own_commands import OwnCommands, OwnCommandsBoard, OwnCommandsSettings
from testbed.drivers._beamformers.shifters import changed_elements
from testbed.drivers._transports.port import OneLine, Port
from testbed.drivers._transports.templates import Separator, check_template, fill

_FIELDS = {"element": 0, "phase": 0, "phase_deg": 0.0, "attenuation": 0, "attenuation_db": 0.0, "on": 1}


class ShifterCommands(OwnCommands):
    """`element` sets one element; `beam` sets them all, and each of its fields is a list."""

    element: OneLine | None = None
    beam: OneLine | None = None
    first_element: Annotated[int, Field(ge=0)] = 0
    separator: Separator = ","

    @model_validator(mode="after")
    def _can_set_a_beam(self) -> Self:
        if (self.element is None) == (self.beam is None):
            raise InputError("give either an element command or a beam command")
        used = self.fields()
        if not used & {"phase", "phase_deg"} or (self.element and "element" not in used):
            raise InputError("the command needs {phase} or {phase_deg}, and one for an element {element} too")
        return self

    def fields(self) -> set[str]:
        return check_template(self.element or self.beam or "", _FIELDS)


class TemplateBoardSettings(ShifterBoardSettings, OwnCommandsSettings):
    commands: ShifterCommands

    def check(self, array: Aperture) -> None:
        super().check(array)
        used = self.commands.fields()
        if self.attenuator_steps and not used & {"attenuation", "attenuation_db"}:
            raise InputError("with attenuator_steps, the command needs {attenuation} or {attenuation_db}.")
        if self.switches and "on" not in used:
            raise InputError("with switches, the command needs {on}.")

    def probe_s(self, array: Aperture) -> float:
        if self.commands.element:
            return (array.elements + 1) * self.exchange_s(16)
        return 2 * self.exchange_s(8 + 2 * array.elements * len(self.commands.fields()))


class TemplateBoard(OwnCommandsBoard):
    def __init__(self, name: str, settings: TemplateBoardSettings, array: Aperture) -> None:
        super().__init__(name, settings, array)
        self._settings, self._commands, self._steps = settings, settings.commands, settings.coding(array)

    def _write(self, connection: Port, codes: Indices, held: Indices) -> None:
        commands, columns = self._commands, self._columns(codes)
        if commands.beam:
            self._tell(connection, fill(commands.beam, columns, separator=commands.separator))
        elif commands.element:
            for element in changed_elements(codes, held):
                row = {field: column[element] for field, column in columns.items()}
                self._tell(connection, fill(commands.element, row))
        if commands.latch:
            self._tell(connection, commands.latch)

    def _columns(self, codes: Indices) -> Mapping[str, list[float]]:
        phase, level = codes.T
        attenuation = level.clip(max=self._settings.attenuator_steps)
        first = self._commands.first_element
        return {
            "element": list(range(first, first + len(codes))),
            "phase": phase.tolist(),
            "phase_deg": (phase * self._steps.step_deg).tolist(),
            "attenuation": attenuation.tolist(),
            "attenuation_db": (attenuation * self._settings.attenuator_step_db).round(6).tolist(),
            "on": (level == attenuation).astype(int).tolist(),
        }
