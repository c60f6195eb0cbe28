"""Real stations and servers on loopback, and a lab's rig whose every step a test can hold up and count."""

import itertools
import json
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import zmq

from testbed._remote.opening import open_station
from testbed._remote.server import Server

PATIENCE_S = 60

LAB_RIG = """
import threading
import numpy as np
from testbed import RigError

class Bare:
    def __init__(self, array):
        self.array, self.log, self.faults = array, [], []
        self.may_measure = threading.Event()
        self.may_measure.set()

    def measure(self, weights):
        self.log.append(("measure", len(weights)))
        assert type(weights) is np.ndarray
        self.may_measure.wait(60)
        if self.faults:
            raise self.faults[0]
        return np.abs(weights @ self.array.channel(0.25, 3.0))

    def close(self):
        self.log.append(("close",))

class Staged(Bare):
    def __init__(self, array):
        super().__init__(array)
        self.stage_position = {"x": 0.0}
        self.may_arrive, self._halted = threading.Event(), threading.Event()
        self.may_arrive.set()

    def move_to(self, sine, range_m):
        self._halted.clear()
        self.log.append(("move", sine, range_m))
        while not self.may_arrive.wait(0.005):
            if self._halted.is_set():
                self.log.append(("halted",))
                raise RigError("The stage was halted.")
        self.stage_position["x"] = sine * range_m

    def halt(self):
        self._halted.set()
"""


@pytest.fixture(autouse=True)
def own_environment(monkeypatch):
    monkeypatch.delenv("TESTBED_KEYS", raising=False)
    monkeypatch.setenv("TESTBED_TIMEOUT", str(PATIENCE_S))


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def eventually():
    def wait(condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (value := condition()):
            assert time.monotonic() < deadline, "The condition never came true."
            time.sleep(0.005)
        return value

    return wait


@pytest.fixture
def lab_config(tmp_path):
    def write(kind):
        (tmp_path / "lab.py").write_text(LAB_RIG)
        config = tmp_path / "lab.toml"
        config.write_text(f'driver = "lab.py:{kind}"\n[array]\nelements = 32\nfrequency = 10e9\n')
        return config

    return write


@pytest.fixture
def local(stack, lab_config):
    """Opens a station: on a small simulator, a shipped rig, or the lab's "Bare" or "Staged" one."""

    def start(rig="sim-512", *, emulate=False, **overrides):
        overrides = {key.replace("__", "."): value for key, value in overrides.items()}
        if rig == "sim-512":
            overrides = {"array.elements": 64, "source.range_m": 0.6, **overrides}
        rig = lab_config(rig) if rig in ("Bare", "Staged") else rig
        station = stack.enter_context(open_station(rig, overrides=overrides, emulate=emulate))
        assert station.wait_for(lambda state: not state.job, PATIENCE_S).problem is None
        return station

    return start


@pytest.fixture
def serve(stack, local, tmp_path):
    """Its leases lapse only when the test moves `clock.now_s` on."""

    def start(rig="sim-512", *, keys=None, lease_s=PATIENCE_S, **options):
        clock = SimpleNamespace(now_s=0.0)
        station, folder = local(rig, **options), tmp_path / "runs"
        server = Server(
            station,
            "tcp://127.0.0.1:0",
            folder=folder,
            keys=keys,
            lease_s=lease_s,
            lease_clock=lambda: clock.now_s,
        )
        stack.enter_context(server)
        return SimpleNamespace(
            address=server.address,
            server=server,
            station=station,
            rig=station.owner.rig,
            folder=folder,
            clock=clock,
        )

    return start


class PlainClient:
    """A client written from docs/wire-format.md, with nothing but zmq and json."""

    def __init__(self, socket, name):
        self.socket, self.name, self.ids = socket, name, itertools.count(1)

    def request(self, op, **args):
        return {"version": 1, "client": self.name, "id": next(self.ids), "op": op, "args": args}

    def exchange(self, request):
        self.socket.send(request if isinstance(request, bytes) else json.dumps(request).encode())
        return json.loads(self.socket.recv(), parse_constant=pytest.fail)

    def reply(self, op, **args):
        request = self.request(op, **args)
        while "pending" in (reply := self.exchange(request)):
            pass
        return reply

    def ask(self, op, **args):
        reply = self.reply(op, **args)
        assert "result" in reply, reply
        return reply["result"]


@pytest.fixture
def plain_client(stack):
    context = stack.enter_context(zmq.Context())

    def connect(address, name="plain"):
        socket = stack.enter_context(context.socket(zmq.REQ))
        socket.linger, socket.rcvtimeo = 0, PATIENCE_S * 1000
        socket.connect(address)
        return PlainClient(socket, name)

    return connect


@pytest.fixture
def spawn(stack, tmp_path):
    """Starts Python with those arguments, and kills it at the end of the test."""

    def start(*arguments):
        command = [sys.executable, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, text=True, **pipes))
        stack.callback(process.kill)
        return process

    return start
