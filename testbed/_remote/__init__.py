"""Remote control over ZeroMQ, which is imported only when a connection is made."""

from testbed._remote.client import connect
from testbed._station import Missed, State

__all__ = ["Missed", "State", "connect"]
