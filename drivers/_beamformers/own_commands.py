"""What boards with commands of their own share. The config spells the commands out."""

import re
import time
from contextlib import ExitStack
from functools import partial
from typing import Self

from pydantic import model_validator

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._beamformers.board import SerialBoard, SerialBoardSettings
from testbed.drivers._config.settings import Settings
from testbed.drivers._transports.link import LinkFault, NoReply
from testbed.drivers._transports.port import LineEnd, OneLine, Port, SerialPort
from testbed.drivers._transports.readings import parse_power

_DBM = "{dbm}"
_TERMINAL_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_USUAL_PROMPT = r"[\w@~:/.()\[\]-]{0,40}[>$#%]{1,3}"


class OwnCommands(Settings):
    setup: tuple[OneLine, ...] = ()
    latch: OneLine | None = None
    reply: OneLine | None = None
    prompt: OneLine | None = None
    rssi: OneLine | None = None
    rssi_reply: OneLine = _DBM
    line_end: LineEnd = "\n"

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        if self.rssi and not self.reply:
            raise InputError("rssi needs a reply to the other commands, or a late reading would go unnoticed")
        if self.rssi_reply.count(_DBM) != 1:
            raise InputError(f"rssi_reply must hold {_DBM} once")
        return self


class OwnCommandsSettings(SerialBoardSettings):
    commands: OwnCommands

    def check_rssi(self) -> None:
        if self.commands.rssi is None:
            raise InputError("rssi needs the command that asks for it, as beamformer.commands.rssi.")


class OwnCommandsBoard(SerialBoard):
    """Replies are known only by their order.

    After a fault the whole beam is written before the next reading. A late reading then arrives in place
    of an acknowledgement, and is caught there.
    """

    def __init__(self, name: str, settings: OwnCommandsSettings, array: Aperture) -> None:
        super().__init__(name, settings, array)
        self._link, self._common = settings, settings.commands
        prompt = _USUAL_PROMPT if self._common.prompt is None else re.escape(self._common.prompt.strip())
        self._prompt = re.compile(rf"{prompt} *")
        self._rssi_reply = re.compile("(.*)".join(map(re.escape, self._common.rssi_reply.split(_DBM))))

    def _connect(self, cleanup: ExitStack) -> Port:
        port = SerialPort(self._link, cleanup, self._came, self._common.line_end)
        port.discard(self._link.boot_s)
        for command in self._common.setup:
            self._tell(port, command)
        self.identity = "a serial board with its own commands"
        return port

    def _tell(self, port: Port, command: str) -> None:
        if self._common.reply is None:
            port.send(command)
            # It has only been queued for sending. An echo that nobody read would fill the port.
            time.sleep(self._link.exchange_s(len(command)))
            port.discard(0)
        else:
            self._ask(port, command, re.compile(re.escape(self._common.reply.strip())), "reply")

    def _ask_rssi(self, port: Port) -> tuple[float, bool]:
        assert self._common.rssi is not None
        return parse_power(
            self._ask(port, self._common.rssi, self._rssi_reply, "rssi_reply")[1].strip()
        ), False

    def _ask(self, port: Port, command: str, form: re.Pattern[str], key: str) -> re.Match[str]:
        try:
            reply = port.ask(command, trim=partial(self._trim, command.strip(), form))
        except NoReply as fault:
            raise NoReply(str(fault), "Check baud, boot_s and commands.line_end.") from None
        if (found := form.fullmatch(reply)) is None:
            cure = f"Check commands.{key}, and give commands.prompt if it prints one."
            raise LinkFault(f"it answered {command!r:.70} with {reply!r:.70}", cure)
        return found

    def _trim(self, command: str, form: re.Pattern[str], line: str) -> str:
        """The line, less a shell's prompts and its echo. A reply that looks like a prompt is kept."""
        line = _TERMINAL_CODE.sub("", line).strip()
        while line != command and (found := self._prompt.match(line)):
            if form.fullmatch(line) and not form.fullmatch(line[found.end() :]):
                break
            line = line[found.end() :]
        return "" if line == command != self._common.reply else line
