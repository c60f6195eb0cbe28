"""A rig behind a server, with exactly the abilities of the one that is served."""

import threading
import weakref
from collections.abc import Mapping
from contextlib import closing, suppress

import numpy as np
from numpy.typing import ArrayLike

from testbed._formats.records import Record, beams_record, restore_beams
from testbed._rigs.proxy import RigProxy
from testbed._wire.connection import Connection, Peer, release
from testbed._wire.values import RigState, restored
from testbed.algorithms._geometry.beams import as_beams, join
from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._types import Flags, Floats
from testbed.drivers._abilities import OPTIONAL_MEMBERS
from testbed.drivers._contracts import RigError, Truth

_RENEWALS_A_LEASE = 5


def open_remote(peer: Peer) -> RigProxy:
    connection = Connection(peer)
    try:
        lease_s = connection.ask("hello")["lease_s"]
        served = _fields(connection, "array", "abilities", "identities", "places")
        if served.array is None:
            raise RigError(f"{peer.address} has not opened its rig, {served.name}.")
    except BaseException:
        connection.close()
        raise
    absent = set(OPTIONAL_MEMBERS) - served.abilities
    if "scene" not in served.abilities:
        absent.add("_move_in_scene")
    return RigProxy(RemoteRig(peer, connection, served, lease_s), absent)


class RemoteRig:
    """It has every optional member. It takes control with its first probe or move, until it is closed."""

    takes_descriptions = True

    def __init__(self, peer: Peer, connection: Connection, served: RigState, lease_s: float) -> None:
        assert served.array is not None
        self._peer, self._connection, self.array = peer, connection, served.array
        self.places, self.identities = list(served.places), dict(served.identities)
        self.clipped: Flags = np.zeros(0, dtype=bool)
        done = threading.Event()
        period_s = lease_s / _RENEWALS_A_LEASE
        threading.Thread(target=_renew, args=(self._peer, period_s, done), name="lease", daemon=True).start()
        # Also when a script forgets the rig, or ends without closing it.
        self._leave = weakref.finalize(self, _leave, self._peer, done, self._connection)

    def measure(self, weights: ArrayLike) -> Floats:
        parts = as_beams(self.array, weights).parts()
        heard = [self._connection.ask("measure", {"beams": beams_record(part)}) for part in parts]
        self.clipped = np.array([flag for each in heard for flag in each["clipped"]], dtype=bool)
        return np.array([amplitude for each in heard for amplitude in each["amplitudes"]], dtype=float)

    def close(self) -> None:
        """Give up control. The served rig stays open, with its beam held."""
        self._leave()

    def realise(self, weights: ArrayLike) -> Beams:
        beams = as_beams(self.array, weights)
        parts = list(beams.parts())
        changes = [self._connection.ask("realise", {"beams": beams_record(part)})["beams"] for part in parts]
        if not any(changes):
            return beams
        pairs = zip(parts, changes, strict=True)
        return join([restore_beams(self.array, changed) if changed else part for part, changed in pairs])

    def apply(self, weights: ArrayLike) -> None:
        self._connection.ask("apply", {"beams": beams_record(as_beams(self.array, weights))})

    def move_to(self, sine: float, range_m: float, elevation_sine: float = 0.0) -> None:
        self._connection.ask("move_to", _place(sine, range_m, elevation_sine))

    _move_in_scene = move_to  # for an emulated rig with no stage

    def check_place(self, sine: float, range_m: float, elevation_sine: float = 0.0) -> None:
        self._connection.ask("check_place", _place(sine, range_m, elevation_sine))

    def halt(self) -> None:
        with closing(Connection(self._peer)) as connection:  # the usual one is busy with the move
            connection.ask("halt")

    def reseed(self, seed: int) -> None:
        self._connection.ask("reseed", {"seed": seed})

    def clock(self) -> float:
        return float(self._connection.ask("clock")["time_s"])

    def wait(self, seconds: float) -> None:
        self._connection.ask("wait", {"seconds": seconds})

    @property
    def averaged(self) -> bool | None:
        return _fields(self._connection, "averaged").averaged

    @property
    def element_error_deg(self) -> float | None:
        return _fields(self._connection, "element_error_deg").element_error_deg

    @property
    def truth(self) -> Truth | None:
        return _fields(self._connection, "truth").truth

    @property
    def stage_position(self) -> Mapping[str, float]:
        return _fields(self._connection, "stage").stage


def _place(sine: float, range_m: float, elevation_sine: float) -> Record:
    """A version 1 server knows no elevation."""
    return {"sine": sine, "range_m": range_m} | ({"elevation_sine": elevation_sine} if elevation_sine else {})


def _fields(connection: Connection, *names: str) -> RigState:
    return restored(RigState, connection.ask("state", {"fields": ["name", *names]}))


def _renew(peer: Peer, period_s: float, done: threading.Event) -> None:
    """Any request renews the lease, so this keeps it while the script thinks or waits for its operator."""
    with closing(Connection(peer)) as connection:
        while not done.wait(period_s):
            with suppress(RigError):  # the script's next call will meet the same fault
                connection.ask("hello")


def _leave(peer: Peer, done: threading.Event, connection: Connection) -> None:
    done.set()
    connection.close()
    release(peer)
