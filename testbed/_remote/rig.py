"""A rig behind a server, with exactly the abilities of the one that is served."""

import threading
import weakref
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from testbed._formats.records import Record, beams_record, restore_beams
from testbed._remote.codec import restore_fields
from testbed._remote.link import Link, Peer, release
from testbed.algorithms._geometry.beams import as_beams, join
from testbed.algorithms._geometry.contracts import Aperture, Beams
from testbed.algorithms._types import Flags, Floats
from testbed.drivers._contracts import RigError, Truth

_RENEWALS_A_LEASE = 5


class RemoteRig:
    """It takes control with its first probe or move, and keeps it until it is closed."""

    takes_descriptions = True
    array: Aperture
    _peer: Peer
    _link: Link
    _fixed: Record
    _lease_s: float

    def __new__(cls, address: str) -> Self:
        peer = Peer(address)
        link = Link(peer)
        try:
            lease_s = link.ask("hello")["lease_s"]
            fixed = _fields(link, "name", "array", "abilities", "identities", "places")
            if fixed["array"] is None:
                raise RigError(f"{address} has not opened its rig, {fixed['name']}.")
        except BaseException:
            link.close()
            raise
        # Protocol checks look at the class, so each remote rig gets one with only the members it should have.
        members = {name: member for name, member in vars(_Abilities).items() if name in fixed["abilities"]}
        if "scene" in fixed["abilities"]:
            members["_move_in_scene"] = _Abilities.move_to  # for a campaign on an emulated rig with no stage
        rig: Self = object.__new__(type(cls.__name__, (cls,), members))
        rig._peer, rig._link, rig._fixed, rig._lease_s, rig.array = peer, link, fixed, lease_s, fixed["array"]
        return rig

    def __init__(self, address: str) -> None:
        self._clipped: Flags = np.zeros(0, dtype=bool)
        done = threading.Event()
        period_s = self._lease_s / _RENEWALS_A_LEASE
        threading.Thread(target=_renew, args=(self._peer, period_s, done), name="lease", daemon=True).start()
        # Also when a script forgets the rig, or ends without closing it.
        self._leave = weakref.finalize(self, _leave, self._peer, done, self._link)

    def measure(self, weights: ArrayLike) -> Floats:
        parts = as_beams(self.array, weights).parts()
        heard = [self._link.ask("measure", {"beams": beams_record(part)}) for part in parts]
        self._clipped = np.array([flag for each in heard for flag in each["clipped"]], dtype=bool)
        return np.array([amplitude for each in heard for amplitude in each["amplitudes"]], dtype=float)

    def close(self) -> None:
        """Give up control. The served rig stays open, with its beam held."""
        self._leave()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Abilities(RemoteRig):
    """Every optional member of a rig, to be lent to those that have it."""

    def realise(self, weights: ArrayLike) -> Beams:
        parts = []
        for part in as_beams(self.array, weights).parts():
            changed = self._link.ask("realise", {"beams": beams_record(part)})["beams"]
            parts.append(restore_beams(self.array, changed) if changed else part)
        return join(parts)

    def apply(self, weights: ArrayLike) -> None:
        self._link.ask("apply", {"beams": beams_record(as_beams(self.array, weights))})

    def move_to(self, sine: float, range_m: float) -> None:
        self._link.ask("move_to", {"sine": sine, "range_m": range_m})

    def check_place(self, sine: float, range_m: float) -> None:
        self._link.ask("check_place", {"sine": sine, "range_m": range_m})

    def halt(self) -> None:
        with closing(Link(self._peer)) as link:  # the usual one is busy with the move
            link.ask("halt")

    def reseed(self, seed: int) -> None:
        self._link.ask("reseed", {"seed": seed})

    @property
    def clipped(self) -> Flags:
        return self._clipped

    @property
    def averaged(self) -> bool | None:
        averaged: bool | None = _fields(self._link, "averaged")["averaged"]
        return averaged

    @property
    def truth(self) -> Truth | None:
        truth: Truth | None = _fields(self._link, "truth")["truth"]
        return truth

    @property
    def stage_position(self) -> Mapping[str, float]:
        return dict(_fields(self._link, "stage")["stage"])

    @property
    def places(self) -> Sequence[tuple[float, float]]:
        return list(self._fixed["places"])

    @property
    def identities(self) -> Mapping[str, str]:
        return dict(self._fixed["identities"])


def _fields(link: Link, *names: str) -> dict[str, Any]:
    return restore_fields(link.ask("state", {"fields": names}))


def _renew(peer: Peer, period_s: float, done: threading.Event) -> None:
    """Any request renews the lease, so this keeps it while the script thinks or waits for its operator."""
    with closing(Link(peer)) as link:
        while not done.wait(period_s):
            with suppress(RigError):  # the script's next call will meet the same fault
                link.ask("hello")


def _leave(peer: Peer, done: threading.Event, link: Link) -> None:
    done.set()
    link.close()
    release(peer)
