"""A lab's rig that forwards through `__getattr__` keeps its abilities, however it is reached."""

import inspect
from contextlib import ExitStack

import numpy as np
import pytest

import testbed
from testbed._remote.opening import open_station
from testbed._remote.server import Server
from testbed.drivers import Positioner, Rig

FORWARDING = """
import testbed

class Logged:
    def __init__(self):
        self.inner = testbed.open_rig("sim-512", overrides={"array.elements": 32, "source.range_m": 0.3})

    def __getattr__(self, name):
        return getattr(self.inner, name)
"""


@pytest.mark.parametrize("served", [False, True])
def test_a_forwarding_rig_is_moved_and_gets_its_beam(tmp_path, served):
    (tmp_path / "lab.py").write_text(FORWARDING)
    (config := tmp_path / "lab.toml").write_text('driver = "lab.py:Logged"')
    with ExitStack() as stack:
        if served:
            station = stack.enter_context(open_station(config))
            server = stack.enter_context(Server(station, "tcp://127.0.0.1:0", folder=tmp_path))
        rig = stack.enter_context(testbed.open_rig(server.address if served else config))

        rig.move_to(-0.4, 0.3)
        found = testbed.train(rig, seed=1)

        assert found.sine == pytest.approx(-0.4, abs=0.01)
        np.testing.assert_array_equal((station.owner.rig if served else rig).inner.held, found.weights)
        assert isinstance(rig, Rig) and isinstance(rig, Positioner)
        assert inspect.getattr_static(rig, "move_to")  # as `isinstance` looks, from Python 3.12
