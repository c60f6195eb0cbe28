"""Running experiments, with the work that they share done once."""

import inspect
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain
from typing import Any

import numpy as np

from testbed._jobs.studies.paper import EXPERIMENTS
from testbed._jobs.studies.paper.findings import Finding
from testbed._jobs.studies.paper.setting import Computation, Experiment, Outcomes, Setting, Workload
from testbed._jobs.studies.workers import Workers


class Runner:
    """`on_progress` is told the jobs done, and the jobs known of."""

    def __init__(self, setting: Setting, workers: Workers, on_progress: Callable[[int, int], object]) -> None:
        self._setting, self._workers, self._on_progress = setting, workers, on_progress
        self._known: set[Computation] = set()
        self._results: dict[Computation, Any] = {}

    def run(self, names: Sequence[str]) -> Iterator[tuple[str, Finding]]:
        """Each finding, as soon as it is whole."""
        # With every first request in one queue, the time left is known, and no worker waits for a figure.
        experiments = [EXPERIMENTS[name] for name in names]
        first = [next(each(self._setting)) for each in experiments if inspect.isgeneratorfunction(each)]
        with closing(self._work(job for request in first for job in chain(*request.values()))) as queue:
            next(queue)
            for name, experiment in zip(names, experiments, strict=True):
                outcome = experiment(self._setting)
                yield name, outcome if isinstance(outcome, Finding) else self._follow(outcome, queue)

    def _follow(self, plan: Experiment, queue: Iterator[None]) -> Finding:
        request = next(plan)
        while True:
            answer = self._answer(request, queue)
            try:
                request = plan.send(answer)
            except StopIteration as end:
                finding: Finding = end.value
                return finding

    def _answer(self, request: Workload, queue: Iterator[None]) -> Outcomes:
        jobs = list(chain(*request.values()))
        steps = chain(self._work(jobs), queue)
        for job in jobs:
            while job not in self._results:
                next(steps)
        joined = {key: np.concatenate([self._results[job] for job in each]) for key, each in request.items()}
        return {key: each.view(np.recarray) if each.dtype.names else each for key, each in joined.items()}

    def _work(self, jobs: Iterable[Computation]) -> Generator[None, None, None]:
        """The first step takes on those jobs that are new, and each further step finishes one."""
        new = [job for job in dict.fromkeys(jobs) if job not in self._known]
        self._known.update(new)
        yield
        for index, result in self._workers.run(new):
            self._results[new[index]] = result
            self._on_progress(len(self._results), len(self._known))
            yield
