"""A server's address, and whether it reaches beyond this machine."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Self

from testbed.algorithms._errors import InputError

DEFAULT_BIND = "tcp://127.0.0.1:5757"
_FORM = re.compile(r"tcp://(\*|[a-z0-9][\w.-]{0,252}|\[[0-9a-f:.]{2,45}\]):(\d{1,5})/?", re.ASCII | re.I)


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, *, to_bind: bool = False) -> Self:
        """Only a server may take the host `*` (every interface) or the port 0 (any free one)."""
        match = _FORM.fullmatch(text)
        if not match or int(match[2]) > 65_535 or (not to_bind and (match[1] == "*" or not int(match[2]))):
            raise InputError(f"{text!r:.200} is not an address. Write tcp://host:port, as {DEFAULT_BIND}.")
        return cls("127.0.0.1" if match[1].lower() == "localhost" else match[1], int(match[2]))

    @property
    def is_ipv6(self) -> bool:
        return self.host.startswith("[")

    @property
    def is_loopback(self) -> bool:
        """A name is never taken for loopback: it could resolve to anything."""
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"
