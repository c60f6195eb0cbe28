"""An instrument at the end of a link that can fail.

Every exchange runs inside `_run`. One that fails or is interrupted may leave a reply on its way, so the
link is never used again as it is: it is brought back in step, or dropped and set up afresh.
"""

import logging
import re
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Annotated, ClassVar, Generic, TypeVar

from pydantic import Field, field_validator

from testbed.algorithms._errors import InputError
from testbed.drivers._config.settings import Seconds
from testbed.drivers._contracts import RigError
from testbed.drivers._roles import PartSettings

_C = TypeVar("_C")
_T = TypeVar("_T")

_PAUSE_S = 0.1  # before connecting again; it doubles each time
_LONGEST_PAUSE_S = 5.0
_NOTHING_THERE = "Check its power, its cable and its address."

log = logging.getLogger("testbed")


class LinkFault(Exception):
    """A reply was garbled, or not the one expected. Another try may work. `cure` names a key that helps."""

    def __init__(self, cause: str, cure: str = "") -> None:
        super().__init__(cause)
        self.cure = cure


class NoReply(LinkFault):
    """The link is open, and the reply did not come in time."""


class Rejection(Exception):
    """The instrument answered, and another try would get the same answer."""


class LinkSettings(PartSettings):
    address: str | None = None
    timeout_s: Annotated[Seconds, Field(ge=0.01, le=600)] = 3.0
    retries: Annotated[int, Field(ge=0, le=20)] = 2

    address_example: ClassVar[str]

    @field_validator("address")
    @classmethod
    def _has_a_possible_port(cls, address: str | None) -> str | None:
        port = re.fullmatch(r"(?:ip:|socket://|tcp://).+:(\d{1,5})", address or "")
        if port and not 0 < int(port[1]) < 2**16:
            raise InputError(f"a TCP port is from 1 to 65535, not {port[1]}")
        return address

    def resource(self) -> str:
        """The address, spelled so that two names of one instrument are equal."""
        raise NotImplementedError


class Instrument(ABC, Generic[_C]):
    """`_C` is whatever the driver talks through while it is connected."""

    _faults: ClassVar[tuple[type[Exception], ...]] = (LinkFault, OSError)

    def __init__(self, name: str, settings: LinkSettings) -> None:
        self.name, self.identity = name, ""
        self._retries = settings.retries
        self._connection: _C | None = None
        self._cleanup = ExitStack()
        self._in_step = True
        self._came = bytearray()  # the last bytes that it sent, on a link that shows them

    @abstractmethod
    def _connect(self, cleanup: ExitStack) -> _C:
        """Connect, and set up all of the instrument's state. What `cleanup` is given undoes that."""

    def _resynchronise(self, connection: _C) -> bool:
        """Make sure that no old reply can be taken for a new one, or return False to be reconnected."""
        return False

    def open(self) -> None:
        self._run(lambda _: None)

    def make_safe(self) -> None:
        """Turn transmitters off and stop motion."""
        return

    def close(self) -> None:
        self._connection = None
        with suppress(*self._faults):
            self._cleanup.close()

    def _run(self, exchange: Callable[[_C], _T]) -> _T:
        """The exchange's result. It may be run several times, so it must bear repeating."""
        for attempt in range(self._retries + 1):
            came_before = bytes(self._came)
            try:
                connection = self._ready(attempt)
                self._in_step = False
                result = exchange(connection)
            except Rejection as refusal:
                raise RigError(f"{self.name} {refusal}") from None
            except RigError:
                raise
            except self._faults as fault:
                cause = str(getattr(fault, "strerror", None) or fault).rstrip(".")
                cure = self._cure(fault, has_just_spoken=self._came != came_before)
                log.info("%s: %s.", self.name, cause)
                # Reconnecting resets some boards, so a first fault on a live link is spared it.
                if not (isinstance(fault, LinkFault) and attempt == 0 < self._retries):
                    self.close()
            else:
                self._in_step = True
                return result
        tries = f" {attempt + 1} times" if attempt else ""
        raise RigError(f"{self.name} failed{tries}: {cause}. {cure}".strip())

    def _cure(self, fault: Exception, *, has_just_spoken: bool) -> str:
        """The cable is blamed only when nothing answers."""
        if isinstance(fault, OSError):
            hung_up = f"It sent {bytes(self._came)!r}, and then hung up. Another program may have taken it."
            return hung_up if has_just_spoken else _NOTHING_THERE
        cure = fault.cure if isinstance(fault, LinkFault) else ""
        if not isinstance(fault, NoReply):
            return cure
        if not (self._came or self.identity):
            return f"{_NOTHING_THERE} {cure}"
        came = f"It last sent {bytes(self._came)!r}." if self._came else "It has answered before."
        return f"{came} If it is still on and only slow, raise its timeout_s. {cure}"

    def _ready(self, attempt: int) -> _C:
        if self._connection is not None and (self._in_step or self._resynchronise(self._connection)):
            return self._connection
        self.close()
        if attempt:
            time.sleep(min(_PAUSE_S * 2 ** (attempt - 1), _LONGEST_PAUSE_S))
        try:
            self._connection = self._connect(self._cleanup)
        except BaseException:
            self.close()
            raise
        return self._connection


def host_resource(host: str, port: int) -> str:
    """One spelling for a host's name and its number."""
    with suppress(OSError, UnicodeError):
        host = socket.gethostbyname(host)
    return f"{host.lower()}:{port}"
