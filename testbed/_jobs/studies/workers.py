"""Spreading independent jobs over this process, a pool of others, or any `Executor`.

Jobs travel by value and run with one BLAS thread, so their results do not depend on where they ran.
"""

import io
import logging
import multiprocessing
import pickle
import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FunctionType
from typing import Any, Self, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from testbed._base.extras import import_extra
from testbed._base.interrupts import ctrl_c_withheld
from testbed.algorithms._checks import whole_number
from testbed.algorithms._errors import InputError
from testbed.drivers._contracts import RigError

_T = TypeVar("_T")
_log = logging.getLogger(__name__)

MAX_WORKERS = 1024
_WORTH_A_POOL_S = 2.0  # a process takes about a second to start
_JOBS_AHEAD = 3  # for each process, so that none waits while this one is busy
_JOBS_AHEAD_ON_AN_EXECUTOR = 4096
_ORPHANS_END_AFTER_S = 120
_CONNECT_S = 10


class Workers(ExitStack):
    """By default every core, once the work proves long enough. This process counts as one worker."""

    def __init__(self, count: int | None = None, executor: Executor | None = None) -> None:
        if executor is not None and not isinstance(executor, Executor):
            raise InputError(
                f"executor must be a concurrent.futures.Executor, not {executor!r:.70}. "
                "For a Dask client, give client.get_executor()."
            )
        if executor is not None and count is not None:
            raise InputError("Give either a number of workers, or an executor or scheduler, not both.")
        super().__init__()
        self._count = None if count is None else whole_number("workers", count, 1, MAX_WORKERS)
        self._executor, self._lends_a_hand = executor, executor is None
        self._ahead = 0 if executor is None else _JOBS_AHEAD_ON_AN_EXECUTOR
        self._owns_a_pool = False

    def __enter__(self) -> Self:
        self.enter_context(threadpool_limits(1))
        return self

    def run(self, jobs: Sequence[Callable[[], _T]]) -> Iterator[tuple[int, _T]]:
        """Each job's index and result, as they finish."""
        waiting, began = deque(range(len(jobs))), time.perf_counter()
        away: dict[Future[Any], int] = {}
        try:
            while waiting or away:
                done = len(jobs) - len(waiting) - len(away)
                self._grow(len(waiting), (time.perf_counter() - began) * len(waiting) / max(done, 1))
                while len(waiting) > self._lends_a_hand and len(away) < self._ahead:
                    if future := self._send(jobs[waiting[0]]):
                        away[future] = waiting.popleft()
                if waiting and self._lends_a_hand:
                    index = waiting.popleft()
                    yield index, jobs[index]()
                else:
                    wait(away, timeout=1, return_when=FIRST_COMPLETED)  # Windows hears no Ctrl-C in a wait
                for future in [each for each in away if each.done()]:
                    index, result = away.pop(future), future.result()
                    if isinstance(result, ChildProcessError):
                        # A fault in the job itself now raises here, with its own traceback.
                        cause, result = str(result), jobs[index]()
                        self._stay_here(cause)
                    yield index, result
        finally:
            if not self._owns_a_pool:  # ours is ended whole
                for future in away:
                    future.cancel()

    def _grow(self, jobs_left: int, time_left_s: float) -> None:
        """Start the pool, if there is none and it would pay."""
        if self._executor or self._count == 1 or jobs_left < 2 or multiprocessing.current_process().daemon:
            return
        if self._count is None and time_left_s < _WORTH_A_POOL_S:
            return
        # Unlike the standard pools, loky's never imports the user's script again, and never forks.
        import loky

        self._count = self._count or loky.cpu_count()
        if others := min(self._count, jobs_left) - 1:
            # The terminal tells every process of a Ctrl-C, but only the first should answer.
            deaf = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
            pool = loky.ProcessPoolExecutor(others, initializer=deaf, timeout=_ORPHANS_END_AFTER_S)
            self.callback(pool.shutdown, kill_workers=True)
            self._executor, self._ahead, self._owns_a_pool = pool, _JOBS_AHEAD * others, True

    def _send(self, job: Callable[[], object]) -> Future[Any] | None:
        assert self._executor is not None
        try:
            packed = _pack(job)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            self._stay_here(str(error))
            return None
        with ctrl_c_withheld():  # a pool starts its processes now
            return self._executor.submit(_run_packed, packed)

    def _stay_here(self, cause: str) -> None:
        if self._ahead:
            _log.warning("Other processes cannot do this work (%s), so it runs in this one.", cause)
        self._ahead, self._lends_a_hand = 0, True


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask scheduler at that address, if one is given."""
    if address is None:
        yield None
        return
    if not address.rpartition("/")[2].rpartition(":")[0]:
        raise InputError(f"A scheduler's address has the form tcp://host:port, not {address!r:.70}.")
    distributed = import_extra("distributed", "cluster")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs a traceback for each retry
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r:.70} is not a scheduler's address: {error}") from None
    except OSError:
        raise RigError(f"No Dask scheduler answered at {address} within {_CONNECT_S} s.") from None
    with client:
        if not client.nthreads():
            _log.warning("The scheduler at %s has no workers yet. Waiting for one.", address)
        try:
            yield client.get_executor(pure=False)
        except CancelledError:
            raise RigError(f"The Dask scheduler at {address} was lost, or dropped the work.") from None


def _pack(job: Callable[[], object]) -> bytes:
    """The job, with the code of a lab's own functions: a worker may not have their files."""

    class Packer(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: object) -> Any:
            name = part.__module__ if isinstance(part, FunctionType | type) else None
            if name and _is_a_labs_own(name) and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            return super().reducer_override(part)

    with ExitStack() as registered:
        Packer(packed := io.BytesIO()).dump(job)
    return packed.getvalue()


def _is_a_labs_own(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    installed = file.startswith((sys.prefix, sys.base_prefix)) or "-packages" in file
    return file.endswith(".py") and not installed and module.partition(".")[0] != "testbed"


def _run_packed(packed: bytes) -> object:
    try:
        job = pickle.loads(packed)
        with threadpool_limits(1):
            return job()
    except Exception as error:  # it may be only that this process lacks a module or a file
        return ChildProcessError(f"{type(error).__name__}: {error}")
