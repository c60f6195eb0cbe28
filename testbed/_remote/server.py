"""The sockets round a station: one port, served by one thread that never waits for the rig or a client."""

import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import zmq

from testbed._formats.configs import PathLike
from testbed._jobs.station.local import LocalStation
from testbed._remote.service import Reply, Service
from testbed._wire.address import DEFAULT_BIND, Address
from testbed._wire.envelopes import ANSWER_WITHIN_S, MAX_REQUEST_BYTES
from testbed._wire.keys import ServerKeys, load_server_keys
from testbed.algorithms._errors import InputError
from testbed.drivers._closing import Closing
from testbed.drivers._contracts import RigError

LEASE_S = 5.0
_TICK_S = 0.02  # watchers get their news in bundles, so that they cost the measuring little
_MAX_PARKED = 4096
_QUEUED_FOR_EACH_CLIENT = 8
# Up to here an oversized request is told so. Past it, ZeroMQ hangs up without reading it.
_MAX_FRAME_BYTES = 8 * MAX_REQUEST_BYTES


@dataclass(frozen=True)
class _Parked:
    """A request that waits for its answer."""

    envelope: list[bytes]
    answer: Reply
    deadline_s: float


def check_exposure(bind: str, folder: Path, keys: PathLike | None) -> tuple[Address, ServerKeys | None]:
    """Refuse to serve the network without keys, or to keep the keys where clients can name them."""
    address = Address.parse(bind, to_bind=True)
    if keys is None:
        if not address.is_loopback:
            raise InputError(
                f"{address} is not loopback, so others could reach the rig, and it needs keys. "
                "Make them with `testbed keys FOLDER`, and serve with --keys FOLDER."
            )
        return address, None
    if Path(keys).expanduser().resolve().is_relative_to(folder.resolve()):
        raise InputError(f"The keys are in the run folder, {folder}, which clients can use. Move them out.")
    return address, load_server_keys(keys)


class Server(Closing):
    """Serves a station, on a thread of its own, until closed. The station stays its owner's to close."""

    def __init__(
        self,
        station: LocalStation,
        bind: str = DEFAULT_BIND,
        *,
        folder: Path,
        keys: PathLike | None = None,
        lease_s: float = LEASE_S,
        lease_clock: Callable[[], float] = time.monotonic,
    ) -> None:
        address, self._keys = check_exposure(bind, folder, keys)
        station.wait_for(lambda state: state.link != "connecting" and state.job != "reconnect")
        self._parked: list[_Parked] = []
        self._closing = False
        with ExitStack() as stack:
            context = stack.enter_context(zmq.Context())
            context.linger = 0
            self._doorkeeper = stack.enter_context(context.socket(zmq.REP))
            self._router = stack.enter_context(context.socket(zmq.ROUTER))
            self._bell, self._bell_push = map(stack.enter_context, socket.socketpair())
            self._bell_push.setblocking(False)
            self._bind(address)
            folder.mkdir(parents=True, exist_ok=True)
            self._service = Service(station, folder.resolve(), lease_s, self._wake, lease_clock)
            self._resources = stack.pop_all()
        self.address = self._router.getsockopt_string(zmq.LAST_ENDPOINT)
        self._thread = threading.Thread(target=self._serve, name="server", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._closing = True
        self._wake()
        self._thread.join()
        self._resources.close()

    def _bind(self, address: Address) -> None:
        router = self._router
        router.ipv6 = address.is_ipv6
        router.maxmsgsize = _MAX_FRAME_BYTES
        router.hwm = _QUEUED_FOR_EACH_CLIENT  # past it, replies to a client that does not read are dropped
        router.tcp_keepalive = 1
        if self._keys is not None:
            # ZeroMQ asks this address about each client, and with no one there it would admit them all.
            self._doorkeeper.bind("inproc://zeromq.zap.01")
            router.zap_domain = b"testbed"
            router.curve_secretkey = self._keys.secret.encode()
            router.curve_server = True
        try:
            router.bind(str(address))
        except zmq.ZMQError as error:
            taken = error.errno == zmq.EADDRINUSE
            cure = "Choose another port." if taken else "Give an IP address of this machine."
            raise RigError(f"Cannot serve at {address}: {zmq.strerror(error.errno or 0)}. {cure}") from None

    def _wake(self) -> None:
        with suppress(OSError):  # it is ringing already, or the server is closed
            self._bell_push.send(b"!")

    def _serve(self) -> None:
        poller = zmq.Poller()
        for source in (self._router, self._doorkeeper, self._bell.fileno()):
            poller.register(source, zmq.POLLIN)
        next_tick_s = 0.0
        while not self._closing:
            ready = dict(poller.poll(round(1000 * _TICK_S)))
            if self._doorkeeper in ready:
                self._vet_client()
            if self._bell.fileno() in ready:
                self._bell.recv(4096)
            if self._router in ready:
                self._receive()
            is_tick = time.monotonic() >= next_tick_s
            if is_tick:
                self._service.tick()
                next_tick_s = time.monotonic() + _TICK_S
            if is_tick or self._bell.fileno() in ready:
                self._parked = [request for request in self._parked if not self._try_to_answer(request)]

    def _vet_client(self) -> None:
        """Reply ZeroMQ's authentication protocol (ZAP)."""
        version, number, *_, mechanism, key = self._doorkeeper.recv_multipart()
        known = mechanism == b"CURVE" and self._keys is not None and self._keys.admits(key)
        self._doorkeeper.send_multipart([version, number, b"200" if known else b"400", b"", b"", b""])

    def _receive(self) -> None:
        frames = [frame.buffer for frame in self._router.recv_multipart(copy=False)]
        # The routing frames end at the first empty one, which REQ adds and DEALER may.
        body = next((at + 1 for at, frame in enumerate(frames[:-1]) if not frame), 1)
        wait_s = ANSWER_WITHIN_S if len(self._parked) < _MAX_PARKED else -1
        envelope, answer = [bytes(frame) for frame in frames[:body]], self._service.answer(frames[body:])
        request = _Parked(envelope, answer, time.monotonic() + wait_s)
        if not self._try_to_answer(request):
            self._parked.append(request)

    def _try_to_answer(self, request: _Parked) -> bool:
        reply = request.answer(time.monotonic() > request.deadline_s)
        if reply is not None:
            self._router.send_multipart([*request.envelope, reply])
        return reply is not None
