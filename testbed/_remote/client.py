"""Starting, steering and watching a server's jobs from a script."""

import os
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING

from testbed._formats.configs import PathLike
from testbed._jobs.station import Message, State, Subscription
from testbed._jobs.station.commands import COMMANDS
from testbed.algorithms._results import Span
from testbed.drivers._closing import Closing
from testbed.drivers._config.settings import validate

if TYPE_CHECKING:
    from testbed._remote.station import RemoteStation


def connect(address: str, *, keys: PathLike | None = None, timeout_s: float | None = None) -> "Client":
    """Connect to `testbed serve`, to run jobs there. They go on when this client has gone.

    To drive the served rig probe by probe instead, use `open_rig(address)`.

    Parameters
    ----------
    address
        `tcp://host:port`.
    keys
        This client's file from `testbed keys`. By default, the one that `TESTBED_KEYS` names, if any.
    timeout_s
        How long the server may be silent before `RigError` is raised. By default `TESTBED_TIMEOUT`, or 5.

    Examples
    --------
    >>> with connect("tcp://127.0.0.1:5757") as server:  # doctest: +SKIP
    ...     server.train("focus", seed=1)
    ...     found = server.wait().estimate
    """
    from testbed._remote.station import RemoteStation
    from testbed._wire.connection import Peer

    station = RemoteStation(Peer(address, keys=keys, timeout_s=timeout_s), with_scores=False)
    try:
        station.wait_for(lambda state: state.array or state.link == "lost")
        station.check_heard()
    except BaseException:
        station.close()
        raise
    return Client(station)


class Client(Closing):
    """Each command returns once the server has accepted it, and raises if the server has not."""

    def __init__(self, station: "RemoteStation") -> None:
        self._station = station

    @property
    def state(self) -> State:
        """The server's latest state: `job`, `paused`, `estimate`, `campaign`, `problem` and more."""
        return self._station.state

    def train(
        self,
        scheme: str = "focus",
        *,
        seed: int | None = None,
        range_m: Span | None = None,
        continuous: bool = False,
        **options: object,
    ) -> None:
        """Start one training, as `testbed.train` would, or one after another until stopped."""
        self._send("train", scheme=scheme, seed=seed, range_m=range_m, continuous=continuous, options=options)

    def track(
        self, *, out: str | None = None, note: str = "", force: bool = False, **settings: object
    ) -> None:
        """Start following the source, until it is stopped or has run for `steps` or `seconds`.

        The other settings are `seed`, `probes`, `interval_s` (by default 0.02), `speed_m_per_s` and
        `range_m`, as for `testbed.track`. With `out`, it is recorded in the server's run folder.
        """
        self._send("track", out=out, note=note, force=force, **settings)

    def run_campaign(self, campaign: PathLike, out: str, *, note: str = "", force: bool = False) -> None:
        """Start a campaign: a file here, or else one that the server has. `out` goes in its run folder.

        With `force`, `out` may replace a file of another kind there. A run is never replaced.
        """
        self._send("run_campaign", campaign=os.fspath(campaign), out=out, note=note, force=force)

    def resume_campaign(self, run: str) -> None:
        """Start on what is missing from a run file in the server's run folder."""
        self._send("resume_campaign", run=run)

    def pause(self) -> None:
        self._send("pause")

    def resume(self) -> None:
        """Go on after a pause, or say that the source is where `state.prompt` asked."""
        self._send("resume")

    def stop(self) -> None:
        """End the job and halt the stage. Any client may, even while another has control."""
        self._send("stop")

    def release(self) -> None:
        """Let another client take control. This one goes on watching, and its next command asks again."""
        self._station.release()

    def wait(self, timeout_s: float | None = None) -> State:
        """The state once the job has ended, or has a `prompt`. A failed job's error is raised."""
        station = self._station
        state = station.wait_for(
            lambda now: not now.job or now.prompt or now.link == "closed" or station.silence, timeout_s
        )
        station.check_heard()
        if state.problem is not None:
            raise state.problem.as_error()
        return state

    def watch(self) -> Iterator[Message]:
        """The state at this call, then each event, such as `Probed` or `Tracked`, and each new state.

        A reader that falls far behind gets `Missed` in place of the oldest. A lost server raises `RigError`.
        """
        return self._messages(self._station.subscribe())

    def close(self) -> None:
        """Disconnect, and give up control. The job runs on."""
        self._station.close()

    def _send(self, op: str, **fields: object) -> None:
        self._station.send(validate(COMMANDS[op], fields, op)).result()

    def _messages(self, subscription: Subscription) -> Iterator[Message]:
        with closing(subscription):
            while True:
                for message in subscription.take(1.0):  # an endless wait would ignore Ctrl-C on Windows
                    if isinstance(message, State) and message.link == "closed":
                        return
                    if isinstance(message, State) and message.link == "lost":
                        self._station.check_heard()
                    yield message
