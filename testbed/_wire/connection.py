"""A client's connection to a server: requests that are safe to repeat, and a clear end to waiting."""

import itertools
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from testbed._formats.configs import PathLike
from testbed._formats.records import Record
from testbed._wire import envelopes
from testbed._wire.address import Address
from testbed._wire.keys import KEYS_VARIABLE, load_client_keys
from testbed.algorithms._errors import InputError
from testbed.drivers._contracts import RigError

TIMEOUT_VARIABLE = "TESTBED_TIMEOUT"
_TIMEOUT_S = 5.0
_REPEAT_AFTER_S = 2 * envelopes.ANSWER_WITHIN_S
_LOOK_UP_EVERY_MS = 50
_TURNED_AWAY = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL


class Peer:
    """Who a client is and whom it talks to. Its connections, one for each thread, share this."""

    def __init__(
        self,
        address: str,
        *,
        keys: PathLike | None = None,
        timeout_s: float | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.clock = clock
        self.address = Address.parse(address)
        self.keys = load_client_keys(keys)
        self.timeout_s = _checked_timeout_s(timeout_s)
        machine = socket.gethostname().encode("ascii", "replace").decode()[:64]
        self.name = f"{machine}/{os.getpid()}/{secrets.token_hex(4)}"
        # Each start of a server has its own name, so that one never redoes what another may have done.
        self.server: str | None = None
        self.version = envelopes.WIRE_VERSION
        self.ids = itertools.count(1)


def _checked_timeout_s(timeout_s: float | None) -> float:
    given = os.environ.get(TIMEOUT_VARIABLE) or _TIMEOUT_S if timeout_s is None else timeout_s
    with suppress(TypeError, ValueError):
        if float(given) >= _REPEAT_AFTER_S:
            return float(given)
    name = TIMEOUT_VARIABLE if timeout_s is None else "timeout_s"
    raise InputError(f"{name} must be {_REPEAT_AFTER_S:g} or more seconds, not {given!r:.70}.")


class Connection:
    """One request at a time. `close` may come from any thread, and ends a wait."""

    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._in_use = threading.Lock()
        self._sockets: tuple[zmq.Socket[bytes], zmq.Socket[bytes]] | None = None
        self._closed = False

    def ask(self, op: str, args: Record | None = None, *, timeout_s: float | None = None) -> Record:
        """The request's result. It waits for as long as the server says that it is at work."""
        peer = self._peer
        with self._in_use:
            number, version = next(peer.ids), peer.version
            frame = envelopes.write_request(version, peer.name, number, op, args or {}, peer.server)
            try:
                while "pending" in (reply := self._exchange(frame, number, timeout_s)):
                    pass
            except BaseException:
                self._hang_up()  # or the request could still arrive, long after its caller gave up
                raise
        if "error" in reply:
            if reply["error"]["kind"] == "version" and reply["version"] in range(1, version):
                peer.version = reply["version"]  # an older server, which did nothing
                return self.ask(op, args, timeout_s=timeout_s)
            raise envelopes.restore_error(reply["error"], str(peer.address))
        peer.server = peer.server or reply["server"]
        result: Record = reply["result"]
        return result

    def close(self) -> None:
        self._closed = True
        with self._in_use:
            self._hang_up()

    def _exchange(self, frame: bytes, number: int, timeout_s: float | None) -> Record:
        """Send until a reply comes: a connection that broke may have lost the request, or the reply."""
        began_s = repeat_s = self._peer.clock()
        while not self._closed:
            dealer, monitor = self._sockets or self._dial()
            if self._peer.clock() >= repeat_s:
                repeat_s = self._peer.clock() + _REPEAT_AFTER_S
                with suppress(zmq.Again):
                    dealer.send_multipart([b"", frame], zmq.NOBLOCK)
            if dealer.poll(_LOOK_UP_EVERY_MS):
                if (reply := self._read(dealer.recv_multipart()[-1]))["id"] in (number, None):
                    return reply
                continue
            while monitor.poll(0):
                if recv_monitor_message(monitor)["event"] & _TURNED_AWAY:
                    raise RigError(f"{self._peer.address} turned this client away. {self._advice_on_keys()}")
            if self._peer.clock() - began_s > (limit_s := timeout_s or self._peer.timeout_s):
                raise RigError(
                    f"{self._peer.address} did not answer within {limit_s:g} s. "
                    f"Is `testbed serve` running there? {self._advice_on_keys()}".strip()
                )
        raise RigError(f"The connection to {self._peer.address} is closed.")

    def _read(self, frame: bytes) -> Record:
        with suppress(InputError):
            reply = envelopes.read_object(frame)
            if reply.keys() >= {"version", "server", "id"} and reply.keys() & {"result", "error", "pending"}:
                return reply
        raise RigError(f"What answers at {self._peer.address} is not a testbed server.")

    def _advice_on_keys(self) -> str:
        if self._peer.server is not None:
            return ""
        if self._peer.keys is None:
            return f"If it was started with --keys, set {KEYS_VARIABLE} to your key file."
        return f"Check that your key file is for that server, or unset {KEYS_VARIABLE} if it uses no keys."

    def _dial(self) -> tuple[Any, Any]:
        address, keys = self._peer.address, self._peer.keys
        dealer: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        dealer.linger, dealer.sndhwm, dealer.ipv6 = 0, 2, address.is_ipv6
        if keys is not None:
            dealer.curve_serverkey = keys.server.encode()
            dealer.curve_publickey, dealer.curve_secretkey = keys.public.encode(), keys.secret.encode()
        monitor = dealer.get_monitor_socket(_TURNED_AWAY, f"inproc://monitor-{secrets.token_hex(8)}")
        self._sockets = dealer, monitor
        dealer.connect(str(address))
        return self._sockets

    def _hang_up(self) -> None:
        if self._sockets is not None:
            (dealer, monitor), self._sockets = self._sockets, None
            dealer.disable_monitor()
            monitor.close(0)
            dealer.close(0)


def release(peer: Peer) -> None:
    """Give up control on the way out, which a dead server must not hold up."""
    with closing(Connection(peer)) as connection, suppress(RigError):
        connection.ask("release", timeout_s=_REPEAT_AFTER_S)
