"""Running experiments, with the work that they share done once."""

import inspect
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from itertools import chain
from typing import Any

import numpy as np

from testbed._jobs.studies.paper import EXPERIMENTS
from testbed._jobs.studies.paper.findings import Finding
from testbed._jobs.studies.paper.setting import Outcomes, Setting, Workload
from testbed._jobs.studies.workers import Workers


def run_experiments(
    names: Sequence[str], setting: Setting, workers: Workers, on_progress: Callable[[int, int], object]
) -> Iterator[tuple[str, Finding]]:
    """Each finding, as soon as it is whole. `on_progress` is told the jobs done, and the jobs known of."""
    known: set[object] = set()
    results: dict[object, Any] = {}

    def work(*workloads: Workload) -> Generator[None, None, None]:
        """The first step takes on those jobs that are new, and each further step finishes one."""
        jobs = dict.fromkeys(job for workload in workloads for job in chain(*workload.values()))
        known.update(new := [job for job in jobs if job not in known])
        yield
        for index, result in workers.run(new):
            results[new[index]] = result
            on_progress(len(results), len(known))
            yield

    def answer(workload: Workload) -> Outcomes:
        steps = chain(work(workload), queue)
        for job in chain(*workload.values()):
            while job not in results:
                next(steps)
        joined = {key: np.concatenate([results[job] for job in jobs]) for key, jobs in workload.items()}
        return {key: each.view(np.recarray) if each.dtype.names else each for key, each in joined.items()}

    # With every first workload in one queue, the time left is known, and no worker waits for a figure.
    experiments = [EXPERIMENTS[name] for name in names]
    first = [next(each(setting)) for each in experiments if inspect.isgeneratorfunction(each)]
    with closing(work(*first)) as queue:
        next(queue)
        for name, experiment in zip(names, experiments, strict=True):
            state, outcomes = experiment(setting), None
            while not isinstance(state, Finding):
                try:
                    workload = next(state) if outcomes is None else state.send(outcomes)
                except StopIteration as end:
                    state = end.value
                else:
                    outcomes = answer(workload)
            yield name, state
