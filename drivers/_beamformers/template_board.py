"""A board that has commands of its own, which the config spells out."""

import re
import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Indices
from testbed.drivers._beamformers.board import BoardSettings, SerialBoard
from testbed.drivers._beamformers.shifters import changed_elements
from testbed.drivers._config.settings import Settings
from testbed.drivers._transports.link import LinkFault
from testbed.drivers._transports.port import OneLine, Port
from testbed.drivers._transports.readings import parse_power
from testbed.drivers._transports.templates import check_template, fill

_FIELDS = {"element": 0, "phase": 0, "phase_deg": 0.0, "attenuation": 0, "attenuation_db": 0.0, "on": 1}
_DBM = "{dbm}"


class Commands(Settings):
    """`element` sets one element; `beam` sets them all, and each of its fields is a list."""

    setup: tuple[OneLine, ...] = ()
    element: OneLine | None = None
    beam: OneLine | None = None
    latch: OneLine | None = None
    reply: OneLine | None = None
    rssi: OneLine | None = None
    rssi_reply: OneLine = _DBM
    first_element: Annotated[int, Field(ge=0)] = 0
    separator: Annotated[str, Field(pattern=r"^[ -~]{0,8}$")] = ","
    line_end: Literal["\n", "\r", "\r\n"] = "\n"

    @model_validator(mode="after")
    def _can_set_a_beam(self) -> Self:
        if (self.element is None) == (self.beam is None):
            raise InputError("give either an element command or a beam command")
        used = self.fields()
        if not used & {"phase", "phase_deg"} or (self.element and "element" not in used):
            raise InputError("the command needs {phase} or {phase_deg}, and one for an element {element} too")
        if self.rssi and not self.reply:
            raise InputError("rssi needs a reply to the other commands, or a late reading would go unnoticed")
        if self.rssi_reply.count(_DBM) != 1:
            raise InputError(f"rssi_reply must hold {_DBM} once")
        return self

    def fields(self) -> set[str]:
        return check_template(self.element or self.beam or "", _FIELDS)


class TemplateBoardSettings(BoardSettings):
    commands: Commands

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


class TemplateBoard(SerialBoard):
    """Replies are known only by their order.

    After a fault the whole beam is written before the next reading. A late reading then arrives in place
    of an acknowledgement, and is caught there.
    """

    def __init__(self, name: str, settings: TemplateBoardSettings, array: Aperture) -> None:
        super().__init__(name, settings, array)
        self._settings, self._commands = settings, settings.commands
        self._rssi_reply = re.compile("(.*)".join(map(re.escape, self._commands.rssi_reply.split(_DBM))))

    def _connect(self, cleanup: ExitStack) -> Port:
        port = Port(self._settings, cleanup, line_end=self._commands.line_end)
        port.discard(self._settings.boot_s)
        for command in self._commands.setup:
            self._tell(port, command)
        self.identity = "a serial board with its own commands"
        return port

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

    def _tell(self, port: Port, command: str) -> None:
        if self._commands.reply is None:
            port.send(command)
            time.sleep(self._settings.exchange_s(len(command)))  # it has only been queued for sending
        elif (reply := port.ask(command)) != self._commands.reply.strip():
            raise LinkFault(f"it answered {command!r:.70} with {reply!r:.70}, not {self._commands.reply!r}")

    def _ask_rssi(self, port: Port) -> tuple[float, bool]:
        assert self._commands.rssi is not None
        reply = port.ask(self._commands.rssi)
        if (found := self._rssi_reply.fullmatch(reply)) is None:
            raise LinkFault(f"its reading {reply!r:.70} does not fit {self._commands.rssi_reply!r}")
        return parse_power(found[1].strip()), False
