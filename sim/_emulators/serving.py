"""Putting an emulated device on a loopback socket or a pty."""

import os
import select
import socket
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from testbed.sim._emulators.faults import Faults, Wire

_TICK_S = 0.01
_MOST_BYTES = 2**16


class Session(Protocol):
    def feed(self, data: bytes) -> list[bytes]:
        """The replies that are now due. It is also called with no data, as time passes."""

    def hang_up(self) -> None:
        """The host has gone."""


class Device(Protocol):
    def serve(self, lock: threading.Lock, *, over_tcp: bool) -> "Emulator[Any]":
        """Start answering on the kind of link that the real one has."""


class Conversing(Device, Protocol):
    def connect(self) -> Session:
        """The host has opened the port, or made another connection."""


_D = TypeVar("_D", bound=Device)
_C = TypeVar("_C", bound=Conversing)


class Emulator(Generic[_D]):
    """A device that is being served at `address`, until `close`. All that share a `lock` take turns."""

    address: str

    def __init__(self, device: _D, lock: threading.Lock) -> None:
        self.device, self.faults, self._lock = device, Faults(), lock
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []

    def close(self) -> None:
        self._closing.set()
        while self._threads:
            self._threads.pop(0).join()

    def _start(self, work: Callable[[], None]) -> None:
        thread = threading.Thread(target=work, name=f"emulator of {type(self.device).__name__}", daemon=True)
        thread.start()
        self._threads.append(thread)


class _Answering(Emulator[_C]):
    def _converse(self, receive: Callable[[], bytes], send: Callable[[bytes], object], wire: Wire) -> None:
        """Serve one session, until either side raises `OSError`."""
        with self._lock:
            session = self.device.connect()
        try:
            while not self._closing.is_set():
                data = receive()
                with self._lock:
                    replies = session.feed(b"" if self.faults.unplugged else data)
                if carried := wire.carry(replies):
                    send(carried)
        finally:
            with self._lock:
                session.hang_up()


class SocketEmulator(_Answering[_C]):
    def __init__(self, device: _C, lock: threading.Lock, *, scheme: str) -> None:
        super().__init__(device, lock)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(_TICK_S)
        self.address = f"{scheme}127.0.0.1:{self._listener.getsockname()[1]}"
        self._start(self._accept)

    def _accept(self) -> None:
        with self._listener:
            while not self._closing.is_set():
                with suppress(TimeoutError):
                    self._start(partial(self._serve, self._listener.accept()[0]))

    def _serve(self, connection: socket.socket) -> None:
        def receive() -> bytes:
            connection.settimeout(_TICK_S)
            with suppress(TimeoutError):
                if data := connection.recv(_MOST_BYTES):
                    return data
                raise ConnectionError
            return b""

        def send(data: bytes) -> None:
            connection.settimeout(5)
            connection.sendall(data)

        with connection, suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._converse(receive, send, Wire(self.faults))


class PtyEmulator(_Answering[_C]):
    """Its address is a link, like those in /dev/serial/by-id, so that it outlasts being unplugged."""

    def __init__(self, device: _C, lock: threading.Lock) -> None:
        super().__init__(device, lock)
        self._folder = tempfile.TemporaryDirectory(prefix="testbed-")
        self._link = Path(self._folder.name) / "port"
        self.address = str(self._link)
        self._plug_in()
        self._start(self._serve)

    def close(self) -> None:
        super().close()
        self._folder.cleanup()

    def _plug_in(self) -> None:
        assert sys.platform != "win32"
        import tty

        self._master, port = os.openpty()
        tty.setraw(port)
        os.set_blocking(self._master, False)
        self._link.symlink_to(os.ttyname(port))
        os.close(port)

    def _serve(self) -> None:
        while True:
            with suppress(ConnectionError):
                self._serve_openings()
            self._link.unlink()
            os.close(self._master)
            while self.faults.unplugged and not self._closing.wait(_TICK_S):
                pass
            if self._closing.is_set():
                return
            self._plug_in()

    def _serve_openings(self) -> None:
        wire = Wire(self.faults)  # a late reply outlasts the closing of a serial port
        while not self._closing.wait(_TICK_S) and not self.faults.unplugged:
            with suppress(EOFError):
                first = self._receive()
                self._converse(chain([first], iter(self._receive, None)).__next__, self._send, wire)

    def _receive(self) -> bytes:
        """`EOFError` while nobody has the port open."""
        try:
            if not select.select([self._master], [], [], _TICK_S)[0]:
                return b""
            data = os.read(self._master, _MOST_BYTES)
        except BlockingIOError:
            return b""
        except OSError:
            raise EOFError from None
        if not data:
            raise EOFError
        return data

    def _send(self, data: bytes) -> None:
        with suppress(OSError):  # as on a real line, what nobody reads is lost
            os.write(self._master, data)
