"""Sharing trials among processes and a cluster changes no number."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import testbed
from testbed._jobs.studies.workers import Workers, cluster

OWN_SCHEME = """
import os, pathlib
import testbed

def peak(array, *, focus_m: float = 10.0):
    (pathlib.Path(FOLDER) / f"{os.getpid()}.pid").touch()
    sweep = yield array.sweep()
    return testbed.Estimate.at(array, array.sweep().sines[sweep.amplitudes.argmax()], focus_m)
"""


@pytest.fixture
def own_file(tmp_path):
    """A lab's scheme, which leaves a file for each process that runs it."""
    (tmp_path / "own.py").write_text(f"FOLDER = {str(tmp_path)!r}\n{OWN_SCHEME}")
    return tmp_path / "own.py"


def processes_used(folder):
    return len(list(folder.glob("*.pid")))


def everything(result):
    return [(summary, summary.results.tobytes()) for summary in result]


def test_two_processes_give_the_numbers_of_one(own_file, tmp_path):
    def run(workers):
        return testbed.evaluate("sim-512", ["mle", f"{own_file}:peak"], trials=50, workers=workers, focus_m=9)

    assert everything(run(1)) == everything(run(2))
    assert processes_used(tmp_path) == 2


def test_any_executor_will_do():
    with ThreadPoolExecutor(3) as threads:
        shared = testbed.evaluate("sim-512", ["coarse"], trials=30, users=3, executor=threads)
    assert everything(shared) == everything(
        testbed.evaluate("sim-512", ["coarse"], trials=30, users=3, workers=1)
    )


def test_a_script_with_no_main_guard_runs_once(own_file, tmp_path):
    with own_file.open("a") as script:
        script.write("print(testbed.evaluate('sim-512', [peak], trials=100, workers=2)[0].trials)\n")
    done = subprocess.run([sys.executable, own_file], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr, processes_used(tmp_path)) == ("100\n", "", 2)


def test_a_dask_cluster_gives_the_same_numbers_without_having_the_schemes_file(own_file, tmp_path):
    distributed = pytest.importorskip("distributed", reason="Run: pip install '.[cluster]'")
    local = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None, scheduler_port=0
    )
    schemes = ["mle", f"{own_file}:peak"]
    with local, cluster(local.scheduler_address) as executor:
        shared = testbed.evaluate("sim-512", schemes, trials=50, executor=executor)
    assert everything(shared) == everything(testbed.evaluate("sim-512", schemes, trials=50, workers=1))
    assert processes_used(tmp_path) == 2


@pytest.mark.parametrize("address", ["", "8786", "tcp://", "tcp://:8786"])
def test_a_schedulers_address_must_name_its_host(address):
    with pytest.raises(testbed.InputError, match="tcp://host:port"), cluster(address):
        pass


def test_a_scheduler_that_goes_away_is_named():
    distributed = pytest.importorskip("distributed", reason="Run: pip install '.[cluster]'")
    local = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_port=0)
    address = local.scheduler_address

    class Saboteur:
        """Ends the scheduler while the second job is being packed."""

        def __reduce__(self):
            local.close()
            return int, ()

    lost = pytest.raises(testbed.RigError, match=f"{address} was lost")
    with local, lost, cluster(address) as executor, Workers(executor=executor) as workers:
        list(workers.run([int, Saboteur()]))


def test_a_job_that_cannot_be_packed_runs_here(caplog):
    lock = threading.Lock()
    with ThreadPoolExecutor(1) as threads, Workers(executor=threads) as workers:
        results = dict(workers.run([lambda: lock and threading.get_ident()] * 3))
    assert results == dict.fromkeys(range(3), threading.get_ident())
    assert caplog.text.count("so it runs in this one") == 1


def test_a_job_that_another_process_cannot_read_runs_here(caplog):
    class Homesick:
        def __reduce__(self):
            return __import__, ("a_module_that_only_this_lab_has",)

        def __call__(self):
            return os.getpid()

    with ThreadPoolExecutor(1) as threads, Workers(executor=threads) as workers:
        assert dict(workers.run([Homesick()] * 3)) == dict.fromkeys(range(3), os.getpid())
    assert "a_module_that_only_this_lab_has" in caplog.text


def test_an_error_in_a_job_reaches_the_caller():
    with (
        ThreadPoolExecutor(1) as threads,
        Workers(executor=threads) as workers,
        pytest.raises(ZeroDivisionError),
    ):
        list(workers.run([lambda: 1, lambda: 1 / 0]))


def test_progress_climbs_from_nothing_to_every_trial():
    seen = []
    testbed.evaluate("sim-512", ["coarse"], trials=90, workers=1, on_progress=lambda *each: seen.append(each))
    assert seen == sorted(set(seen)) and len(seen) > 2 and (seen[0], seen[-1]) == ((0, 90), (90, 90))
