"""What the drivers that go through pyadi-iio and libiio share."""

import errno
import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from pydantic import field_validator

from testbed.algorithms._errors import InputError
from testbed.drivers._contracts import RigError
from testbed.drivers._transports.link import LinkFault, LinkSettings, NoReply, Rejection, host_resource

ROUND_TRIP_S = 0.001  # over wired Ethernet or USB
# pyadi-iio raises bare Exceptions, and whatever its parsing of a garbled value gives.
IIO_FAULTS = (Exception,)

_IIOD_PORT = 30431
_FIRST_WITH_PORTS = (0, 24)
# A board that sends one of these has answered.
_BOARDS_OWN_ERRORS = (
    errno.EINVAL,
    errno.ERANGE,
    errno.EBUSY,
    errno.ENOENT,
    errno.EACCES,
    errno.EPERM,
    errno.EIO,
)
_NETWORK = re.compile(r"ip:(?P<host>[\w.-]+|\[[\w:.%]+\])(?::(?P<port>\d{1,5}))?", re.ASCII)
_DIRECT = re.compile(r"usb:\d+\.\d+(\.\d+)?|serial:[!-~]+|local:", re.ASCII)


class IioSettings(LinkSettings):
    address_example = "ip:HOST, ip:HOST:PORT or usb:1.2.5"

    @field_validator("address")
    @classmethod
    def _is_one_board(cls, address: str | None) -> str | None:
        # With "", "ip:" or "usb:", libiio takes the first board that it finds.
        if address is None or _NETWORK.fullmatch(address) or _DIRECT.fullmatch(address):
            return address
        raise InputError(f"must name one board, as {cls.address_example}, not {address!r:.70}")

    def resource(self) -> str:
        assert self.address is not None
        if network := _NETWORK.fullmatch(self.address):
            return host_resource(network["host"], int(network["port"] or _IIOD_PORT))
        return self.address


def load_adi() -> ModuleType:
    """pyadi-iio, or an error with the command that installs what is missing."""
    try:
        return importlib.import_module("adi")
    except ModuleNotFoundError as error:
        raise RigError(
            f"This rig needs the 'iio' extra ({error.name} is not installed). "
            "In the testbed checkout, run: pip install '.[iio]'"
        ) from None
    except (OSError, AttributeError, TypeError):  # the bindings fail in one of these ways on each system
        raise RigError(
            "This rig needs libiio 0.24 to 0.26, which cannot be loaded. On Debian or Ubuntu, run: "
            "sudo apt-get install libiio0. With conda: conda install -c conda-forge libiio-c=0.26"
        ) from None


def open_context(settings: IioSettings) -> Any:
    load_adi()
    bindings, network = importlib.import_module("iio"), _NETWORK.fullmatch(settings.address or "")
    if network and network["port"] and (version := bindings.version[:2]) < _FIRST_WITH_PORTS:
        raise Rejection(
            f"has a port in its address, which libiio {version[0]}.{version[1]} cannot parse. "
            "Install 0.24 to 0.26, as with: conda install -c conda-forge libiio-c=0.26"
        )
    with doing("connect"):
        context = bindings.Context(settings.address)
    context.set_timeout(round(settings.timeout_s * 1000))
    return context


def find_device(context: Any, name: str) -> Any:
    """The device with that name or label, which may differ in case."""
    if device := context.find_device(name):
        return device
    devices = {_label(device): device for device in context.devices}
    for label, device in devices.items():
        if label.lower() == name.lower():
            return device
    raise Rejection(f"has no device {name!r}. It has: {', '.join(map(repr, devices)) or 'none'}.")


def _label(device: Any) -> str:
    """Older servers give the label as an attribute."""
    if not device.label and "label" in device.attrs:
        return str(device.attrs["label"].value)
    return str(device.label or device.name or device.id)


def identity_of(context: Any) -> str:
    attributes = context.attrs
    words = [attributes.get(key) for key in ("hw_model", "hw_carrier", "hw_serial", "fw_version")]
    return ", ".join(filter(None, words)) or str(context.description)


@contextmanager
def doing(what: str) -> Iterator[None]:
    """Say what was being done, since libiio reports only an error number."""
    try:
        yield
    except (BrokenPipeError, TimeoutError):  # libiio reports a timeout as either
        raise NoReply(f"no reply, or the connection closed, on trying to {what}") from None
    except OSError as error:
        cause = f"cannot {what} ({error.strerror if error.errno else 'no such host'})"
        raise (LinkFault if error.errno in _BOARDS_OWN_ERRORS else ConnectionError)(cause) from None
