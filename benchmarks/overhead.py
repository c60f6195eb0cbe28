"""What a framework adds to each point of a 512-point sweep that is saved to disk.

    pip install --group bench && python benchmarks/overhead.py

Every contender asks the same instant instrument, and saves in its usual way. A time is the best of several
sweeps in one process. Then each is killed in mid-sweep, to count the points that it loses.
"""

import contextlib
import io
import itertools
import math
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import testbed
from testbed._core.controller import Controller
from testbed._core.schemes import SchemeFunction
from testbed._formats.runs.recorder import Recorder
from testbed.algorithms._results import Scheme
from testbed.algorithms._types import Floats
from testbed.drivers import Rig

POINTS = 512
ROUNDS, SWEEPS_A_TURN = 3, 5
KILLED_AT = 300
SLOW_POINT_S = 0.002
AT_RISK_S = 0.25
STALLED = "testbed, stalled"

Sweeper = Iterator[Callable[[], object]]


class Instrument:
    """It is set, and then read."""

    def set(self, value: object) -> None:
        self.value = value

    def read(self) -> float:
        return 1.0


class DoomedInstrument(Instrument):
    """It takes time, and at one reading it waits to be killed."""

    readings = 0

    def read(self) -> float:
        if self.readings == KILLED_AT:
            print("now", file=sys.__stdout__, flush=True)
            time.sleep(60)
        self.readings += 1
        time.sleep(SLOW_POINT_S)
        return 1.0


class PointRig:
    """Takes one point a call from the instrument."""

    array = testbed.Array(POINTS, 100e9)

    def __init__(self, instrument: Instrument, _folder: Path) -> None:
        self.instrument = instrument

    def measure(self, weights: ArrayLike) -> Floats:
        amplitudes = []
        for beam in np.asarray(weights):
            self.instrument.set(beam)
            amplitudes.append(self.instrument.read())
        return np.array(amplitudes)


class BatchRig(PointRig):
    """Takes a whole batch a call, as a board with a table of beams does."""

    def measure(self, weights: ArrayLike) -> Floats:
        self.instrument.set(weights)
        return np.full(np.shape(weights)[0], self.instrument.read())


def sweep_only(array: testbed.Array) -> Scheme:
    yield array.sweep()
    return testbed.Estimate.nothing(array)


def beam_by_beam(array: testbed.Array) -> Scheme:
    for beam in range(POINTS):
        yield array.sweep()[beam : beam + 1]
    return testbed.Estimate.nothing(array)


class Board:
    """A lab's own beamformer and receiver, for the rig that a config makes of them."""

    def __init__(self) -> None:
        instrument = Instrument()
        self.apply, self.read = instrument.set, instrument.read


def configured_rig(_: Instrument, folder: Path) -> Rig:
    board = f"driver = '{Path(__file__).resolve()}:Board'"
    (folder / "rig.toml").write_text(
        f"driver = 'hardware'\n[array]\nelements = {POINTS}\nfrequency = 100e9\n"
        f"[beamformer]\n{board}\n[receiver]\n{board}"
    )
    return testbed.open_rig(folder / "rig.toml")


def ours(
    make_rig: Callable[[Instrument, Path], Rig], scheme: SchemeFunction, instrument: Instrument, folder: Path
) -> Sweeper:
    rig = make_rig(instrument, folder)
    with Recorder.create(folder / "sweep.run") as recorder:
        recorder.use(rig)
        yield partial(Controller(rig, on_event=recorder).train, scheme)
    getattr(rig, "close", lambda: None)()


def bluesky(instrument: Instrument, folder: Path) -> Sweeper:
    from bluesky import RunEngine
    from bluesky.plans import list_scan
    from event_model import RunRouter
    from ophyd import Signal
    from suitcase.jsonl import Serializer

    class Meter(Signal):  # type: ignore[misc]
        def get(self, **_: object) -> float:
            return instrument.read()

        def describe(self) -> dict[str, object]:
            return {self.name: {"source": "meter", "dtype": "number", "shape": []}}

    engine, beam = RunEngine(), Signal(name="beam", value=0)
    engine.subscribe(RunRouter([lambda *_: ([Serializer(folder)], [])]))
    yield lambda: engine(list_scan([Meter(name="amplitude")], beam, list(range(POINTS))))


def qcodes(instrument: Instrument, folder: Path) -> Sweeper:
    from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment
    from qcodes.parameters import Parameter

    initialise_or_create_database_at(folder / "sweep.db")
    beam, amplitude = (
        Parameter("beam", set_cmd=instrument.set),
        Parameter("amplitude", get_cmd=instrument.read),
    )
    measurement = Measurement(load_or_create_experiment("sweep", "array"))
    measurement.register_parameter(beam)
    measurement.register_parameter(amplitude, setpoints=[beam])

    def sweep() -> None:
        with contextlib.redirect_stdout(io.StringIO()), measurement.run() as saver:
            for index in range(POINTS):
                beam(index)
                saver.add_result((beam, index), (amplitude, amplitude()))

    yield sweep


