"""The lines that GRBL 1.1 and grblHAL send, as events. No I/O."""

import re
from dataclasses import dataclass

_POINT = r"-?[0-9]{1,9}\.[0-9]{1,6}(?:,-?[0-9]{1,9}\.[0-9]{1,6}){1,5}"
_STATUS = re.compile(
    rf"<(?P<state>[A-Z][a-z]+(?::[0-9]{{1,3}})?)\|(?P<frame>[MW])Pos:(?P<position>{_POINT})(?P<rest>(?:\|[^<>|]*)*)>"
)
_OFFSET = re.compile(rf"\|WCO:({_POINT})(?:\||$)")
_NUMBERED = re.compile(r"(error|ALARM):([0-9]{1,3})")
_BANNER = re.compile(r"Grbl\w* [0-9][!-~]*")

_ERRORS = {
    5: "homing is off. Set $22=1 on the controller, or positioner.home = false",
    9: "it is locked until it is homed",
    15: "the move is beyond its travel",
    20: "it does not know the command",
}
_ALARMS = {
    1: "it hit a limit switch",
    2: "the move is beyond its soft limits",
    3: "it was reset in motion",
    6: "homing was stopped",
    8: "a switch stayed closed in homing",
    9: "homing found no switch",
}


@dataclass(frozen=True)
class Ok:
    """A line was taken. A move has then only been queued."""


@dataclass(frozen=True)
class Greeting:
    """The controller has just been reset."""

    text: str

    @property
    def is_too_old(self) -> bool:
        """Before 1.1, a status report had another form."""
        return re.match(r"Grbl (0\.|1\.0)", self.text) is not None


@dataclass(frozen=True)
class Complaint:
    """An `error` in place of an `ok`, or an alarm."""

    text: str


@dataclass(frozen=True)
class StatusReport:
    """`position` is of the machine, or else of the work, whose `offset` comes only now and then."""

    state: str
    position: tuple[float, ...]
    of_machine: bool
    offset: tuple[float, ...] | None


GrblReply = Ok | Greeting | Complaint | StatusReport


def parse_reply(line: str) -> GrblReply | None:
    """None for a message, or for noise."""
    if line == "ok":
        return Ok()
    if status := _STATUS.fullmatch(line):
        offset = _OFFSET.search(status["rest"])
        position = _numbers(status["position"])
        return StatusReport(
            status["state"], position, status["frame"] == "M", _numbers(offset[1]) if offset else None
        )
    if numbered := _NUMBERED.fullmatch(line):
        meaning = (_ERRORS if numbered[1] == "error" else _ALARMS).get(int(numbered[2]))
        return Complaint(f"{line}: {meaning}" if meaning else line)
    if banner := _BANNER.search(line):
        return Greeting(banner[0])
    return None


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(float(number) for number in text.split(","))
