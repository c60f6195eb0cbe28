"""Rigs behind a server, for the contract tests."""

from contextlib import contextmanager

import pytest

import testbed
from testbed._remote.opening import open_station
from testbed._remote.server import Server


@contextmanager
def served(folder, overrides):
    with (
        open_station("sim-512", overrides=overrides) as station,
        Server(station, "tcp://127.0.0.1:0", folder=folder) as server,
        testbed.open_rig(server.address) as rig,
    ):
        yield rig, 0.2


def remote(folder):
    return served(folder, {})


def remote_impaired(folder):
    return served(folder, {"array.elements": 64, "impairments": {"phase_bits": 3, "gain_step_db": 1}})


RIGS = [pytest.param(rig, id=rig.__name__) for rig in (remote, remote_impaired)]
