"""Remote control over ZeroMQ, which is imported only when a connection is made."""

from testbed._remote.client import connect

__all__ = ["connect"]
