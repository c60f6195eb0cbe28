import socketserver
import threading
import time
from contextlib import ExitStack, closing, suppress

import pytest

import testbed
from testbed._formats.configs import load_rig_config
from testbed._rigs.hardware.emulation import Emulation
from testbed._rigs.hardware.layout import read_layout


@pytest.fixture
def emulated():
    """Opens a shipped rig on emulators. It has no stage unless `stage` asks for it."""
    with ExitStack() as stack:

        def open_it(name, overrides=None, *, stage=False):
            overrides = ({} if stage else {"positioner": None}) | (overrides or {})
            return stack.enter_context(testbed.open_rig(name, overrides=overrides, emulate=True))

        yield open_it


@pytest.fixture
def standing():
    """Starts emulators that outlive a rig, and returns them with the overrides that reach them."""
    with ExitStack() as stack:

        def start(name, overrides=None):
            config = load_rig_config(name, overrides)
            emulation = stack.enter_context(closing(Emulation(config, read_layout(config))))
            addresses = {f"{role}.address": keys["address"] for role, keys in emulation.overrides.items()}
            return emulation, (overrides or {}) | addresses

        yield start


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.005)

    return wait


@pytest.fixture
def own_commands():
    """Overrides for a board with its own commands, heard through its own RSSI."""
    commands = {
        "setup": ["MODE RX"],
        "element": "EL {element:02d} {phase_deg:.2f} {attenuation_db} {on}",
        "first_element": 1,
        "latch": "LOAD",
        "reply": "OK",
        "rssi": "PWR?",
        "rssi_reply": "P=({dbm}) dBm",
        "line_end": "\r",
    }
    return {
        "array.elements": 8,
        "beamformer.commands": commands,
        "beamformer.boot_s": 0,
        "receiver": {"driver": "rssi"},
    }


@pytest.fixture
def scripted():
    """Serves `answer(line) -> bytes, or an iterator of them` on a loopback port, and gives the port."""
    with ExitStack() as stack:

        def serve(answer):
            class Handler(socketserver.StreamRequestHandler):
                def handle(self):
                    with suppress(OSError):
                        for line in self.rfile:
                            reply = answer(line.decode().strip()) or b""
                            for piece in [reply] if isinstance(reply, bytes) else reply:
                                self.wfile.write(piece)

            server = stack.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler))
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            stack.callback(server.shutdown)
            return server.server_address[1]

        yield serve
