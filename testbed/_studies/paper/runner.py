"""Running experiments, with the work that they share done once."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from testbed._studies.paper import EXPERIMENTS
from testbed._studies.paper.findings import Finding
from testbed._studies.paper.setting import Answer, Job, Plan, Request, Setting
from testbed._studies.workers import Workers


class Runner:
    """`on_progress` is told the jobs done, and the jobs known of."""

    def __init__(self, setting: Setting, workers: Workers, on_progress: Callable[[int, int], object]) -> None:
        self._setting, self._workers, self._on_progress = setting, workers, on_progress
        self._known: set[Job] = set()
        self._results: dict[Job, Any] = {}

    def run(self, names: Sequence[str]) -> Iterator[tuple[str, Finding]]:
        """Each finding, as soon as it is whole."""
        # Every experiment says first what it needs, so that the time left is known from the start.
        for name in names:
            if inspect.isgeneratorfunction(experiment := EXPERIMENTS[name]):
                self._known.update(*next(experiment(self._setting)).values())
        for name in names:
            outcome = EXPERIMENTS[name](self._setting)
            yield name, outcome if isinstance(outcome, Finding) else self._follow(outcome)

    def _follow(self, plan: Plan) -> Finding:
        try:
            request = next(plan)
            while True:
                request = plan.send(self._answer(request))
        except StopIteration as end:
            finding: Finding = end.value
            return finding

    def _answer(self, request: Request) -> Answer:
        jobs = [job for job in dict.fromkeys(chain(*request.values())) if job not in self._results]
        self._known.update(jobs)
        for index, result in self._workers.run(jobs):
            self._results[jobs[index]] = result
            self._on_progress(len(self._results), len(self._known))
        joined = {key: np.concatenate([self._results[job] for job in each]) for key, each in request.items()}
        return {key: each.view(np.recarray) if each.dtype.names else each for key, each in joined.items()}
