"""What a server costs: a training over loopback, a watcher's drag on the measuring, and the time to stop.

Run: python benchmarks/remote.py
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import testbed
from testbed._jobs.station import Station, Stop, Train
from testbed._remote.opening import open_station

SLOW_RIG = """
import time
import numpy as np

class Slow:
    def __init__(self, array):
        self.array = array

    def measure(self, weights):
        time.sleep(0.002 * len(weights))
        return np.abs(weights @ self.array.channel(0.2, 12.0))
"""
WATCHER = """
import sys, time, zmq
socket = zmq.Context().socket(zmq.REQ)
socket.connect(sys.argv[1])
cursor = None
while True:
    socket.send_json({"version": 1, "client": "watcher", "id": 0, "op": "watch", "args": {"cursor": cursor}})
    news = socket.recv_json()["result"]
    if cursor is None:
        print(flush=True)
    cursor = news["cursor"]
    time.sleep(float(sys.argv[2]))
"""


@contextmanager
def child(folder: Path, *arguments: str) -> Iterator[str]:
    """A Python process, once it has printed its first line."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, text=True, **pipes) as process:
        try:
            yield process.stdout.readline()
        finally:
            process.terminate()


@contextmanager
def served(folder: Path, rig: str) -> Iterator[str]:
    with child(folder, "-m", "testbed", "serve", rig, "--bind", "tcp://127.0.0.1:0") as line:
        yield line.split()[-1]


def training_ms(name: str) -> float:
    times_s = []
    with testbed.open_rig(name) as rig:
        for _ in range(100):
            began_s = time.perf_counter()
            testbed.train(rig, seed=0)
            times_s.append(time.perf_counter() - began_s)
    return 1e3 * min(times_s)


def trainings_a_second(address: str) -> float:
    """Flat out. The client that starts the job leaves, so that it is no watcher itself."""
    with open_station(address) as station:
        station.send(Train(continuous=True, period_s=0)).result()
    time.sleep(2)  # past the server's saved-up allowance for encoding
    marks = []
    for wait_s in (0, 8):
        time.sleep(wait_s)
        with testbed.connect(address) as client:
            marks.append((client.state.trainings, time.perf_counter()))
    with testbed.connect(address) as client:
        client.stop()
    return (marks[1][0] - marks[0][0]) / (marks[1][1] - marks[0][1])


def stop_ms(station: Station) -> list[float]:
    """From sending a stop to seeing the station idle."""
    times_ms = []
    for wait_s in np.random.default_rng(0).uniform(0.1, 0.4, 30):
        station.send(Train(continuous=True)).result()
        time.sleep(wait_s)
        began_s = time.perf_counter()
        station.send(Stop()).result()
        station.wait_for(lambda state: not state.job)
        times_ms.append(1e3 * (time.perf_counter() - began_s))
    return times_ms


def main(folder: Path) -> None:
    with served(folder, "sim-512") as address:
        here, there = training_ms("sim-512"), training_ms(address)
        print(f"A training: {here:.1f} ms here, {there:.1f} ms over loopback ({there / here:.1f} times)")
        alone = trainings_a_second(address)
        print(f"Unwatched: {alone:.0f} trainings a second")
        for name, pause_s in (("slow", "5"), ("eager", "0")):
            with child(folder, "-c", WATCHER, address, pause_s):
                print(f"With one {name} watcher: {trainings_a_second(address) / alone:.2f} of that")

    (folder / "slow.py").write_text(SLOW_RIG)
    (folder / "slow.toml").write_text('driver = "slow.py:Slow"\n[array]\nelements = 512\nfrequency = 100e9')
    with served(folder, "slow.toml") as address:
        for where, rig in (("here", folder / "slow.toml"), ("over loopback", address)):
            with open_station(rig) as station:
                times_ms = stop_ms(station)
            print(f"A stop {where}: median {np.median(times_ms):.0f} ms, longest {max(times_ms):.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
