"""Remote control over ZeroMQ, which is imported only when a connection is made."""

from testbed._jobs.station import Missed, State
from testbed._remote.client import connect

__all__ = ["Missed", "State", "connect"]