def pymeasure(instrument: Instrument, folder: Path) -> Sweeper:
    from pymeasure.experiment import Procedure, Results, Worker, unique_filename

    class Sweep(Procedure):  # type: ignore[misc]
        DATA_COLUMNS = ["beam", "amplitude"]  # noqa: RUF012

        def execute(self) -> None:
            for index in range(POINTS):
                instrument.set(index)
                self.emit("results", {"beam": index, "amplitude": instrument.read()})

    def sweep() -> None:
        worker = Worker(Results(Sweep(), unique_filename(folder)))
        worker.start()
        worker.join(timeout=600)

    yield sweep


CONTENDERS: dict[str, Callable[[Instrument, Path], Sweeper]] = {
    "bluesky": bluesky,
    "qcodes": qcodes,
    "pymeasure": pymeasure,
    "testbed, a batch a call": partial(ours, BatchRig, sweep_only),
    "testbed, a point a call": partial(ours, PointRig, sweep_only),
    "testbed, from a config": partial(ours, configured_rig, sweep_only),
    "testbed, a point a batch": partial(ours, PointRig, beam_by_beam),
}
RIVALS = list(CONTENDERS)[:3]
KILLED = [*RIVALS, "testbed, a point a call", "testbed, a point a batch"]


def points_saved(name: str, folder: Path) -> int:
    if name == "bluesky":
        return sum(path.read_text().count('["event') for path in folder.glob("*.jsonl"))
    if name == "pymeasure":
        return sum(
            line[0].isdigit()
            for path in folder.glob("*.csv")
            for line in path.read_text().split("\n")
            if line
        )
    if name == "qcodes":
        with contextlib.closing(sqlite3.connect(folder / "sweep.db")) as db:
            tables = [table for (table,) in db.execute("SELECT result_table_name FROM runs")]
            return sum(db.execute(f'SELECT count(*) FROM "{table}"').fetchone()[0] for table in tables)
    return sum(len(each.amplitudes) for each in testbed.load_run(folder / "sweep.run"))


def microseconds_a_point(names: list[str]) -> dict[str, float]:
    """The contenders take turns, so that each meets the same state of the machine."""
    best_s = dict.fromkeys(names, math.inf)
    with contextlib.ExitStack() as stack:
        folders = {name: Path(stack.enter_context(tempfile.TemporaryDirectory(dir="."))) for name in names}
        sweepers = {name: CONTENDERS[name](Instrument(), folders[name]) for name in names}
        sweeps = {name: next(sweeper) for name, sweeper in sweepers.items()}
        for _ in range(ROUNDS):
            for (name, sweep), _ in itertools.product(sweeps.items(), range(SWEEPS_A_TURN)):
                began = time.perf_counter()
                sweep()
                best_s[name] = min(best_s[name], time.perf_counter() - began)
        for name, sweeper in sweepers.items():
            next(sweeper, None)
            assert points_saved(name, folders[name]) == ROUNDS * SWEEPS_A_TURN * POINTS
    return {name: time_s / POINTS * 1e6 for name, time_s in best_s.items()}


def points_lost(name: str, *, after_s: float = 0.0) -> int:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        with subprocess.Popen([sys.executable, __file__, name, folder], stdout=subprocess.PIPE) as doomed:
            assert doomed.stdout is not None
            assert doomed.stdout.readline()
            time.sleep(after_s)
            doomed.kill()
        return KILLED_AT - points_saved(name, Path(folder))


def quick_then_busy(array: testbed.Array) -> Scheme:
    """Its points share commits, and then it computes without end."""
    for beam in range(KILLED_AT):
        yield array.sweep()[beam : beam + 1]
    print("now", flush=True)
    while True:
        pass


def main() -> None:
    print(", ".join(f"{name} {version(name)}" for name in RIVALS))
    times = microseconds_a_point(list(CONTENDERS))
    best = min(times[name] for name in RIVALS)
    print(f"{'':26}{'µs a point':>11}{'of the best rival':>19}{'lost to a kill':>16}")
    for name, time_us in times.items():
        lost = points_lost(name) if name in KILLED else ""
        print(f"{name:26}{time_us:11.1f}{time_us / best:19.2f}{lost:>16}")
    lost = points_lost(STALLED, after_s=AT_RISK_S)
    print(f"Quick points lost to a kill {AT_RISK_S} s after their scheme stalled: {lost}")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    elif sys.argv[1] == STALLED:
        for stalled_sweep in ours(PointRig, quick_then_busy, Instrument(), Path(sys.argv[2])):
            stalled_sweep()
    else:
        for doomed_sweep in CONTENDERS[sys.argv[1]](DoomedInstrument(), Path(sys.argv[2])):
            doomed_sweep()
